import type {
  ChangelogSummaryReply,
  DiffSummaryReply,
  GetChangelogData,
  GetDiffData,
  Row,
} from 'varve-client';
import type { Call } from '../api/connection';
import { type ChangeKind, type RowSource, rowSource } from '../grid/row-source';

export type Summary = Pick<ChangelogSummaryReply, 'by_change_type' | 'by_column'> &
  Partial<Pick<DiffSummaryReply, 'schema_changes'>>;

export interface Filter {
  readonly change_types?: ChangeKind;
  readonly changed_columns?: string;
}

/** Two states of rows, whichever route compares them. */
export interface Comparison {
  readonly key: readonly unknown[];
  readonly summary: Call<Summary>;
  readonly rows: (filter: Filter) => RowSource;
}

function kindOf(row: Row): ChangeKind {
  return (row._change_type as string).toLowerCase() as ChangeKind;
}

/** For a snapshot and a later one of the same table. It reads only what the commits between them touched. */
export function alongHistory(table: string, query: GetChangelogData['query']): Comparison {
  const path = { table };
  return {
    key: ['changelog summary', table, query],
    summary: (varve, signal) => varve.getChangelogSummary({ path, query, signal }),
    rows: (filter) => ({
      ...rowSource('getChangelog', { path, query: { ...query, ...filter } }, { paired: true }),
      kindOf,
    }),
  };
}

/** For any two snapshots of any two tables. */
export function sideBySide(table: string, query: GetDiffData['query']): Comparison {
  const path = { table };
  return {
    key: ['diff summary', table, query],
    summary: (varve, signal) => varve.getDiffSummary({ path, query, signal }),
    rows: (filter) => ({
      ...rowSource('getDiff', { path, query: { ...query, ...filter } }, { ...query, paired: true }),
      kindOf,
    }),
  };
}
