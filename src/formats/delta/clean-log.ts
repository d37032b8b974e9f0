import { mapConcurrently } from '../../common/collections.js';
import { type Micros, MICROS_PER_DAY, nowMicros } from '../../common/time.js';
import { baseName } from '../../storage/location.js';
import { readIfPresent } from '../../storage/object-store.js';
import type { DeltaLog } from './delta-log.js';
import { type Checkpoint, LogListing } from './log-listing.js';
import { logFolder, sidecarFolder } from './paths.js';
import { readSidecarLocations } from './read-checkpoint.js';
import { parseObject } from './embedded-json.js';
import { hintLocation, writeCheckpoint } from './write-checkpoint.js';
import { requireWritableLayout } from './write-rules.js';

// Commits, checkpoints, checksums and compactions, each with or without Hadoop's leading dot.
const VERSIONED_NAME = /^\.?(\d{20})\./;
const DELETES_AT_ONCE = 500;

/** Makes `version` the first in the log: it gets a checkpoint, and all before it is deleted. */
export async function cleanLog(log: DeltaLog, version: number, cutoff: Micros): Promise<void> {
  const { store, root } = log;
  const list = async (): Promise<{ locations: string[]; checkpoints: readonly Checkpoint[] }> => {
    const files = await store.list(logFolder(root));
    return {
      locations: files.map(({ location }) => location),
      checkpoints: LogListing.EMPTY.extend(files).checkpoints,
    };
  };
  const isStale = (location: string): boolean =>
    Number(VERSIONED_NAME.exec(baseName(location))?.[1]) < version;
  let { locations, checkpoints } = await list();
  if (!locations.some(isStale)) return;
  if (!checkpoints.some((checkpoint) => checkpoint.version === version)) {
    requireWritableLayout(await log.layout(version));
    await writeCheckpoint(log, version, cutoff);
    ({ locations, checkpoints } = await list());
  }
  const start = checkpoints.filter((checkpoint) => checkpoint.version === version);
  if (start.length === 0) return;
  // The commits about to go are the only other way to this version.
  for (const checkpoint of start) await log.verify(checkpoint);

  const sidecars = await staleSidecars(log, checkpoints, version);
  const hint = parseObject((await readIfPresent(store, hintLocation(root)))?.toString());
  if (Number(hint.version) < version) await store.delete([hintLocation(root)]);
  // Oldest first: a writer takes its base's presence as proof that the next slot was never cleaned.
  const stale = [...locations.filter(isStale), ...sidecars];
  for (let at = 0; at < stale.length; at += DELETES_AT_ONCE)
    await store.delete(stale.slice(at, at + DELETES_AT_ONCE));
}

/** Sidecars that only dropped checkpoints name, and old ones that none does. A young one may be in the making. */
async function staleSidecars(
  log: DeltaLog,
  checkpoints: readonly Checkpoint[],
  version: number,
): Promise<string[]> {
  const files = await log.store.list(sidecarFolder(log.root));
  if (files.length === 0) return [];
  const namedBy = async (some: readonly Checkpoint[]): Promise<Set<string>> => {
    const locations = await mapConcurrently(some, 4, (checkpoint) =>
      readSidecarLocations(log.access, log.root, checkpoint),
    );
    return new Set(locations.flat().map(baseName));
  };
  const kept = await namedBy(checkpoints.filter((checkpoint) => checkpoint.version >= version));
  const dropped = await namedBy(checkpoints.filter((checkpoint) => checkpoint.version < version));
  const dayAgo = nowMicros() - MICROS_PER_DAY;
  return files
    .filter(({ location, modifiedAt }) => {
      const name = baseName(location).replace(/^\.(.+)\.crc$/, '$1');
      return !kept.has(name) && (dropped.has(name) || modifiedAt < dayAgo);
    })
    .map(({ location }) => location);
}
