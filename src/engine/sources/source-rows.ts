import type { Relation } from '../sql/session.js';
import type { FaultLog } from './faults.js';

/**
 * A source's rows: `c0…`, and `_row`, a long that is unique and rises in source order.
 * Reading them twice gives the same rows.
 */
export interface SourceRows extends Relation {
  /** The rows also have `_ordinal` (long) and `_committed_at` (timestamp): the source commit that made each. */
  readonly byCommit?: boolean;
  readonly changes?: Changes;
  /** Some rows come after later ones, so only `_row` tells their order. */
  readonly outOfOrder?: boolean;
  /**
   * The columns, and members of structs, that some record or file leaves out. The rows also have each `flag`, which
   * is true where the record has the object that `path` leads into, but not its last member.
   */
  readonly absent?: readonly { readonly path: readonly string[]; readonly flag: string }[] | undefined;
  /** What messages call the source's files, by index. */
  readonly fileNames?: readonly string[];
  /** With `on_bad_row: reject`. Until `screenRows`, bad rows are among the others, with null where they did not read. */
  readonly faults?: FaultLog | undefined;
  /** After `screenRows`: a relation of the rows that were set aside, with the same `c0…` and `_row`. */
  readonly rejected?: string;
  readonly rejectedCount?: number;
  /** How many rows `where` was not true for, and how many of those are gone. The others became deletes. */
  readonly filtered?: { readonly failed: number; readonly removed: number };
}

/**
 * The one form of change event, whether it came as a changelog, a change feed, Debezium's envelopes, a database's
 * log or a topic. The fields are the row's own columns (the old row's, for a removal). The rows also have:
 *
 * - `_op`: `insert`, `delete`, `truncate`, or an update's halves, `before` and `after`
 * - `_delete`: whether the event leaves its key without a row
 * - `_ordinal`: its place in the order, which `_row` refines
 * - `_committed_at`: when the source made the change
 * - `_commit`: text that names the source's commit, or null
 * - `_unavailable<i>`, for each index in `unavailable`: true where the event did not carry column `i`
 */
export interface Changes {
  /**
   * - `net`: by commit, but an update's halves may be in different ones
   * - `commit`: by commit, and in no order within one
   * - `transaction`: one by one, and only a key's last change under each ordinal was ever visible
   * - `log`: one by one, under an ordinal that is text
   *
   * In the last two, an update's halves share their `_row`, `before` may be absent, and a removal may hold
   * nothing but the key.
   */
  readonly order: 'net' | 'commit' | 'transaction' | 'log';
  /** Whether `_committed_at` is known. */
  readonly dated: boolean;
  readonly unavailable: readonly number[];
  readonly redelivery?: Redelivery;
}

/** Of events that may come twice. The rows also have `REDELIVERY_COLUMNS`. */
export interface Redelivery {
  /** The source's table, as the events name it. */
  readonly table: string | undefined;
  /** The unit of time that each column's numbers were taken to be in, where the events don't say. */
  readonly units: Readonly<Record<string, string>>;
}

/**
 * - `_source_at`: the database's own time for the change, as text that sorts; empty if it gave none
 * - `_fingerprint`: tells apart the events of one `_commit`, where their ordinals can't
 * - `_binlog_file`, `_binlog_server`: where a MySQL event was read, or null
 * - `_telling`: how many of a removal's values can't be fillers, where it may have fillers; else 0
 */
export const REDELIVERY_COLUMNS = [
  '_source_at',
  '_fingerprint',
  '_binlog_file',
  '_binlog_server',
  '_telling',
];

export function isSequential({ order }: Changes): boolean {
  return order === 'transaction' || order === 'log';
}

export function unavailableFlag(index: number): string {
  return `_unavailable${index}`;
}

/** The SQL columns that the rows have besides `c0…`. */
export function bookkeepingColumns({ byCommit, changes, absent = [] }: SourceRows): string[] {
  const flags = absent.map(({ flag }) => flag);
  if (!changes) return ['_row', ...(byCommit ? ['_ordinal', '_committed_at'] : []), ...flags];
  return [
    ...['_row', '_op', '_delete', '_ordinal', '_committed_at', '_commit'],
    ...(changes.redelivery ? REDELIVERY_COLUMNS : []),
    ...changes.unavailable.map(unavailableFlag),
    ...flags,
  ];
}
