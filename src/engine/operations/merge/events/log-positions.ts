import { isDeepStrictEqual } from 'node:util';
import { must, VarveError } from '../../../../common/errors.js';
import { field, STRING } from '../../../../common/schema.js';
import type { StateUpdate } from '../../../commit/lasting-state.js';
import { BY_TIME, sortable, UNPLACED_READ } from '../../../sources/debezium/log-position.js';
import type { Redelivery } from '../../../sources/source-rows.js';
import { declared, firstOfEach, named, nullRow } from '../../../sql/columns.js';
import { countRows, hasRows } from '../../../sql/session.js';
import type { KeyedMemory } from '../../memory/keyed-memory.js';
import {
  isLive,
  keyList,
  type Merge,
  openMemory,
  refuseAnyRow,
  sameColumns,
  sameKey,
} from '../bind/merge.js';
import { valuesFrom, withValues } from '../bind/row-values.js';
import { matchTarget } from '../bind/target-match.js';
import { type BinlogStanding, followBinlog } from './binlog-failover.js';
import type { Admitted } from './events.js';

/** What a table remembers of its log as a whole. Format version 1 kept only `truncated_at`, as bare text. */
type LogNote = {
  readonly truncated_at: string;
  /** The latest `_source_at`. */
  readonly latest?: string;
  readonly table?: string;
  readonly units?: Redelivery['units'];
  readonly binlog?: BinlogStanding;
};

interface Fresh {
  readonly from: string;
  readonly rows: number;
}

const RESTARTED =
  'If the log has started again, as after a migration, send "reset_state": true once (for a flow, reset it).';

/**
 * Connectors deliver at least once, so a table remembers a mark for each key, deleted ones included, and the
 * position of the last truncate. An event is a repeat if it lies at or before those and is no later in time.
 *
 * A mark is three texts between spaces: the key's last position, its latest `_source_at`, and the fingerprints
 * of its events in that position's `_commit`. Format version 1 kept only the first.
 */
export class LogPositions {
  private marks: string | undefined;

  private constructor(
    private readonly merge: Merge,
    private readonly memory: KeyedMemory,
    private readonly stored: LogNote,
    private note: LogNote,
    /** The batch, with ordinals that compare with the marks. */
    readonly events: string,
    private readonly columns: string,
  ) {}

  /** `columns` is the select list of `events`. */
  static async open(
    merge: Merge,
    redelivery: Redelivery,
    events: string,
    columns: string,
  ): Promise<LogPositions> {
    const { memory } = await openMemory(merge, 'log-positions', [field('_varve_position', STRING)]);
    const { note } = memory.layout;
    const stored = (
      typeof note === 'string' || note === null ? { truncated_at: note ?? '' } : note
    ) as LogNote;
    requireSameSource(stored, redelivery);
    const { standing, latest, placed } = await followBinlog(merge, stored, events, columns);
    const next = {
      ...stored,
      table: redelivery.table ?? stored.table,
      units: { ...stored.units, ...redelivery.units },
      ...(merge.sequenceBy.length === 0 && { latest, binlog: standing }),
    };
    return new LogPositions(merge, memory, stored, next, placed, columns);
  }

  /** With `sequence_by`, the sequence tells repeats instead. */
  async dropRepeats({ events, rows }: Admitted): Promise<Fresh | undefined> {
    if (this.merge.sequenceBy.length > 0) return undefined;
    this.marks = await this.marksOf(events.from);
    const from = await this.unseen(events.from, this.marks);
    const fresh = { from, rows: await countRows(this.merge.session, from) };
    if (fresh.rows < rows) await this.refuseDoubtful(events.from, from, this.marks);
    return fresh;
  }

  /** Undefined when all have been seen. */
  async newTruncates(truncates: string): Promise<string | undefined> {
    const { session, scope } = this.merge;
    const isNew = `_ordinal > ${this.text(this.stored.truncated_at)}`;
    const [[last = null, doubtful = null] = []] = await session.query(
      `SELECT max(CASE WHEN ${isNew} THEN _ordinal END), max(CASE WHEN NOT ${isNew} AND _source_at > ${this.seenUntil} THEN 1 END)
       FROM ${truncates} event`,
    );
    if (doubtful !== null)
      throw new VarveError(
        'invalid_value',
        `A truncate lies before the last one in the log, but is later in time. ${RESTARTED}`,
      );
    if (last === null) return undefined;
    if (
      scope.table &&
      this.stored.table === undefined &&
      this.note.table !== undefined &&
      this.stored.latest === undefined
    )
      scope.job.warn(
        `A truncate of "${this.note.table}" emptied the target, which had no record of the table that feeds it.`,
      );
    this.note = { ...this.note, truncated_at: String(last) };
    return `(${firstOfEach(`(SELECT * FROM ${truncates} event WHERE ${isNew})`, '_ordinal', '_row')})`;
  }

  /** The events that lie after their keys' marks, once each. */
  async unseen(events: string, marks?: string): Promise<string> {
    const { merge } = this;
    const isNew = `CASE WHEN _mark_prints <> '' AND instr(_mark, _commit) = 1 THEN instr(_mark_prints, _fingerprint) = 0
      ELSE _ordinal > coalesce(_mark, '') END`;
    const unmarked = `(SELECT event.* FROM ${events} event LEFT JOIN ${marks ?? (await this.marksOf(events))} mark
      ON ${sameKey(merge, 'event.c', 'mark.c')} WHERE ${isNew} AND _ordinal >= ${this.text(this.stored.truncated_at)})`;
    const delivery = `${keyList(merge)}, _ordinal, _delete, _fingerprint`;
    return merge.session.materialize(
      `SELECT ${this.columns} FROM (${firstOfEach(unmarked, delivery, '_row DESC')}) once`,
    );
  }

  update(fresh: Fresh, keys: number): StateUpdate[] {
    const { merge, memory, stored, note, marks } = this;
    const learnt = marks
      ? fresh.rows > 0
      : note.table !== stored.table || !isDeepStrictEqual(note.units, stored.units ?? {});
    if (!learnt && note.truncated_at === stored.truncated_at && !merge.options.reset_state) return [];
    const thin = (rows: string): string => this.memoryRows(`max(${this.markColumn})`, `${rows} remembered`);
    return [
      memory.remember(marks ? this.newMarks(fresh.from, marks) : '', marks ? Math.min(fresh.rows, keys) : 0, {
        note,
        thin,
      }),
    ];
  }

  private get markColumn(): string {
    return `c${this.merge.schema.length}`;
  }

  /** No event later than this can have been seen. */
  private get seenUntil(): string {
    const lastCommit = this.merge.scope.table?.current.info?.timestamp;
    return this.text(this.stored.latest || sortable([lastCommit ?? 0n]));
  }

  private text(value: string): string {
    return this.merge.dialect.literal(value, STRING);
  }

  private async marksOf(events: string): Promise<string> {
    const part = (place: number): string => `split_part(max(${this.markColumn}), ' ', ${place})`;
    const key = keyList(this.merge);
    return `(SELECT ${key}, ${declared({ _mark: part(1), _mark_at: part(2), _mark_prints: part(3) })}
      FROM ${await this.memory.recall(events)} remembered GROUP BY ${key})`;
  }

  /** Each sorts after the mark that it replaces. */
  private newMarks(fresh: string, marks: string): string {
    const { merge } = this;
    const placed = `(SELECT event.*, _mark_at, _mark_prints, _mark,
        greatest(max(_ordinal) OVER (PARTITION BY ${keyList(merge, 'event.c')}), coalesce(_mark, '')) AS _last
      FROM ${fresh} event LEFT JOIN ${marks} mark ON ${sameKey(merge, 'event.c', 'mark.c')}) placed`;
    const ofLastCommit = 'instr(_last, _commit) = 1';
    const prints = [
      `max(CASE WHEN ${ofLastCommit} AND instr(_mark, _commit) = 1 THEN _mark_prints END)`,
      `string_agg(CASE WHEN ${ofLastCommit} THEN _fingerprint END, ',')`,
    ];
    return this.memoryRows(
      `max(_last) || ' ' || greatest(max(_source_at), coalesce(max(_mark_at), '')) || ' ' || concat_ws(',', ${prints.join(', ')})`,
      placed,
    );
  }

  private memoryRows(mark: string, from: string): string {
    const { merge } = this;
    const keysOnly = withValues(nullRow(merge.dialect, merge.schema), valuesFrom('c', merge.keys));
    return `(SELECT ${named([...keysOnly, mark]).join(', ')} FROM ${from} GROUP BY ${keyList(merge)})`;
  }

  /**
   * Two kinds of event lie behind their marks and yet may be news: one that is later in time, and an incremental
   * snapshot's read without a position. That is harmless where they agree with the live row.
   */
  private async refuseDoubtful(events: string, fresh: string, marks: string): Promise<void> {
    const { merge } = this;
    const { session } = merge;
    const lastPosition = `greatest(coalesce(_mark, ''), ${this.text(this.stored.truncated_at)})`;
    const isUnplaced = `_ordinal LIKE '${UNPLACED_READ}' AND ${lastPosition} <> '' AND ${lastPosition} NOT LIKE '${BY_TIME}'`;
    const isLater = `_source_at > CASE WHEN _mark_at <> '' AND _ordinal <= _mark THEN _mark_at ELSE ${this.seenUntil} END`;
    const doubtful = await session.materialize(
      `SELECT event.*, ${isUnplaced} AS _unplaced FROM ${events} event LEFT JOIN ${marks} mark ON ${sameKey(merge, 'event.c', 'mark.c')}
       ANTI JOIN (SELECT ${keyList(merge)} FROM ${fresh} event) news ON ${sameKey(merge, 'event.c', 'news.c')}
       WHERE (${isUnplaced}) OR ${isLater}`,
    );
    if (!(await hasRows(session, doubtful))) return;
    const live = `(SELECT * FROM ${(await matchTarget(merge, doubtful)).matched} stored WHERE ${isLive(merge, 'c')}) live`;
    const differing = `(SELECT * FROM ${doubtful} event ANTI JOIN ${live} ON ${sameColumns(merge, [...merge.keys, ...merge.tracked], 'event.c', 'live.c')} WHERE NOT _delete
      UNION ALL SELECT * FROM ${doubtful} event SEMI JOIN ${live} ON ${sameKey(merge, 'event.c', 'live.c')} WHERE _delete) event`;
    await refuseAnyRow(
      merge,
      `${differing} WHERE _unplaced`,
      (key) =>
        `An incremental snapshot's read of the key ${key} differs from the table, and has no log position to show ` +
        'which is newer. Send it in one batch with a change that came before it, or with "reset_state": true.',
    );
    await refuseAnyRow(
      merge,
      `${differing} WHERE TRUE`,
      (key) =>
        `An event for the key ${key} lies before that key's last one in the log, but is later in time, so it is no repeat. ${RESTARTED}`,
    );
  }
}

function requireSameSource(stored: LogNote, { table, units }: Redelivery): void {
  if (table !== undefined && stored.table !== undefined && !isSameTable(table, stored.table)) {
    throw new VarveError(
      'invalid_value',
      `The events are for the table "${table}", but the target is fed by "${stored.table}". Apply each table's events to a ` +
        'target of its own, or declare a mirror. If the table was renamed, send "reset_state": true once.',
    );
  }
  const changed = Object.keys(units).find((name) => (stored.units?.[name] ?? units[name]) !== units[name]);
  if (changed === undefined) return;
  throw new VarveError(
    'invalid_value',
    `The numbers in ${JSON.stringify(changed)} look like ${must(units[changed])}, but earlier ones like ${stored.units?.[changed]}. ` +
      'Send the events with their schema (schemas.enable=true).',
  );
}

/** An event may leave out the schema. */
function isSameTable(left: string, right: string): boolean {
  return left === right || left.endsWith(`.${right}`) || right.endsWith(`.${left}`);
}
