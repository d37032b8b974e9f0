import { must, VarveError } from '../../../../../common/errors.js';
import {
  BOOLEAN,
  field,
  type Field,
  isTemporal,
  LONG,
  STRING,
  TIMESTAMP,
} from '../../../../../common/schema.js';
import { byAge, columnsOf, named } from '../../../../sql/columns.js';

import { DELETE_FLAG, sequenceName } from '../../../memory/keyed-memory.js';
import {
  assignedColumns,
  columnAt,
  keepsDeleted,
  keyList,
  type Merge,
  unsuppliedColumns,
} from '../../bind/merge.js';

/**
 * A merge by `sequence_by`. Its events, wherever they are found, have one form: `c0…` as in the table,
 * `sequence_0…`, `_tie` (which orders events at one sequence), `_delete`, `_at`, `_nulls` and `_origin`.
 */
export interface Sequence {
  readonly merge: Merge;
  readonly fields: readonly Field[];
  /** The first column is a time, and supplies the periods. */
  readonly temporal: boolean;
  /** A row cannot stand for its event, since it lacks the sequence or may be marked as deleted. */
  readonly remembersAll: boolean;
  /**
   * Rows are put together from several events, by partial updates or `update_in_place`. So every event is remembered
   * as it came, with its `_nulls`, and a key's rows count as events only until the first of these is.
   */
  readonly composes: boolean;
  /** The columns by which a row is recognised as an event's. */
  readonly identifying: readonly number[];
}

/** What a key's events come to. */
export interface Replay {
  /** A query of `RowEdits` rows. */
  readonly edits: string;
  /** The events that must be added to memory. */
  readonly toRemember: string;
  /** The batch's events that are not superseded within it. */
  readonly considered: string;
  /** Those of them that changed nothing, as `source_0…`. */
  readonly unchanged: string;
}

/** Of one event's copies, the one with the lowest origin counts. */
export const ORIGIN = { row: 0, memory: 1, inferred: 2, batch: 3, truncate: 4 } as const;
export const FROM_BATCH = `_origin = ${ORIGIN.batch}`;

/** An event of the batch, or a delete that one of its truncates comes to. */
export const IS_NEWS = `_origin >= ${ORIGIN.batch}`;
export const NULLS_FIELD = field('_varve_nulls', STRING);

const INTEGERS = ['byte', 'short', 'int'];

export function sequenceOf(merge: Merge): Sequence {
  requireAllColumns(merge);

  const fields = merge.sequenceBy.map((index) => {
    const { name, type } = columnAt(merge, index);
    return field(sequenceName(name), INTEGERS.includes(type.kind) ? LONG : type);
  });
  const marked = assignedColumns(merge, 'on_delete_set');
  return {
    merge,
    fields,
    temporal: isTemporal(must(fields[0]).type),
    remembersAll: keepsDeleted(merge) || merge.sequenceBy.some((index) => index >= merge.schema.length),
    composes: merge.nulls !== undefined || merge.inPlace.length > 0,
    identifying: merge.supplied.filter((index) => !marked.includes(index)),
  };
}

/** The columns that follow the table's in memory. Once the table composes rows, `NULLS_FIELD` follows these. */
export function memoryFields({ fields }: Sequence): Field[] {
  return [...fields, field('_varve_tie', LONG), field(DELETE_FLAG, BOOLEAN), field('_varve_at', TIMESTAMP)];
}

/** Their names in an event. */
export function memoryColumns(sequence: Sequence): string[] {
  return [...placeColumns(sequence), '_delete', '_at', ...(sequence.composes ? ['_nulls'] : [])];
}

/** What places an event among its key's. */
export function placeColumns({ fields }: Sequence): string[] {
  return [...columnsOf(fields, 'sequence_'), '_tie'];
}

export function sequenceOrder(sequence: Sequence, first: 'oldest' | 'newest'): string {
  return byAge(placeColumns(sequence), first);
}

export function inSequence(sequence: Sequence, first: 'oldest' | 'newest' = 'oldest'): string {
  return `PARTITION BY ${keyList(sequence.merge)} ORDER BY ${sequenceOrder(sequence, first)}`;
}

export function asSource(merge: Merge): string {
  return named(columnsOf(merge.schema), 'source_').join(', ');
}

function requireAllColumns(merge: Merge): void {
  const lacking = unsuppliedColumns(merge).map((index) => JSON.stringify(columnAt(merge, index).name));
  if (lacking.length === 0) return;
  throw new VarveError(
    'schema_mismatch',
    `With sequence_by each event must be a whole row, but the source lacks ${lacking.join(', ')}: ` +
      'what such a column kept would depend on the order of arrival. For partial rows, set ignore_missing.',
  );
}
