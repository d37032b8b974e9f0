import { VarveError } from '../../../common/errors.js';
import { suggestion } from '../../../common/suggestion.js';
import { formatTimestamp, type Micros, millisToMicros, parseTimestamp } from '../../../common/time.js';
import type { SnapshotRecord } from '../metadata/metadata.js';
import { type Ancestry, beginsHistory } from './ancestry.js';

const SNAPSHOT_ID = /^-?\d{1,19}$/;
// Writers draw ids at random from 63 bits, so a short number was never one.
const LIKELY_SNAPSHOT_ID = /^-?\d{13,19}$/;

function hasLostHistory({ main: [oldest], metadata }: Ancestry): boolean {
  const unbegun = oldest !== undefined && !beginsHistory(oldest);
  return unbegun || (metadata.json['last-sequence-number'] ?? 0) > metadata.snapshots.length;
}

/** By the snapshot log, which unlike the ancestry knows of rollbacks and of late publishing. */
function snapshotAt(ancestry: Ancestry, time: Micros): SnapshotRecord {
  const { snapshotLog } = ancestry.metadata;
  const log: readonly Pick<SnapshotRecord, 'id' | 'timestampMs'>[] =
    snapshotLog.length > 0 ? snapshotLog : ancestry.main;
  const at = log.findLastIndex(({ timestampMs }) => millisToMicros(timestampMs) <= time);
  const found = ancestry.find(log[at]?.id);
  const next = ancestry.find(log[at + 1]?.id);
  const exact = BigInt(log[at]?.timestampMs ?? 0) === time / 1000n;
  if (found && (exact || !next || !expiredBetween(ancestry, found, next))) return found;

  const first = log[0];
  const beforeTheTable = at < 0 && !hasLostHistory(ancestry);
  if (first && !beforeTheTable) {
    throw ancestry.unavailable(`The snapshot that was current at ${formatTimestamp(time)} has expired`);
  }
  const since = first ? ` Its first is from ${formatTimestamp(millisToMicros(first.timestampMs))}.` : '';
  throw new VarveError(
    'snapshot_not_found',
    `The table had no snapshot at ${formatTimestamp(time)}.${since}`,
  );
}

/** Some writers leave holes in the log when they expire snapshots. */
function expiredBetween(ancestry: Ancestry, earlier: SnapshotRecord, later: SnapshotRecord): boolean {
  if (later.timestampMs < earlier.timestampMs || ancestry.find(later.parentId)) return false;
  const logged = ancestry.metadata.snapshotLog.some(({ id }) => id === later.parentId);
  return later.parentId === undefined
    ? later.sequence > earlier.sequence + 1 && hasLostHistory(ancestry)
    : !logged;
}

function mayHaveExpired(ancestry: Ancestry, id: string): boolean {
  const { snapshots, snapshotLog } = ancestry.metadata;
  return (
    snapshots.some(({ parentId }) => parentId === id) ||
    snapshotLog.some((entry) => entry.id === id) ||
    (LIKELY_SNAPSHOT_ID.test(id) && hasLostHistory(ancestry))
  );
}

/** Whether this is a tag, or a time before the table's metadata last changed. */
export function namesThePast(ancestry: Ancestry, reference: string): boolean {
  const { refs, 'last-updated-ms': updated } = ancestry.metadata.json;
  if (ancestry.find(reference)) return false;
  if (Object.hasOwn(refs, reference)) return refs[reference]?.type === 'tag';
  const time = parseTimestamp(reference);
  return time !== undefined && time < millisToMicros(updated);
}

export function resolveReference(ancestry: Ancestry, reference: string): SnapshotRecord {
  const { refs } = ancestry.metadata.json;
  const ref = Object.hasOwn(refs, reference) ? refs[reference] : undefined;
  const named = ancestry.find(reference) ?? ancestry.find(ref?.['snapshot-id'].toString());
  if (named) return named;

  const time = parseTimestamp(reference);
  if (time !== undefined) return snapshotAt(ancestry, time);
  if (!SNAPSHOT_ID.test(reference)) {
    throw new VarveError(
      'snapshot_not_found',
      `${JSON.stringify(reference)} is no snapshot id, ISO 8601 time, tag or branch of this table.` +
        suggestion(reference, Object.keys(refs)),
    );
  }
  if (mayHaveExpired(ancestry, reference)) {
    throw ancestry.unavailable(`Snapshot ${reference} is not among those left after expiry`);
  }
  throw new VarveError(
    'snapshot_not_found',
    `The table has no snapshot ${reference}. See its list of snapshots.`,
  );
}
