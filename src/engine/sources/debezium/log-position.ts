import type { JsonObject, JsonValue } from '../../../common/json.js';
import type { Micros } from '../../../common/time.js';
import { badEvent, type ChangeEvent } from './envelope.js';

/** `commit` orders transactions, and is what a snapshot's reads share. `within` orders one's changes. */
interface LogPosition {
  readonly scheme: string;
  readonly commit: readonly bigint[];
  readonly within: readonly bigint[];
}

const MAX_MICROS = 253_402_300_799_999_999n;

function decimal(value: JsonValue | undefined): bigint | undefined {
  const isPlain = typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint';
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
  const [previousCommit, own] = sequence.split(',').map((part) => decimal(/\d+/.exec(part)?.[0]));
  const lsn = decimal(source.lsn) ?? own;
  if (lsn === undefined) return undefined;
  const later = !isSnapshotRead && previousCommit !== undefined && previousCommit > lsn;
  return { scheme: 'lsn', commit: [later ? previousCommit : lsn], within: [lsn] };
}

function binlog({ file, pos, row }: JsonObject): LogPosition | undefined {
  const number = typeof file === 'string' ? decimal(file.slice(file.lastIndexOf('.') + 1)) : undefined;
  const offset = decimal(pos);
  if (number === undefined || offset === undefined) return undefined;
  return { scheme: 'file and pos', commit: [number, offset], within: [decimal(row) ?? 0n] };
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

/** When the database made the change, else when the connector saw it. Some snapshots give the first as 0. */
export function commitTimeOf({ source, payload }: ChangeEvent): Micros | undefined {
  return [source, payload]
    .flatMap(({ ts_us, ts_ms }) => [decimal(ts_us) ?? 0n, (decimal(ts_ms) ?? 0n) * 1000n])
    .find((micros) => micros > 0n && micros <= MAX_MICROS);
}

/** Each number has its length in front, so that the text sorts as the numbers do. */
function sortable(numbers: readonly bigint[]): string {
  return numbers.map((number) => `${String(String(number).length).padStart(2, '0')}${number}`).join('');
}

function isIncremental({ isSnapshotRead, source }: ChangeEvent): boolean {
  return isSnapshotRead && source.snapshot === 'incremental';
}

/** `LIKE` patterns for the texts that go by time, and for those among them that are an incremental snapshot's. */
export const BY_TIME = `${sortable([0n])}%`;
export const UNPLACED_READ = BY_TIME + sortable([2n]);

/** Sees all events, and then gives each a text that sorts in log order. */
export class LogOrder {
  private scheme: string | undefined;
  private table: string | undefined;
  private unplaced: ChangeEvent | undefined;

  observe(event: ChangeEvent): void {
    const { table } = event.source;
    if (typeof table === 'string' && table !== (this.table ??= table)) {
      throw badEvent(
        event.place,
        `is for the table "${table}", and earlier ones for "${this.table}". Apply each table's events apart.`,
      );
    }
    const position = logPositionOf(event);
    if (!position && !event.isSnapshotRead) this.unplaced ??= event;
    if (position && position.scheme !== (this.scheme ??= position.scheme)) this.unplaced ??= event;
    if (this.unplaced && this.scheme !== undefined) {
      throw badEvent(
        this.unplaced.place,
        `has no "${this.scheme}" in "source", as others do, so its order is unknown. Apply it apart.`,
      );
    }
  }

  /**
   * For one pass in source order. Tables remember these texts, so their form must not change. Without a log
   * position, time decides, and sorts before any position that a later batch brings.
   */
  positions(now: Micros): (event: ChangeEvent) => string {
    let latest: readonly bigint[] | undefined;
    return (event) => {
      const phase = event.isSnapshotRead ? 0n : 1n;
      const position = logPositionOf(event);
      // An incremental snapshot's read may have no position. It is as new as the changes that came before it.
      if (!position && latest) return sortable([...latest, 2n]);
      if (!position) return sortable([0n, commitTimeOf(event) ?? now, isIncremental(event) ? 2n : phase]);
      if (!latest || sortable(position.commit) > sortable(latest)) latest = position.commit;
      return sortable([...position.commit, phase, ...(event.isSnapshotRead ? [] : position.within)]);
    };
  }
}
