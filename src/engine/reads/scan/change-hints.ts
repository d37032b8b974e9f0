import { field, type Field, STRING } from '../../../common/schema.js';
import type { NewFile, ParquetFile } from '../../../formats/data-file.js';
import type { SnapshotInfo } from '../../../formats/table.js';
import { baseName, joinLocation } from '../../../storage/location.js';
import { changeHintsFolder } from '../../context/warehouse-layout.js';
import type { Dialect } from '../../sql/dialect.js';
import { raise } from '../../sql/raise.js';

const HINTS = 'varve.changes';
const HINTS_ARE_FEED = 'varve.changes-are-feed';

/** `insert`, `delete`, `update_preimage` or `update_postimage`. The id is the one Iceberg reserves for it. */
export const CHANGE_TYPE: Field = { ...field('_change_type', STRING), id: 2147483543 };

/**
 * Exactly the rows that a commit removed and added, without those that it only carried over. The files hold
 * every column as data files would, partition columns included, and `CHANGE_TYPE`. They may be gone.
 */
export interface ChangeHints {
  readonly files: readonly ParquetFile[];
  /** The table asked for a change feed that its format cannot store, so these are its change files. */
  readonly areFeed: boolean;
}

export function changeHintsOf(tableLocation: string, { annotations }: SnapshotInfo): ChangeHints | undefined {
  const entries = annotations[HINTS]?.split(',').map((entry) => /^([\w-][\w.-]*):(\d+)$/.exec(entry));
  if (!entries?.every((entry) => entry !== null)) return undefined;
  return {
    files: entries.map(([, name = '', size]) => ({
      location: joinLocation(changeHintsFolder(tableLocation), name),
      size: Number(size),
    })),
    areFeed: annotations[HINTS_ARE_FEED] === 'true',
  };
}

export function changeHintAnnotations(files: readonly NewFile[], areFeed: boolean): Record<string, string> {
  if (files.length === 0) return {};
  return {
    [HINTS]: files.map((file) => `${baseName(file.location)}:${file.size}`).join(','),
    ...(areFeed && { [HINTS_ARE_FEED]: 'true' }),
  };
}

/** A change file's `_change_type`. One that is null or unknown fails the query, for it can't be guessed. */
export function checkedChangeType(dialect: Dialect, type: string): string {
  const complaint = dialect.literal('A change file has a row with an unknown _change_type.', STRING);
  return `CASE WHEN ${type} IN ('insert', 'delete', 'update_preimage', 'update_postimage') THEN ${type}
    ELSE ${raise(dialect, 'corrupt_table', complaint, STRING)} END`;
}

/** -1 for a change type that removes its row, else 1. */
export function signOf(changeType: string): string {
  return `CASE WHEN ${changeType} IN ('delete', 'update_preimage') THEN -1 ELSE 1 END`;
}
