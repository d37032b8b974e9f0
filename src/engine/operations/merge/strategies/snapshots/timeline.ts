// A history and the times of its snapshots together say what each snapshot held: the versions whose periods contain
// its time. So the table remembers nothing but the times, for each `scope`.

import { must, VarveError } from '../../../../../common/errors.js';
import { isAmong, isPrimitive, TIMESTAMP } from '../../../../../common/schema.js';
import { formatTimestamp, type Micros, MICROS_PER_DAY } from '../../../../../common/time.js';
import { readState, type StateUpdate } from '../../../../commit/lasting-state.js';
import { END_OF_TIME } from '../../../../reads/scan/history-columns.js';
import { columnsOf } from '../../../../sql/columns.js';
import { namesUsed } from '../../../../sql/expressions/index.js';
import { SNAPSHOT_TIMES } from '../../../memory/keyed-memory.js';
import { columnAt, type Events, isLive, type Merge, sameColumns, type Sender } from '../../bind/merge.js';
import { loadTime } from '../../bind/row-values.js';
import { scopeFilter } from '../../bind/target-match.js';

const MAX_SNAPSHOTS = 10_000;

/** One of the batch's snapshots. */
export interface Snapshot {
  readonly time: Micros;
  readonly rows: number;
  /** Further rows, which were set aside. */
  readonly rejected: number;
}

/** A snapshot among those that the table has received. */
export interface Span extends Snapshot {
  /** The time of the next snapshot, or `END_OF_TIME`. */
  readonly until: Micros;
  /** Whether the table has a snapshot of this time, and what happens to it. A flow's files add to each other. */
  readonly meets: 'none' | 'replaced' | 'extended';
}

/** As stored. Times are microseconds, as text. */
type Received = {
  readonly scope: string | null;
  readonly times: Readonly<Record<string, Sender>>;
  /** Up to this time, the table's periods were made by other means, and each start or end counts as a snapshot. */
  readonly adopted_until: string | null;
};

/** The same events, with `snapshot_time` worked out once for each value that it reads, and not again for each row. */
export async function datedOnce(merge: Merge, events: Events): Promise<Events> {
  const { snapshot_time = '', datesEachRow } = merge.options;
  if (!datesEachRow) return events;
  const names = namesUsed(snapshot_time, 'snapshot_time');
  const read = merge.sourceColumns.filter((index) => isAmong(columnAt(merge, index).name, names));
  if (read.some((index) => !isPrimitive(columnAt(merge, index).type))) return events;
  const values = `SELECT DISTINCT ${read.map((index) => `c${index}`).join(', ')} FROM ${events.from} event`;
  const times = await merge.session.materialize(
    `SELECT *, ${loadTime(merge, 'c')} AS _at FROM (${values}) given`,
  );
  const from = `(SELECT ${columnsOf(merge.columns, 'event.c').join(', ')}, _row, _delete, _ordinal, times._at
    FROM ${events.from} event JOIN ${times} times ON ${sameColumns(merge, read, 'event.c', 'times.c')})`;
  return { ...events, from };
}

/** The snapshots among the events and the rows that were set aside, oldest first. */
export async function snapshotsIn(merge: Merge, events: string, spared?: string): Promise<Snapshot[]> {
  const others = spared ? ` UNION ALL SELECT _at, 0 FROM ${spared} spared` : '';
  let found = await merge.session.query(
    `SELECT _at, sum(_sound), sum(1 - _sound) FROM (SELECT _at, 1 AS _sound FROM ${events} event${others}) dated GROUP BY _at ORDER BY _at LIMIT ${MAX_SNAPSHOTS + 1}`,
  );
  // A time that no row gives dates a snapshot without rows, too.
  if (found.length === 0 && !merge.options.datesEachRow)
    found = await merge.session.query(`SELECT ${loadTime(merge, undefined)}, 0, 0`);
  if (found.length > MAX_SNAPSHOTS) {
    throw new VarveError(
      'too_large',
      `snapshot_time has more than ${MAX_SNAPSHOTS} values, and each would be a full snapshot. ` +
        'Send fewer at once; if it is the time of each change, use sequence_by.',
    );
  }
  return found.map(([time, rows, rejected]) => ({
    time: checkedTime(merge, time),
    rows: Number(rows),
    rejected: Number(rejected),
  }));
}

function checkedTime(merge: Merge, time: unknown): Micros {
  const { history } = merge;
  if (typeof time !== 'bigint')
    throw new VarveError(
      'invalid_value',
      'snapshot_time is null for a row, so its snapshot is unknown. Give every row a time.',
    );
  const refuse = (why: string): never => {
    throw new VarveError('invalid_value', `The snapshot_time ${formatTimestamp(time)} ${why}.`);
  };
  if (time >= END_OF_TIME || time === history?.openEnd)
    refuse('would read as the end of an open version. Give the snapshot another time');
  const byDay =
    history &&
    [history.effective, history.expiry].some((index) => columnAt(merge, index).type.kind === 'date');
  if (byDay && time % MICROS_PER_DAY !== 0n)
    refuse("has a time of day, but the table's periods are dates. Cast it to a date");
  return time;
}

/** The times of the snapshots that the table has received under the job's `scope`. */
export class Timeline {
  private constructor(
    private readonly merge: Merge,
    private readonly sender: Sender,
    private readonly own: Received | undefined,
    private readonly others: readonly Received[],
  ) {}

  static async read(merge: Merge, sender: Sender): Promise<Timeline> {
    const state = merge.options.reset_state ? undefined : await readState(merge.scope.table, SNAPSHOT_TIMES);
    const all = (state?.value ?? []) as unknown as Received[];
    const own = all.find(({ scope }) => scope === (merge.options.scope?.trim() ?? null));
    return new Timeline(
      merge,
      sender,
      own,
      all.filter((received) => received !== own),
    );
  }

  /** Without history, only the newest snapshot counts. Undefined when the table has a newer one. */
  placeNewest(snapshot: Snapshot): { span: Span; state: StateUpdate[] } | undefined {
    if (timesOf(this.own).some((time) => time > snapshot.time)) return undefined;
    return {
      span: this.span(snapshot, END_OF_TIME),
      state: this.update({ [String(snapshot.time)]: this.sender }, null),
    };
  }

  /** Finds how long each snapshot holds. `stored` has all the target's rows. */
  async place(
    snapshots: readonly Snapshot[],
    stored: string,
  ): Promise<{ spans: Span[]; state: StateUpdate[] }> {
    const boundaries = await this.boundariesFrom(must(snapshots[0]).time, stored);
    const adoptedText = this.own ? this.own.adopted_until : await this.lastBoundary(stored);
    const isAdopted = (time: Micros): boolean => adoptedText !== null && time <= BigInt(adoptedText);
    const known = new Set([
      ...timesOf(this.own),
      ...snapshots.map(({ time }) => time),
      ...boundaries.filter(isAdopted),
    ]);
    const inOrder = [...known].sort((left, right) => Number(left - right));
    const next = new Map(inOrder.map((time, at) => [time, inOrder[at + 1] ?? END_OF_TIME]));
    const adopted = new Set(boundaries.filter(isAdopted));
    const spans = snapshots.map((snapshot) => {
      const span = this.span(snapshot, must(next.get(snapshot.time)));
      return span.meets === 'none' && adopted.has(span.time) ? { ...span, meets: 'replaced' as const } : span;
    });

    const explained = new Set([...known, ...this.others.flatMap(timesOf)]);
    const foreign = boundaries.filter((time) => !explained.has(time));
    for (const span of spans) refuseChangeWithin(span, foreign);
    // An adopted time shows in the periods only until two versions merge across it.
    const ends = spans
      .filter(({ until }) => until !== END_OF_TIME)
      .map(({ until }) => [String(until), 'job'] as const);
    const received = snapshots.map(({ time }) => [String(time), this.sender] as const);
    const times = { ...Object.fromEntries(ends), ...this.own?.times, ...Object.fromEntries(received) };
    return { spans, state: this.update(times, adoptedText) };
  }

  private span(snapshot: Snapshot, until: Micros): Span {
    const earlier = this.own?.times[String(snapshot.time)];
    const meets =
      earlier === undefined ? 'none' : earlier === 'flow' && this.sender === 'flow' ? 'extended' : 'replaced';
    return { ...snapshot, until, meets };
  }

  private boundaries(stored: string): string {
    const { dialect, history } = this.merge;
    const { effective, expiry } = must(history);
    const within = `${stored} t WHERE ${scopeFilter(this.merge).sql}`;
    const asTime = (index: number): string => `CAST(c${index} AS ${dialect.type(TIMESTAMP)})`;
    return `(SELECT ${asTime(effective)} AS _time FROM ${within}
      UNION ALL SELECT ${asTime(expiry)} FROM ${within} AND NOT ${isLive(this.merge, 'c')}) boundaries`;
  }

  /** The times at which a version within `scope` starts or ends, in order. */
  private async boundariesFrom(first: Micros, stored: string): Promise<Micros[]> {
    const { session, dialect } = this.merge;
    const rows = await session.query(
      `SELECT DISTINCT _time FROM ${this.boundaries(stored)} WHERE _time >= ${dialect.literal(first, TIMESTAMP)} ORDER BY _time`,
    );
    return rows.map(([time]) => time as Micros);
  }

  private async lastBoundary(stored: string): Promise<string | null> {
    const [[time] = []] = await this.merge.session.query(`SELECT max(_time) FROM ${this.boundaries(stored)}`);
    return typeof time === 'bigint' ? String(time) : null;
  }

  /** Nothing, when the table knows all this already. */
  private update(times: Received['times'], adopted_until: string | null): StateUpdate[] {
    if (this.own && Object.entries(times).every(([time, sender]) => this.own?.times[time] === sender))
      return [];
    const value = [...this.others, { scope: this.merge.options.scope?.trim() ?? null, times, adopted_until }];
    return [{ key: SNAPSHOT_TIMES, write: () => Promise.resolve({ value, files: [] }) }];
  }
}

function timesOf(received: Received | undefined): Micros[] {
  return Object.keys(received?.times ?? {}).map(BigInt);
}

/** The snapshot would write over that change, which it knows nothing of. */
function refuseChangeWithin({ time, until }: Span, changes: readonly Micros[]): void {
  const change = changes.find((at) => at > time && at < until);
  if (change === undefined) return;
  throw new VarveError(
    'invalid_value',
    `The snapshot of ${formatTimestamp(time)} would hold past ${formatTimestamp(change)}, when a job without snapshot_time ` +
      'changed the table. Give it a later time, or send "reset_state": true to take every start and end in the table for a snapshot.',
  );
}
