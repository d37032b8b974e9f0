import { must } from '../../../common/errors.js';
import type { JsonObject, JsonValue } from '../../../common/json.js';
import type { Micros } from '../../../common/time.js';
import { BinlogOrder, fingerprintOf } from './binlog-order.js';
import { badEvent, type ChangeEvent, tableOf } from './envelope.js';

/** `commit` orders transactions, and is what a snapshot's reads share. `within` orders one's changes. */
interface LogPosition {
  readonly scheme: string;
  readonly commit: readonly bigint[];
  readonly within: readonly bigint[];
}

/** Where and when PostgreSQL's first snapshot was taken. */
interface Snapshot {
  readonly commit: readonly bigint[];
  readonly at: Micros;
}

const BINLOG = 'file and pos';
const MAX_MICROS = 253_402_300_799_999_999n;

function decimal(value: JsonValue | undefined): bigint | undefined {
  if (typeof value === 'number') return Number.isSafeInteger(value) && value >= 0 ? BigInt(value) : undefined;
  const isPlain = typeof value === 'string' || typeof value === 'bigint';
  return isPlain && /^\d{1,40}$/.test(String(value)) ? BigInt(value) : undefined;
}

/** SQL Server and Db2 write hex in fixed groups, Informix a decimal number. */
function logSequence(value: JsonValue | undefined): bigint | undefined {
  const isHex = typeof value === 'string' && /^[\da-f]{1,16}(?:[:.][\da-f]{1,16}){1,3}$/i.test(value);
  return isHex ? BigInt(`0x${value.replace(/[:.]/g, '')}`) : decimal(value);
}

/**
 * A transaction that was open during the snapshot has changes whose `lsn` lies before it. `sequence` also
 * names the commit before theirs, which puts them back behind the snapshot.
 */
function postgres(source: JsonObject, isSnapshotRead: boolean): LogPosition | undefined {
  const sequence = typeof source.sequence === 'string' ? source.sequence : '';
  const [, first, second] = /^[^\d,]*(\d+)?[^,]*(?:,[^\d,]*(\d+))?/.exec(sequence) ?? [];
  const previousCommit = decimal(first);
  const lsn = decimal(source.lsn) ?? decimal(second);
  if (lsn === undefined) return undefined;
  const later = !isSnapshotRead && previousCommit !== undefined && previousCommit > lsn;
  return { scheme: 'lsn', commit: [later ? previousCommit : lsn], within: [lsn] };
}

function binlog({ file, pos, row }: JsonObject): LogPosition | undefined {
  const number = typeof file === 'string' ? decimal(file.slice(file.lastIndexOf('.') + 1)) : undefined;
  const offset = decimal(pos);
  if (number === undefined || offset === undefined) return undefined;
  return { scheme: BINLOG, commit: [number, offset], within: [decimal(row) ?? 0n] };
}

function commitLsn({ commit_lsn, change_lsn, event_serial_no }: JsonObject): LogPosition | undefined {
  const commit = logSequence(commit_lsn);
  if (commit === undefined) return undefined;
  return {
    scheme: 'commit_lsn',
    commit: [commit],
    within: [logSequence(change_lsn) ?? 0n, decimal(event_serial_no) ?? 0n],
  };
}

function oracle({ scn, commit_scn, rs_id, ssn }: JsonObject): LogPosition | undefined {
  const commit = decimal(commit_scn) ?? decimal(scn);
  if (commit === undefined) return undefined;
  const record = typeof rs_id === 'string' ? logSequence(rs_id.trim().replace(/^0x/, '')) : undefined;
  return { scheme: 'scn', commit: [commit], within: [decimal(scn) ?? 0n, record ?? 0n, decimal(ssn) ?? 0n] };
}

function logPositionOf({ source, isSnapshotRead }: ChangeEvent): LogPosition | undefined {
  return commitLsn(source) ?? oracle(source) ?? binlog(source) ?? postgres(source, isSnapshotRead);
}

function timeIn({ ts_us, ts_ms }: JsonObject): Micros | undefined {
  const plausible = (micros: Micros): Micros | undefined =>
    micros > 0n && micros <= MAX_MICROS ? micros : undefined;
  return plausible(decimal(ts_us) ?? 0n) ?? plausible((decimal(ts_ms) ?? 0n) * 1000n);
}

/** When the database made the change, else when the connector saw it. Some snapshots give the first as 0. */
export function commitTimeOf({ source, payload }: ChangeEvent): Micros | undefined {
  return timeIn(source) ?? timeIn(payload);
}

/** Each number has its length in front, so that the text sorts as the numbers do. */
export function sortable(numbers: readonly bigint[]): string {
  let text = '';
  for (const number of numbers) {
    const digits = number.toString();
    text += `${digits.length < 10 ? '0' : ''}${digits.length}${digits}`;
  }
  return text;
}

function isIncremental({ isSnapshotRead, source }: ChangeEvent): boolean {
  return isSnapshotRead && source.snapshot === 'incremental';
}

/** `LIKE` patterns for the texts that go by time, and for those among them that are an incremental snapshot's. */
export const BY_TIME = `${sortable([0n])}%`;
export const UNPLACED_READ = BY_TIME + sortable([2n]);

/** An event's `_ordinal` and `_commit`, and the first four of `REDELIVERY_COLUMNS`. */
export interface LogPlace {
  readonly ordinal: string;
  readonly commit: string | null;
  readonly sourceAt: string;
  readonly fingerprint: string | null;
  readonly binlogFile: bigint | null;
  readonly binlogServer: string | null;
}

/** Sees all events, and then gives each its place in the log. */
export class LogOrder {
  table: string | undefined;
  private scheme: string | undefined;
  private unplaced: ChangeEvent | undefined;
  private hasUnplacedReads = false;
  private snapshot: Snapshot | undefined;
  private readonly binlog = new BinlogOrder();

  observe(event: ChangeEvent): void {
    const table = tableOf(event);
    if (table !== undefined && table !== (this.table ??= table)) {
      throw badEvent(
        event.place,
        `is for the table "${table}", and earlier ones for "${this.table}". Apply each table's events apart, or declare a mirror.`,
      );
    }
    const position = logPositionOf(event);
    if (!position && !event.isSnapshotRead) this.unplaced ??= event;
    this.hasUnplacedReads ||= !position;
    if (position && position.scheme !== (this.scheme ??= position.scheme)) this.unplaced ??= event;
    if (this.unplaced && this.scheme !== undefined) {
      throw badEvent(
        this.unplaced.place,
        `has no "${this.scheme}" in "source", as others do, so its order is unknown. Apply it apart.`,
      );
    }
    if (position?.scheme === 'lsn' && event.isSnapshotRead && !isIncremental(event))
      this.snapshot ??= { commit: position.commit, at: timeIn(event.source) ?? MAX_MICROS };
    if (position?.scheme === BINLOG && !event.isSnapshotRead)
      this.binlog.observe(sortable(position.commit), event, must(position.within[0]));
  }

  /** Whether each event so far has a place that follows from its own `lsn`, whatever came before it. */
  get goesByLsn(): boolean {
    return this.scheme === 'lsn' && !this.hasUnplacedReads;
  }

  /**
   * What `places` gives such an event, as DuckDB's SQL. `given` has the event's numbers, and `fits` says whether
   * the rest is right for it: the first snapshot read must be observed.
   */
  placeInSql(
    given: Record<'lsn' | 'previousCommit' | 'at' | 'isRead', string>,
  ): Record<'ordinal' | 'sourceAt' | 'fits', string> {
    const { lsn, previousCommit, at, isRead } = given;
    const text = (number: string): string => `lpad(strlen(${number}::VARCHAR)::VARCHAR, 2, '0') || ${number}`;
    const floor = this.snapshot
      ? `CASE WHEN ${at} > ${this.snapshot.at} THEN ${must(this.snapshot.commit[0])} END`
      : 'NULL';
    return {
      ordinal: `CASE WHEN ${isRead} THEN ${text(lsn)} || '${sortable([0n])}'
        ELSE ${text(`greatest(${lsn}, ${previousCommit}, ${floor})`)} || '${sortable([1n])}' || ${text(lsn)} END`,
      sourceAt: `coalesce(${text(at)}, '')`,
      fits: `${lsn} IS NOT NULL${this.snapshot ? '' : ` AND NOT ${isRead}`}`,
    };
  }

  /**
   * For one pass in source order. Tables remember the ordinals, so their form must not change. Without a log
   * position, time decides, and sorts before any position that a later batch brings.
   */
  places(now: Micros): (event: ChangeEvent) => LogPlace {
    const withinBinlog = this.binlog.places();
    let latest: readonly bigint[] | undefined;
    return (event) => {
      const { isSnapshotRead, source } = event;
      const phase = isSnapshotRead ? 0n : 1n;
      const position = logPositionOf(event);
      const at = timeIn(source);
      const isBinlog = position?.scheme === BINLOG;
      const place = (ordinal: string, commit: string | null = null): LogPlace => ({
        ordinal,
        commit,
        sourceAt: at === undefined ? '' : sortable([at]),
        fingerprint: commit && fingerprintOf(event),
        binlogFile: isBinlog ? must(position.commit[0]) : null,
        binlogServer: isBinlog ? `${decimal(source.server_id) ?? ''}${source.gtid ? ' gtid' : ''}` : null,
      });
      // An incremental snapshot's read may have no position. It is as new as the changes that came before it.
      if (!position && latest) return place(sortable([...latest, 2n]));
      if (!position) {
        const ordinal = sortable([0n, commitTimeOf(event) ?? now, isIncremental(event) ? 2n : phase]);
        return place(ordinal, isSnapshotRead ? null : ordinal);
      }
      if (!latest || sortable(position.commit) > sortable(latest)) latest = position.commit;
      const commit = sortable([
        ...(isSnapshotRead ? position.commit : this.afterSnapshot(position, at)),
        phase,
      ]);
      if (isSnapshotRead) return place(commit);
      if (!isBinlog) return place(commit + sortable(position.within));
      return place(commit + sortable([withinBinlog(sortable(position.commit))]), commit);
    };
  }

  /** The first transaction after a snapshot has no commit before it to name, and may have begun earlier. */
  private afterSnapshot({ commit }: LogPosition, at: Micros | undefined): readonly bigint[] {
    const { snapshot } = this;
    const isLater = snapshot && at !== undefined && at > snapshot.at;
    return isLater && sortable(commit) < sortable(snapshot.commit) ? snapshot.commit : commit;
  }
}
