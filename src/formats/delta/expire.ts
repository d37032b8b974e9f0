import { mapConcurrently } from '../../common/collections.js';
import { type Micros, nowMicros } from '../../common/time.js';
import { baseName, isWithin } from '../../storage/location.js';
import { isOn } from '../table-properties.js';
import type { ExpiryOptions, Retention } from '../table.js';
import { type FileAction, fileActionOf } from './actions.js';
import { cleanLog } from './clean-log.js';
import { type DeltaLog, READS_AT_ONCE, versionRange } from './delta-log.js';
import { CHANGE_DATA_FOLDER, isAbsolutePath, resolvePath } from './paths.js';
import { integerOf, parseInterval, PROPERTY } from './settings.js';
import type { Timeline } from './timeline.js';
import { vectorLocation } from './vectors.js';

/** The data, change and vector files that some actions name. */
class NamedFiles {
  private readonly locations = new Set<string>();
  /** An absolute path may reach a file of this table by another way, such as a link or its former place. */
  private readonly absoluteNames = new Set<string>();

  constructor(private readonly root: string) {}

  add(actions: Iterable<FileAction | undefined>): void {
    for (const action of actions) {
      if (!action) continue;
      this.addOne(resolvePath(this.root, action.path), isAbsolutePath(action.path));
      const vector = action.deletionVector && vectorLocation(this.root, action.deletionVector);
      if (vector) this.addOne(vector, action.deletionVector.storageType === 'p');
    }
  }

  has(location: string): boolean {
    return this.locations.has(location) || this.absoluteNames.has(baseName(location));
  }

  private addOne(location: string, absolute: boolean): void {
    this.locations.add(location);
    if (absolute) this.absoluteNames.add(baseName(location));
  }
}

export async function expireLog(
  log: DeltaLog,
  timeline: Timeline,
  cutoff: Micros,
  { dryRun, routine = false }: ExpiryOptions,
): Promise<Retention> {
  const { root, oldest, latest } = log;
  const current = await timeline.versionAt(cutoff);
  const keepFrom = current ?? oldest;
  const [needed, expired] = [new NamedFiles(root), new NamedFiles(root)];
  const { live, tombstones } = await log.files(keepFrom);
  needed.add(live.values());
  for (const remove of tombstones.values()) {
    // Versions older than the log may have been current after the cutoff, and still have readers.
    const isRecent = current === undefined && (remove.deletionTimestamp ?? 0) * 1000 > cutoff;
    (isRecent ? needed : expired).add([remove]);
  }
  await mapConcurrently([...log.listing.commits.keys()], READS_AT_ONCE, async (version) => {
    (version > (current ?? -1) ? needed : expired).add((await log.actions(version)).map(fileActionOf));
  });
  const retained = await mapConcurrently(versionRange(keepFrom, latest), READS_AT_ONCE, (version) =>
    timeline.info(version),
  );

  const logStart = current === undefined ? undefined : await cleanableUpTo(log, timeline, cutoff, routine);
  if (!dryRun && logStart !== undefined) await cleanLog(log, logStart, cutoff);
  return {
    retained,
    expired: keepFrom - oldest,
    isGarbage: (location) => {
      const subject = checksummed(location);
      return (
        !needed.has(subject) &&
        isVisible(root, subject) &&
        (expired.has(subject) || looksLikeTableFile(subject))
      );
    },
    wasCommitted: (location) => expired.has(checksummed(location)),
  };
}

/** The version at which the log may start, if the table's properties let it be cleaned. */
async function cleanableUpTo(
  log: DeltaLog,
  timeline: Timeline,
  cutoff: Micros,
  routine: boolean,
): Promise<number | undefined> {
  const { properties } = await log.layout(log.latest);
  const retention = parseInterval(properties[PROPERTY.logRetention] ?? (routine ? '30 days' : '0 days'));
  if (retention === undefined || !isOn(properties, PROPERTY.logCleanup, { byDefault: true }))
    return undefined;
  const keptSince = nowMicros() - retention;
  const version = await timeline.versionAt(keptSince < cutoff ? keptSince : cutoff);
  // Protected checkpoints may only go all at once.
  return version !== undefined && version >= (integerOf(properties, PROPERTY.protectedBefore) ?? 0)
    ? version
    : undefined;
}

/** Hadoop's `.name.crc` shares the fate of `name`. */
function checksummed(location: string): string {
  return location.replace(/\/\.([^/]+)\.crc$/, '/$1');
}

function isVisible(root: string, location: string): boolean {
  if (!isWithin(root, location)) return false;
  const names = location.slice(root.length + 1).split('/');
  return names.every(
    (name, depth) =>
      !/^[_.]/.test(name) || name.includes('=') || (depth === 0 && name === CHANGE_DATA_FOLDER),
  );
}

function looksLikeTableFile(location: string): boolean {
  return /\.parquet$|\/deletion_vector_[^/]+\.bin$/.test(location);
}
