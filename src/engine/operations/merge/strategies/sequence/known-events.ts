import { must } from '../../../../../common/errors.js';
import { LONG, TIMESTAMP } from '../../../../../common/schema.js';
import { allOf, anyOf, columnsOf, named, unionAll } from '../../../../sql/columns.js';
import { refuseKeys } from '../../../../sql/sample-keys.js';
import { nullRow } from '../../../../commit/row-edits.js';
import { versionOrder } from '../history-steps.js';
import { type Events, isLive, keyColumns, keyList, sameColumns, sameKey } from '../../bind/merge.js';
import { refuseOpenEnds } from '../open-ends.js';
import { asksDelete, asPeriod, assignedValues, incomingRow, withValues } from '../../bind/row-values.js';
import { memoryColumns, ORIGIN, placeColumns, type Sequence } from './sequence.js';

interface EventValues {
  readonly row: readonly string[];
  readonly sequence: readonly string[];
  readonly tie: string;
  readonly deletes: string;
  readonly at: string;
  readonly origin: keyof typeof ORIGIN;
}

function eventList({ merge: { dialect }, fields }: Sequence, event: EventValues): string {
  const sequence = fields.map(({ type }, at) => `CAST(${must(event.sequence[at])} AS ${dialect.type(type)})`);
  return [
    ...named(event.row),
    ...named(sequence, 'q'),
    `CAST(${event.tie} AS ${dialect.type(LONG)}) AS _tie`,
    `${event.deletes} AS _delete`,
    `CAST(${event.at} AS ${dialect.type(TIMESTAMP)}) AS _at`,
    `${ORIGIN[event.origin]} AS _origin`,
  ].join(', ');
}

/**
 * Every event known for the batch's keys, with `_copy` numbering the copies of each from 1. A null sequence
 * in the batch, or two different events at one sequence, is refused.
 */
export async function knownEvents(
  sequence: Sequence,
  { from: batch, origin }: Events,
  rows: string,
  remembered: string,
): Promise<string> {
  const { merge } = sequence;
  const { session } = merge;
  const keys = keyColumns(merge, 's.c');
  await refuseKeys(
    session,
    `${batch} s WHERE ${anyOf(merge.sequenceBy.map((index) => `c${index} IS NULL`))}`,
    keys,
    'invalid_value',
    (key) => `A row of the key ${key} has a null in sequence_by, so its place is unknown.`,
  );

  const memory = memoryEvents(sequence, remembered);
  const queries = [
    batchEvents(sequence, batch, origin === 'changes' || origin === 'log'),
    `SELECT * FROM ${memory} m`,
    ...rowEvents(sequence, rows, memory),
  ];
  const place = placeColumns(sequence);
  const known = await session.materialize(
    `SELECT e.*, row_number() OVER (PARTITION BY ${keyList(merge)}, ${place.join(', ')} ORDER BY _origin) AS _copy FROM (${unionAll(queries)}) e`,
  );
  await refuseOpenEnds(
    merge,
    `(SELECT * FROM ${known} k WHERE _origin = ${ORIGIN.batch} AND _at IS NOT NULL)`,
    'c',
    '_at',
  );
  const samePlace = allOf([
    sameKey(merge, 's.c', 'k.c'),
    ...place.map((column) => `s.${column} = k.${column}`),
  ]);
  await refuseKeys(
    session,
    `${known} s JOIN ${known} k ON ${samePlace} WHERE s._origin = ${ORIGIN.batch} AND s._copy > 1 AND k._copy = 1
       AND (s._delete <> k._delete OR NOT (s._delete OR ${sameColumns(merge, merge.supplied, 's.c', 'k.c')}))`,
    keys,
    'invalid_value',
    (key) =>
      `The key ${key} has two different rows at one sequence, so their order is unknown. Add a column to sequence_by that tells them apart.`,
  );
  return known;
}

/** Assignments are worked out on arrival and kept with the event, so they never depend on what came before. */
function batchEvents(sequence: Sequence, batch: string, isChanges: boolean): string {
  const { merge } = sequence;
  const incoming = incomingRow(merge, 'c');
  const inserted = withValues(incoming, assignedValues(merge, 'on_insert_set', 'c'));
  const keysOnly = withValues(
    nullRow(merge.dialect, merge.schema),
    new Map(merge.keys.map((index) => [index, `c${index}`])),
  );
  const deleted = withValues(keysOnly, assignedValues(merge, 'on_delete_set', 'c'));
  const values = merge.sequenceBy.map((index) => `c${index}`);
  const columns = eventList(sequence, {
    row: withValues(inserted, new Map(deleted.entries()), '_deletes'),
    sequence: values,
    // A removal shows the row that it removes, sequence and all.
    tie: isChanges ? 'CASE WHEN _delete THEN 1 ELSE 0 END' : '0',
    deletes: '_deletes',
    at: sequence.temporal ? timeOf(sequence, must(values[0]), isChanges) : '_at',
    origin: 'batch',
  });
  return `SELECT ${columns} FROM (SELECT s.*, ${asksDelete(merge, '_delete', 'c')} AS _deletes FROM ${batch} s) s`;
}

/** A removal keeps the time of its commit, for the case that its sequence turns out to be only its row's. */
function timeOf({ merge: { dialect } }: Sequence, value: string, isChanges: boolean): string {
  const time = `CAST(${value} AS ${dialect.type(TIMESTAMP)})`;
  return isChanges ? `CASE WHEN _delete THEN greatest(${time}, _at) ELSE ${time} END` : time;
}

function memoryEvents(sequence: Sequence, remembered: string): string {
  const { schema } = sequence.merge;
  const extra = memoryColumns(sequence).map((name, at) => `c${schema.length + at} AS ${name}`);
  return `(SELECT ${[...columnsOf(schema), ...extra].join(', ')}, ${ORIGIN.memory} AS _origin FROM ${remembered} r)`;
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
    return at === 0 && temporal && history
      ? `coalesce(${held}, CAST(${start} AS ${dialect.type(type)}))`
      : held;
  });
  const order = history ? versionOrder(merge, 'ASC') : '_file, _pos';
  const placed = `(SELECT t.*, ${named(values, 'v').join(', ')},
      2 * (row_number() OVER (PARTITION BY ${keyList(merge)}, ${values.join(', ')} ORDER BY ${order}) - 1) AS _rank,
      lead(${start}) OVER (PARTITION BY ${keyList(merge)} ORDER BY ${order}) AS _next_start
    FROM ${rows} t)`;

  const sameTime =
    history && temporal
      ? ` AND t.c${history.effective} = ${asPeriod(merge, history.effective, 'm._at')}`
      : '';
  const unexplained = sequence.remembersAll
    ? `(SELECT * FROM ${placed} t ANTI JOIN (SELECT * FROM ${memory} m WHERE NOT _delete) m ON ${sameColumns(merge, sequence.identifying, 't.c', 'm.c')}${sameTime})`
    : placed;
  const own = { row: columnsOf(schema), sequence: columnsOf(values, 'v') };
  const events = eventList(sequence, {
    ...own,
    tie: '_rank',
    deletes: 'FALSE',
    at: temporal ? 'v0' : start,
    origin: 'row',
  });
  return [
    `SELECT ${events} FROM ${unexplained} t`,
    ...(history ? [gapEvents(sequence, placed, memory)] : []),
  ];
}

/** A closed version that no other follows at once was deleted. Where memory knows of no delete, one is inferred. */
function gapEvents(sequence: Sequence, placed: string, memory: string): string {
  const { merge, fields, temporal } = sequence;
  const end = `c${must(merge.history).expiry}`;
  const endAsSequence = `CAST(${end} AS ${merge.dialect.type(must(fields[0]).type)})`;
  const atEnd = temporal ? `${endAsSequence} > v0` : 'FALSE';
  const columns = eventList(sequence, {
    row: columnsOf(merge.schema, 't.c'),
    sequence: fields.map(
      (_, at) => `CASE WHEN ${atEnd} THEN ${temporal && at === 0 ? endAsSequence : 'NULL'} ELSE v${at} END`,
    ),
    tie: `CASE WHEN ${atEnd} THEN -1 ELSE _rank + 1 END`,
    deletes: 'TRUE',
    at: end,
    origin: 'inferred',
  });
  return `SELECT ${columns} FROM ${placed} t ANTI JOIN (SELECT ${keyList(merge)} FROM ${memory} m WHERE _delete) m ON ${sameKey(merge, 't.c', 'm.c')}
    WHERE NOT ${isLive(merge, 't.c')} AND (_next_start IS NULL OR _next_start > ${end})`;
}
