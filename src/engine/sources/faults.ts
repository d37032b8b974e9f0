import type { VarveError } from '../../common/errors.js';

/** What is wrong with one row of a source. */
export interface RowFault {
  readonly row: bigint;
  readonly error: VarveError;
  /** The row as text. */
  readonly record: string;
  /** The column whose value did not read. Absent for a fault of the whole row. */
  readonly column?: string | undefined;
  /** The name of the expectation that the row breaks. */
  readonly expectation?: string;
  /** It suggests that the file is cut short, or holds no rows at all. */
  readonly isDamage?: boolean;
}

/** Where a reader reports a bad row. If that returns, the reader goes on, with null for what it could not read. */
export interface Faults {
  /** Faults are kept for later: the row may yet be filtered out, or set aside. */
  readonly defers: boolean;
  add(fault: RowFault): void;
}

export const FAIL_AT_ONCE: Faults = {
  defers: false,
  add({ error }) {
    throw error;
  },
};
