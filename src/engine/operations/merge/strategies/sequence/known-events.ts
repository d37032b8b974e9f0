import { must } from '../../../../../common/errors.js';
import { LONG, TIMESTAMP } from '../../../../../common/schema.js';
import { allOf, anyOf, columnsOf, inSteps, named, nullRow, unionAll } from '../../../../sql/columns.js';
import {
  type Events,
  isLive,
  keyList,
  type Merge,
  refuseAnyRow,
  sameColumns,
  sameKey,
  versionOrder,
} from '../../bind/merge.js';
import { refuseOpenEnds } from '../classification.js';
import {
  asksDelete,
  asPeriod,
  assignedValues,
  hashOf,
  incomingRow,
  valuesFrom,
  withValues,
} from '../../bind/row-values.js';
import { IS_NEWS, memoryColumns, ORIGIN, placeColumns, type Sequence, sequenceOrder } from './sequence.js';
import { filledRow, inheritanceSteps, WHOLE } from '../../events/inheritance.js';

interface EventValues {
  readonly row: readonly string[];
  readonly sequence: readonly string[];
  readonly tie: string;
  readonly deletes: string;
  readonly at: string;
  readonly nulls?: string;
  readonly origin: keyof typeof ORIGIN;
}

function eventList({ merge: { dialect }, fields, composes }: Sequence, event: EventValues): string {
  const sequence = fields.map(({ type }, at) => `CAST(${must(event.sequence[at])} AS ${dialect.type(type)})`);
  return [
    ...named(event.row),
    ...named(sequence, 'sequence_'),
    `CAST(${event.tie} AS ${dialect.type(LONG)}) AS _tie`,
    `${event.deletes} AS _delete`,
    `CAST(${event.at} AS ${dialect.type(TIMESTAMP)}) AS _at`,
    ...(composes ? [`${event.nulls ?? WHOLE} AS _nulls`] : []),
    `${ORIGIN[event.origin]} AS _origin`,
  ].join(', ');
}

/** Where a merge finds events. Each is a relation with the key columns under the table's numbers. */
interface Whereabouts {
  /** As `batchEvents` gives them. */
  readonly batch: string;
  readonly rows: string;
  readonly remembered: string;
  /** A query of the deletes that truncates come to. */
  readonly truncated: string | undefined;
}

/** Every event known for the keys, with `_copy` numbering the copies of each from 1. They must agree. */
export async function knownEvents(
  sequence: Sequence,
  { batch, rows, remembered, truncated }: Whereabouts,
): Promise<string> {
  const { merge, composes } = sequence;
  const { session } = merge;
  const memory = memoryEvents(sequence, remembered);
  const standingRows = composes
    ? `(SELECT * FROM ${rows} stored ANTI JOIN (SELECT * FROM ${memory} remembered WHERE _nulls IS NOT NULL) remembered ON ${sameKey(merge, 'stored.c', 'remembered.c')})`
    : rows;
  const queries = [
    batch,
    `SELECT * FROM ${memory} remembered`,
    ...rowEvents(sequence, standingRows, memory),
    ...(truncated ? [truncated] : []),
  ];
  const place = placeColumns(sequence);
  const known = await session.materialize(
    `SELECT *, row_number() OVER (PARTITION BY ${keyList(merge)}, ${place.join(', ')} ORDER BY _origin${composes ? ', _nulls NULLS LAST' : ''}) AS _copy
     FROM (${unionAll(queries)}) event`,
  );
  await refuseOpenEnds(
    merge,
    `(SELECT * FROM ${known} event WHERE ${IS_NEWS} AND _at IS NOT NULL)`,
    'c',
    '_at',
  );
  const samePlace = allOf([
    sameKey(merge, 'event.c', 'first_copy.c'),
    ...place.map((column) => `event.${column} = first_copy.${column}`),
  ]);
  const sameRow = [sameColumns(merge, merge.supplied, 'event.c', 'first_copy.c')];
  if (merge.options.ignore_missing)
    sameRow.push(`coalesce(first_copy._nulls IN (event._nulls, ${WHOLE}), TRUE)`);
  await refuseAnyRow(
    merge,
    `${known} event JOIN ${known} first_copy ON ${samePlace} WHERE event.${IS_NEWS} AND event._copy > 1 AND first_copy._copy = 1
       AND (event._delete <> first_copy._delete OR NOT (event._delete OR ${allOf(sameRow)}))`,
    (key) =>
      `The key ${key} has two different rows${truncated ? ', or a row and a truncate,' : ''} at one sequence, so their order is unknown. Add a column to sequence_by that tells them apart.`,
    { prefix: 'event.c' },
  );
  return known;
}

/** One copy of each known event, with the values that it inherits. */
export function filledEvents(sequence: Sequence, known: string): string {
  const { merge } = sequence;
  const distinct = `(SELECT * FROM ${known} event WHERE _copy = 1)`;
  if (!sequence.composes) return distinct;
  const bookkeeping = [...memoryColumns(sequence), '_origin'].join(', ');
  const steps = {
    ...inheritanceSteps(merge, distinct, '_nulls', sequenceOrder(sequence, 'oldest')),
    filled: `SELECT ${named(filledRow(merge)).join(', ')}, ${bookkeeping} FROM inherited`,
  };
  const hash = new Map(merge.hash === undefined ? [] : [[merge.hash, hashOf(merge, 'c')]]);
  return `(${inSteps(steps, `SELECT ${named(withValues(columnsOf(merge.schema), hash)).join(', ')}, ${bookkeeping} FROM filled`)})`;
}

/** Those of these known events that memory lacks. If rows are composed, one that it has without `_nulls` is among them. */
export function unremembered(sequence: Sequence, events: string, known: string): string {
  const samePlace = allOf([
    sameKey(sequence.merge, 'event.c', 'remembered.c'),
    ...placeColumns(sequence).map((column) => `event.${column} IS NOT DISTINCT FROM remembered.${column}`),
  ]);
  const inMemory = `(SELECT * FROM ${known} event WHERE _origin = ${ORIGIN.memory}${sequence.composes ? ' AND _nulls IS NOT NULL' : ''})`;
  return `(SELECT * FROM ${events} event ANTI JOIN ${inMemory} remembered ON ${samePlace})`;
}

export async function refuseNullSequences(merge: Merge, events: string): Promise<void> {
  await refuseAnyRow(
    merge,
    `${events} event WHERE ${anyOf(merge.sequenceBy.map((index) => `c${index} IS NULL`))}`,
    (key) => `A row of the key ${key} has a null in sequence_by, so its place is unknown.`,
    { prefix: 'event.c' },
  );
}

/** Assignments are worked out on arrival and kept with the event, so they never depend on what came before. */
export function batchEvents(sequence: Sequence, batch: string, origin: Events['origin']): string {
  const { merge } = sequence;
  const hasRemovals = origin !== 'rows';
  const incoming = incomingRow(merge, 'c');
  const inserted = withValues(incoming, assignedValues(merge, 'on_insert_set', 'c'));
  const keysOnly = withValues(nullRow(merge.dialect, merge.schema), valuesFrom('c', merge.keys));
  const deleted = withValues(keysOnly, assignedValues(merge, 'on_delete_set', 'c'));
  const values = merge.sequenceBy.map((index) => `c${index}`);
  const time = `CAST(${must(values[0])} AS ${merge.dialect.type(TIMESTAMP)})`;
  // A removal keeps the time of its commit, for the case that its sequence turns out to be only its row's.
  const ownTime = hasRemovals ? `CASE WHEN _delete THEN greatest(${time}, _at) ELSE ${time} END` : time;
  const columns = eventList(sequence, {
    row: withValues(inserted, deleted, '_deletes'),
    sequence: values,
    // A removal shows the row that it removes, sequence and all.
    tie: hasRemovals ? 'CASE WHEN _delete THEN 1 ELSE 0 END' : '0',
    deletes: '_deletes',
    at: sequence.temporal ? ownTime : '_at',
    nulls: merge.nulls === undefined ? WHOLE : `CASE WHEN _deletes THEN ${WHOLE} ELSE c${merge.nulls} END`,
    origin: 'batch',
  });
  return `SELECT ${columns} FROM (SELECT *, ${asksDelete(merge, '_delete', 'c')} AS _deletes FROM ${batch} event) event`;
}

export function memoryEvents(sequence: Sequence, remembered: string): string {
  const { schema } = sequence.merge;
  const extra = memoryColumns(sequence).map((name, at) => `c${schema.length + at} AS ${name}`);
  return `(SELECT ${[...columnsOf(schema), ...extra].join(', ')}, ${ORIGIN.memory} AS _origin FROM ${remembered} remembered)`;
}

/**
 * The target's rows as events. Rows that came some other way may share a sequence or have none, so `_tie`
 * keeps them apart and in order, with room for a delete between each two.
 */
function rowEvents(sequence: Sequence, rows: string, memory: string): string[] {
  const { merge, fields, temporal } = sequence;
  const { dialect, history, schema } = merge;
  const start = history ? `c${history.effective}` : dialect.literal(null, TIMESTAMP);
  const values = merge.sequenceBy.map((index, at) => {
    const { type } = must(fields[at]);
    const held = index < schema.length ? `c${index}` : dialect.literal(null, type);
    if (at > 0 || !temporal || !history) return held;
    // An amended version has the sequence of its last event, and the start of its first.
    return `${merge.inPlace.length > 0 ? 'least' : 'coalesce'}(${held}, CAST(${start} AS ${dialect.type(type)}))`;
  });
  const order = history ? versionOrder(merge, 'oldest') : '_file, _pos';
  const placed = `(SELECT *, ${named(values, 'held_').join(', ')},
      2 * (row_number() OVER (PARTITION BY ${keyList(merge)}, ${values.join(', ')} ORDER BY ${order}) - 1) AS _rank,
      lead(${start}) OVER (PARTITION BY ${keyList(merge)} ORDER BY ${order}) AS _next_start
    FROM ${rows} stored)`;

  const sameTime =
    history && temporal
      ? ` AND stored.c${history.effective} = ${asPeriod(merge, history.effective, 'remembered._at')}`
      : '';
  const unexplained = sequence.remembersAll
    ? `(SELECT * FROM ${placed} stored ANTI JOIN (SELECT * FROM ${memory} remembered WHERE NOT _delete) remembered ON ${sameColumns(merge, sequence.identifying, 'stored.c', 'remembered.c')}${sameTime})`
    : placed;
  const events = eventList(sequence, {
    row: columnsOf(schema),
    sequence: columnsOf(values, 'held_'),
    tie: '_rank',
    deletes: 'FALSE',
    at: temporal ? 'held_0' : start,
    origin: 'row',
  });
  return [
    `SELECT ${events} FROM ${unexplained} stored`,
    ...(history ? [gapEvents(sequence, placed, memory)] : []),
  ];
}

/** A closed version that no other follows at once was deleted. Where memory knows of no delete, one is inferred. */
function gapEvents(sequence: Sequence, placed: string, memory: string): string {
  const { merge, fields, temporal } = sequence;
  const end = `c${must(merge.history).expiry}`;
  const endAsSequence = `CAST(${end} AS ${merge.dialect.type(must(fields[0]).type)})`;
  const atEnd = temporal ? `${endAsSequence} > held_0` : 'FALSE';
  const columns = eventList(sequence, {
    row: columnsOf(merge.schema, 'stored.c'),
    sequence: fields.map(
      (_, at) =>
        `CASE WHEN ${atEnd} THEN ${temporal && at === 0 ? endAsSequence : 'NULL'} ELSE held_${at} END`,
    ),
    tie: `CASE WHEN ${atEnd} THEN -1 ELSE _rank + 1 END`,
    deletes: 'TRUE',
    at: end,
    origin: 'inferred',
  });
  return `SELECT ${columns} FROM ${placed} stored ANTI JOIN (SELECT ${keyList(merge)} FROM ${memory} remembered WHERE _delete) remembered ON ${sameKey(merge, 'stored.c', 'remembered.c')}
    WHERE NOT ${isLive(merge, 'stored.c')} AND (_next_start IS NULL OR _next_start > ${end})`;
}
