import { useOutletContext } from 'react-router';
import { parseJson, type Snapshot, type TableReply } from 'varve-client';
import { useParameters } from '../app/addresses';
import type { Counts } from '../ui/marks';

/** A table with the settings that Varve keeps in its properties. */
export interface TableFacts extends TableReply {
  readonly name: string;
  readonly columns: readonly string[];
  /** Empty unless an upsert made the table. */
  readonly keys: readonly string[];
  /** Of a history: the column that dates its versions. */
  readonly periodStart?: string;
  /** Of a history: that column, and the others that place a version. */
  readonly periods: readonly string[];
  /** Columns that are Varve's bookkeeping, and change whenever any other does. */
  readonly hashes: readonly string[];
}

/** Varve stores a list as JSON, but one that is set by hand is plain. */
function namesIn(text = ''): string[] {
  if (text.startsWith('[')) return parseJson(text) as string[];
  return text.split(',').map((name) => name.trim());
}

export function factsOf(name: string, table: TableReply): TableFacts {
  const columns = table.schema.map((column) => column.name);
  const asSpelled = (names: readonly (string | undefined)[]): string[] =>
    names.flatMap((given) => columns.find((column) => column.toLowerCase() === given?.toLowerCase()) ?? []);
  const setting = (option: string): string | undefined => table.table_properties[`varve.${option}`];
  const isHistory = setting('change_tracking_mode') === 'track_history';
  return {
    ...table,
    name,
    columns,
    keys: asSpelled(namesIn(setting('business_keys'))),
    periodStart: isHistory ? asSpelled([setting('effective_col')])[0] : undefined,
    periods: isHistory
      ? asSpelled(['effective_col', 'expiry_col', 'current_col', 'version_col'].map(setting))
      : [],
    hashes: asSpelled([setting('hash_col')]),
  };
}

/** For the tabs of a table's page. */
export function useTableFacts(): TableFacts {
  return useOutletContext();
}

export function likelyKeys({ keys, columns }: TableFacts): readonly string[] {
  return keys.length > 0 ? keys : columns.filter((name) => name.toLowerCase() === 'id');
}

/** A list of columns in the address. It is JSON, since a name may hold a comma. */
export function useColumnsParameter(
  name: string,
  otherwise: readonly string[],
): [readonly string[], (columns: string[]) => void] {
  const [{ [name]: given }, change] = useParameters();
  return [
    given === undefined ? otherwise : namesIn(given),
    (columns) => change({ [name]: JSON.stringify(columns) }),
  ];
}

/** What the job that made a commit counted. Other writers' commits have no such record. */
export function recordedCounts({ summary }: Snapshot): Counts | undefined {
  const result = summary['varve.result'];
  return typeof result === 'string' ? (parseJson(result) as { counts?: Counts }).counts : undefined;
}

export function jobOf({ summary }: Snapshot): string | undefined {
  // A flow's batch has its run's id, and a part of its own.
  return (summary['varve.job-id'] as string | undefined)?.split('/')[0];
}
