import { must, VarveError } from '../../../../../common/errors.js';
import {
  BOOLEAN,
  field,
  type Field,
  isTemporal,
  LONG,
  sameName,
  TIMESTAMP,
} from '../../../../../common/schema.js';
import type { Table } from '../../../../../formats/table.js';
import { compileExpression } from '../../../../sql/expressions/index.js';
import type { MergeOptions } from '../../../../requests/index.js';
import { columnsOf } from '../../../../sql/columns.js';
import { DELETE_FLAG, KeyedMemory } from '../../../memory/keyed-memory.js';
import { columnAt, keyList, type Merge } from '../../bind/merge.js';
import { assignedColumns, expressionScope, keepsDeleted } from '../../bind/row-values.js';

/**
 * A merge by `sequence_by`. A key's rows are a function of all its events, which are found in three places:
 * the batch, the target's rows and the table's memory. All are brought to one form: `c0…` as in the table,
 * `q0…` (the sequence), `_tie`, `_delete`, `_at` and `_origin`.
 */
export interface Sequence {
  readonly merge: Merge;
  readonly fields: readonly Field[];
  /** The first column is a time, and supplies the periods. */
  readonly temporal: boolean;
  /** A row cannot stand for its event, since it lacks the sequence or may be marked as deleted. */
  readonly remembersAll: boolean;
  /** The columns by which a row is recognised as an event's. */
  readonly identifying: readonly number[];
}

/** Of one event's copies, the one with the lowest origin counts. */
export const ORIGIN = { row: 0, memory: 1, inferred: 2, batch: 3 } as const;

const INTEGERS = ['byte', 'short', 'int'];

function memoryName(column: string): string {
  return `_varve_sequence_${column.replace(/\W/g, '_')}`;
}

/**
 * The sequence columns among `leftOut`, in the types that the table remembers them in. Its schema cannot
 * guide the reading of these, and each batch would otherwise infer a type of its own.
 */
export async function rememberedColumns(
  table: Table | undefined,
  { sequence_by = [], reset_state }: MergeOptions,
  leftOut: readonly string[],
): Promise<Field[]> {
  const isLeftOut = (name: string): boolean => leftOut.some((other) => sameName(other, name));
  if (reset_state || !sequence_by.some(isLeftOut)) return [];
  const remembered = await KeyedMemory.extraFields(table, 'sequence');
  return sequence_by.flatMap((name, at) => {
    const column = remembered[at];
    return column && isLeftOut(name) && sameName(column.name, memoryName(name))
      ? [field(name, column.type)]
      : [];
  });
}

export function sequenceOf(merge: Merge): Sequence {
  requireAllColumns(merge);
  refuseTargetReferences(merge);
  const fields = merge.sequenceBy.map((index) => {
    const { name, type } = columnAt(merge, index);
    return field(memoryName(name), INTEGERS.includes(type.kind) ? LONG : type);
  });
  const marked = assignedColumns(merge, 'on_delete_set');
  return {
    merge,
    fields,
    temporal: isTemporal(must(fields[0]).type),
    remembersAll: keepsDeleted(merge) || merge.sequenceBy.some((index) => index >= merge.schema.length),
    identifying: merge.supplied.filter((index) => !marked.includes(index)),
  };
}

/** The columns that follow the table's in memory. */
export function memoryFields({ fields }: Sequence): Field[] {
  return [...fields, field('_varve_tie', LONG), field(DELETE_FLAG, BOOLEAN), field('_varve_at', TIMESTAMP)];
}

/** Their names in an event. */
export function memoryColumns(sequence: Sequence): string[] {
  return [...placeColumns(sequence), '_delete', '_at'];
}

/** What places an event among its key's. */
export function placeColumns({ fields }: Sequence): string[] {
  return [...columnsOf(fields, 'q'), '_tie'];
}

export function sequenceOrder(sequence: Sequence, direction: 'ASC' | 'DESC' = 'ASC'): string {
  const nulls = direction === 'ASC' ? 'NULLS FIRST' : 'NULLS LAST';
  return placeColumns(sequence)
    .map((column) => `${column} ${direction} ${nulls}`)
    .join(', ');
}

export function inSequence(sequence: Sequence, direction: 'ASC' | 'DESC' = 'ASC'): string {
  return `PARTITION BY ${keyList(sequence.merge)} ORDER BY ${sequenceOrder(sequence, direction)}`;
}

/** Columns that the table fills in itself, and that so stay with the row and not with the event. */
export function isTableFilled({ transaction, schema, supplied }: Merge, index: number): boolean {
  const kind = transaction.rules.columns.get(must(schema[index]).name)?.kind;
  return !supplied.includes(index) && (kind === 'identity' || kind === 'generated');
}

function requireAllColumns(merge: Merge): void {
  const { effective, expiry, current, version } = merge.history ?? {};
  const covered = new Set([
    ...merge.supplied,
    ...assignedColumns(merge, 'on_insert_set'),
    ...assignedColumns(merge, 'on_delete_set'),
    ...[merge.hash, effective, expiry, current, version],
  ]);
  const lacking = merge.schema.filter((_, index) => !covered.has(index) && !isTableFilled(merge, index));
  if (lacking.length === 0) return;
  throw new VarveError(
    'schema_mismatch',
    `With sequence_by each event must be a whole row, but the source lacks ${lacking.map(({ name }) => JSON.stringify(name)).join(', ')}: ` +
      'what such a column kept would depend on the order of arrival.',
  );
}

function refuseTargetReferences(merge: Merge): void {
  const { delete_when, on_insert_set = {}, on_delete_set = {} } = merge.options;
  const scope = expressionScope(merge, 's', columnsOf(merge.schema, 't'));
  const texts = { delete_when: [delete_when ?? []].flat(), on_insert_set, on_delete_set };
  for (const [option, expressions] of Object.entries(texts)) {
    const references = Object.values(expressions).flatMap(
      (text) => compileExpression(text, option, scope).references,
    );
    if (!references.some(({ qualifier }) => qualifier === 'target')) continue;
    throw new VarveError(
      'invalid_request',
      `sequence_by cannot be combined with target.x in ${option}: what the target holds depends on the order of arrival.`,
    );
  }
}
