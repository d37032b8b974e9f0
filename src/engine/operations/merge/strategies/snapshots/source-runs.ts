// Most rows of a snapshot repeat the one before it, so a backfill is never sorted. Each snapshot gets a bit, one pass
// groups equal rows and ORs their bits, and each run of ones is a period for which the row holds. Only the first
// row of a run is read again.
//
// A row in the snapshots 1, 2 and 4 has the mask 1011: it holds from 1 until 3, and from 4 until 5.

import { BOOLEAN, INT, LONG, TIMESTAMP } from '../../../../../common/schema.js';
import { columnsOf, firstOfEach, inSteps } from '../../../../sql/columns.js';
import { countRows } from '../../../../sql/session.js';
import { comparables, comparedColumns, type Events, keyList, type Merge, sameKey } from '../../bind/merge.js';
import { asksDelete } from '../../bind/row-values.js';
import { eventOrder } from '../../events/batch.js';
import { eventColumns } from '../../events/events.js';
import type { Span } from './timeline.js';

/** Leaves room in a signed 64-bit integer for the carry past a run. */
const BLOCK_BITS = 60;

export interface SourceRuns {
  /** The batch's snapshots: `_time`, `_until`, `_index`, `_block`, `_bit`, `_known` and `_extends`. */
  readonly spans: string;
  /** The events that count: one for each key and snapshot. */
  readonly events: string;
  readonly rows: number;
  /** `c0…` by `Merge.columns`, holding from `_start` until `_end`. */
  readonly runs: string;
  /** The keys, with a `_mask` of the snapshots of each `_block` that have them, if only to delete them. */
  readonly presence: string;
  /** The keys whose row was set aside, with each `_time` at which they keep what the table holds. */
  readonly spared: string | undefined;
}

/** `rejected` has the keys and `_at` of the rows that were set aside. */
export async function sourceRuns(
  merge: Merge,
  given: Events,
  placed: readonly Span[],
  rejected: string | undefined,
): Promise<SourceRuns> {
  const { session } = merge;
  const key = keyList(merge);
  const spans = await session.materialize(spansQuery(merge, placed));
  const grouping = (events: string): Promise<string> =>
    session.materialize(groupsQuery(merge, events, spans));
  let events =
    merge.dedupeBy.length > 0
      ? await newest(merge, given, given.from, comparables(merge, merge.dedupeBy).join(', '))
      : given.from;
  let groups = await grouping(events);

  const repeated = await session.materialize(
    `SELECT DISTINCT ${key} FROM ${groups} alike GROUP BY ${key}, _block HAVING sum(_rows) > bit_count(bit_or(_mask))`,
  );
  if ((await countRows(session, repeated)) > 0) {
    const part = (join: string): string =>
      `SELECT ${eventColumns(merge)} FROM ${events} event ${join} JOIN ${repeated} repeated ON ${sameKey(merge, 'event.c', 'repeated.c')}`;
    events = `(${part('ANTI')} UNION ALL SELECT * FROM ${await newest(merge, given, `(${part('SEMI')})`, key)} event)`;
    groups = await grouping(events);
  }
  const [[rows] = []] = await session.query(`SELECT sum(_rows) FROM ${groups} alike`);

  const spared = rejected && (await session.materialize(sparedQuery(merge, rejected, events, spans)));
  const all = spared
    ? `(SELECT ${eventColumns(merge)} FROM ${events} event UNION ALL ${standIns(merge, events, spared)})`
    : events;
  if (spared) groups = await grouping(all);
  // Stored, so that the engine knows this to be the small side of the join.
  const periods = await session.materialize(periodsQuery(merge, groups, spans));
  return {
    spans,
    events,
    rows: Number(rows),
    runs: await session.materialize(
      `SELECT ${columnsOf(merge.columns, 'event.c').join(', ')}, _start, _end
       FROM ${all} event JOIN ${periods} period ON ${sameKey(merge, 'event.c', 'period.c')} AND _at = _start`,
    ),
    presence: `(SELECT ${key}, _block, bit_or(_mask) AS _mask FROM ${groups} alike GROUP BY ${key}, _block)`,
    spared: spared && `(SELECT * FROM ${spared} spared WHERE _model IS NULL)`,
  };
}

function spansQuery({ dialect }: Merge, spans: readonly Span[]): string {
  let position = -1;
  const rows = spans.map(({ time, until, meets }, index) => {
    // A bit that no snapshot has ends every run before one that the table has received in between.
    position += spans[index - 1]?.until === time ? 1 : 2;
    const values = [
      ...[time, until].map((value) => dialect.literal(value, TIMESTAMP)),
      ...[index, Math.floor(position / BLOCK_BITS)].map((value) => dialect.literal(BigInt(value), INT)),
      dialect.literal(1n << BigInt(position % BLOCK_BITS), LONG),
      ...[meets !== 'none', meets === 'extended'].map((value) => dialect.literal(value, BOOLEAN)),
    ];
    return `(${values.join(', ')})`;
  });
  return `SELECT * FROM (VALUES ${rows.join(', ')}) span(_time, _until, _index, _block, _bit, _known, _extends)`;
}

function newest(merge: Merge, events: Events, from: string, partition: string): Promise<string> {
  const ranked = firstOfEach(from, `${partition}, _at`, eventOrder(merge, events, 'newest'));
  return merge.session.materialize(`SELECT ${eventColumns(merge)} FROM (${ranked}) newest`);
}

function groupsQuery(merge: Merge, events: string, spans: string): string {
  const key = keyList(merge);
  return inSteps(
    {
      dated: `SELECT event.*, _block, _bit, ${asksDelete(merge, '_delete', 'c')} AS _gone FROM ${events} event JOIN ${spans} span ON _at = _time`,
    },
    `SELECT ${key}, _block, _gone, bit_or(_bit) AS _mask, count(*) AS _rows FROM dated
     GROUP BY ${[key, '_block', '_gone', ...comparables(merge, comparedColumns(merge))].join(', ')}`,
  );
}

/** Adding a run's first bit to the mask carries through the run, into the bit just past its end. */
function periodsQuery(merge: Merge, groups: string, spans: string): string {
  const steps = {
    masks: `SELECT DISTINCT _block, _mask FROM ${groups} alike`,
    runs: `SELECT masks.*, opening._time AS _start, closing._until AS _end FROM masks
      JOIN ${spans} opening ON opening._block = masks._block AND (_mask & ~(_mask * 2) & opening._bit) <> 0
      JOIN ${spans} closing ON closing._block = masks._block AND closing._bit * 2 = ((_mask + opening._bit) & ~_mask)`,
  };
  return inSteps(
    steps,
    `SELECT ${keyList(merge)}, _start, _end FROM ${groups} alike JOIN runs ON alike._block = runs._block AND alike._mask = runs._mask WHERE NOT _gone`,
  );
}

/** A key whose row was set aside stays as it was. `_model` is the batch's snapshot that says how, if one does. */
function sparedQuery(merge: Merge, rejected: string, events: string, spans: string): string {
  const key = keyList(merge);
  const steps = {
    unread: `SELECT DISTINCT ${keyList(merge, 'rejected.c')}, rejected._at FROM ${rejected} rejected
      ANTI JOIN ${events} event ON ${sameKey(merge, 'rejected.c', 'event.c')} AND rejected._at = event._at`,
    streaks: `SELECT *, _index - row_number() OVER (PARTITION BY ${key} ORDER BY _index) AS _streak FROM unread JOIN ${spans} span ON _at = _time`,
    since: `SELECT ${key}, _time, _known, min(_time) OVER (PARTITION BY ${key}, _streak) AS _since FROM streaks`,
  };
  return inSteps(
    steps,
    `SELECT ${key}, since._time, model._time AS _model FROM since LEFT JOIN ${spans} model ON model._until = _since AND NOT since._known`,
  );
}

function standIns(merge: Merge, events: string, spared: string): string {
  return `SELECT ${columnsOf(merge.columns, 'event.c').join(', ')}, _row, _delete, _ordinal, _time
    FROM ${events} event JOIN ${spared} spared ON ${sameKey(merge, 'event.c', 'spared.c')} AND _at = _model`;
}
