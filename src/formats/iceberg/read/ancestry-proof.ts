// Whether a snapshot descends from another when those between them have expired:
//
//   A <- (B) <- (C) <- D    D names C as its parent, and nothing names A.
//
// Five kinds of evidence are tried, cheapest first: the parent ids that are left, the run of sequence numbers that Varve's
// own commits record, the snapshot log, earlier metadata files, and the snapshot ids in manifests. Each may say nothing.

import { ignoreRefusal, must } from '../../../common/errors.js';
import type { SnapshotKey } from '../../table.js';
import { readMetadataFile } from '../files/metadata-file.js';
import type { SnapshotRecord } from '../metadata/metadata.js';
import type { TableState } from '../table-state.js';
import { Ancestry, beginsHistory } from './ancestry.js';

/** A sequence number: every snapshot from it up to the one whose summary says so is an ancestor of that one. */
export const LINEAR_SINCE = 'varve.linear-since';

const MAX_OLD_METADATA_FILES = 4;

type Answer = boolean | undefined;

/** What a new snapshot with this sequence number records under `LINEAR_SINCE`. */
export function linearSince(ancestry: Ancestry, sequence: number): number {
  let since = sequence;
  for (
    let at = ancestry.head;
    at && at.sequence === since - 1 && since > 1;
    at = ancestry.find(at.parentId)
  ) {
    since = Number(at.summary[LINEAR_SINCE] ?? at.sequence);
  }
  return since;
}

function byParentIds(ancestry: Ancestry, chain: readonly SnapshotRecord[], key: SnapshotKey): Answer {
  if (chain.some(({ id, parentId }) => id === key.id || parentId === key.id)) return true;
  const root = must(chain[0]);
  const ancestor = ancestry.find(key.id);
  if (root.sequence === 0) {
    const newer = ancestor && (ancestor.sequence > 0 || ancestor.timestampMs > root.timestampMs);
    return newer || beginsHistory(root) ? false : undefined;
  }
  // Ordinals of version 1 move with expiry and upgrades, but never rise.
  const sequence = ancestor?.sequence ?? Math.max(key.ordinal + 1, 0);
  if (sequence >= root.sequence) return false;
  // It could only be reached through an expired snapshot, and no number is left for one.
  const between = ancestry.metadata.snapshots.filter(
    (at) => at.sequence > sequence && at.sequence < root.sequence,
  );
  const noRoom = sequence > 0 && between.length === root.sequence - sequence - 1;
  return noRoom && (ancestor || root.parentId !== undefined) ? false : undefined;
}

function bySequenceNumbers(ancestry: Ancestry, chain: readonly SnapshotRecord[], key: SnapshotKey): Answer {
  const sequence = ancestry.find(key.id)?.sequence ?? key.ordinal + 1;
  return chain.some(({ summary }) => Number(summary[LINEAR_SINCE]) <= sequence) || undefined;
}

/** Where the log still lists expired snapshots, a stretch of it without a step back is a line of descent. */
function bySnapshotLog(ancestry: Ancestry, root: SnapshotRecord, key: SnapshotKey): Answer {
  const ids = ancestry.metadata.snapshotLog.map(({ id }) => id);
  const end = ids.indexOf(root.id);
  const start = ids.lastIndexOf(key.id, end);
  if (end < 1 || start < 0 || ids[end - 1] !== root.parentId) return undefined;
  const earlier = new Set(ids.slice(0, start + 1));
  const steps = ids.slice(start + 1, end + 1);
  const forward = new Set(steps).size === steps.length && !steps.some((id) => earlier.has(id));
  const whole = root.sequence === 0 || steps.length === ancestry.ordinalOf(root) - key.ordinal;
  return (forward && whole) || undefined;
}

/** Earlier metadata files still hold the expired snapshots, with their parent ids. */
async function ancestryAsOf(
  state: TableState,
  { timestampMs }: SnapshotRecord,
): Promise<Ancestry | undefined> {
  const log = state.json['metadata-log'];
  const file = log.find((entry) => entry['timestamp-ms'] >= timestampMs) ?? log.at(-1);
  return file && Ancestry.of(await readMetadataFile(state.store, state.paths.locate(file['metadata-file'])));
}

/** pyiceberg clears a snapshot's parent id when it expires the parent. This puts it back, where it can be found. */
export async function withParentId(state: TableState, record: SnapshotRecord): Promise<SnapshotRecord> {
  if (record.parentId !== undefined) return record;
  const parentId = (await ancestryAsOf(state, record).catch(ignoreRefusal))?.find(record.id)?.parentId;
  return parentId === undefined ? record : { ...record, parentId };
}

async function byOldMetadata(state: TableState, root: SnapshotRecord, key: SnapshotKey): Promise<Answer> {
  let oldest = root;
  for (let reads = 0; reads < MAX_OLD_METADATA_FILES; reads++) {
    const { id, parentId } = oldest;
    const old = await ancestryAsOf(state, oldest);
    if (!old) return undefined;
    const start = old.find(id) ?? old.find(parentId);
    if (!start) return undefined;
    const chain = old.chainOf(start);
    const answer = byParentIds(old, chain, key);
    oldest = must(chain[0]);
    if (answer !== undefined || oldest.id === id) return answer;
  }
  return undefined;
}

/** A file carries the id of the snapshot that added it, and only descendants of that one can hold it so. */
async function byManifests(state: TableState, root: SnapshotRecord, key: SnapshotKey): Promise<Answer> {
  const ancestry = Ancestry.of(state.metadata);
  const refs = await state.manifestsOf(root);
  const entries = await state.liveEntries(refs);
  const authors = new Set([
    ...refs.map((ref) => ref.added_snapshot_id),
    ...entries.map((entry) => entry.snapshotId),
  ]);
  const descends = (id: string): boolean => {
    const author = ancestry.find(id);
    return author ? byParentIds(ancestry, ancestry.chainOf(author), key) === true : id === key.id;
  };
  return [...authors].map(String).some(descends) || undefined;
}

export async function proveAncestry(
  state: TableState,
  key: SnapshotKey,
  descendant: SnapshotRecord,
): Promise<Answer> {
  const ancestry = Ancestry.of(state.metadata);
  const chain = ancestry.chainOf(descendant);
  const root = must(chain[0]);
  return (
    byParentIds(ancestry, chain, key) ??
    bySequenceNumbers(ancestry, chain, key) ??
    bySnapshotLog(ancestry, root, key) ??
    // Evidence that has been deleted or put out of reach proves nothing; a passing fault is still an error.
    (await byOldMetadata(state, root, key).catch(ignoreRefusal)) ??
    (await byManifests(state, root, key).catch(ignoreRefusal))
  );
}
