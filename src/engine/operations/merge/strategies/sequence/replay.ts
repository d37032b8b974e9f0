import { columnsOf, named } from '../../../../sql/columns.js';
import type { Merge } from '../../bind/merge.js';
import { ORIGIN } from './sequence.js';

/** What a key's events come to. */
export interface Replay {
  /** A query of `RowEdits` rows. */
  readonly edits: string;
  /** The events that must be added to memory. */
  readonly toRemember: string;
  /** The batch's events that are not superseded within it. */
  readonly considered: string;
  /** Those of them that changed nothing, as `s0…`. */
  readonly unchanged: string;
}

export const FROM_BATCH = `_origin = ${ORIGIN.batch}`;

export function asSource(merge: Merge): string {
  return named(columnsOf(merge.schema), 's').join(', ');
}
