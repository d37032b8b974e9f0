import { VarveError } from '../../common/errors.js';
import { isJsonObject, type JsonObject } from '../../common/json.js';
import { formatTimestamp, type Micros, millisToMicros, parseTimestamp } from '../../common/time.js';
import type { SnapshotInfo } from '../table.js';
import { vectorId } from './actions.js';
import type { DeltaLog } from './delta-log.js';
import { isActive, type Layout } from './layout.js';
import { resolvePath } from './paths.js';
import { integerOf, PROPERTY } from './settings.js';

/** Says what each version was and when, by the rules of the table's latest metadata. */
export class Timeline {
  /** The first version whose time is stored in its commit. */
  private readonly storedTimesSince: number;

  constructor(
    private readonly log: DeltaLog,
    latest: Layout,
  ) {
    this.storedTimesSince = isActive(latest, 'inCommitTimestamp', PROPERTY.inCommitTimestamps)
      ? (integerOf(latest.properties, PROPERTY.inCommitTimestampsSince) ?? 0)
      : Infinity;
  }

  async info(version: number): Promise<SnapshotInfo> {
    const commitInfo = await this.commitInfo(version);
    const restored =
      commitInfo.operation === 'RESTORE' ? await this.restoredVersion(version, commitInfo) : undefined;
    return describeCommit(version, await this.time(version), commitInfo, restored);
  }

  async resolve(reference: string): Promise<number> {
    const { latest, root } = this.log;
    if (/^\d+$/.test(reference) && Number(reference) <= latest) {
      if (this.log.canRebuild(Number(reference))) return Number(reference);
      throw this.log.unavailable(`Version ${reference}`);
    }
    const time = parseTimestamp(reference);
    if (time === undefined) {
      throw new VarveError(
        'snapshot_not_found',
        `${root} has no snapshot ${JSON.stringify(reference)}. Give a version up to ${latest}, or an ISO 8601 time.`,
      );
    }
    const version = await this.versionAt(time);
    if (version !== undefined) return version;
    if (this.log.oldest > 0) throw this.log.unavailable(`The version that was current at ${reference}`);
    throw new VarveError(
      'snapshot_not_found',
      `${root} had no snapshot at ${reference}. Its first was committed at ${formatTimestamp(await this.time(0))}.`,
    );
  }

  /** The usable version that was current at a time. */
  async versionAt(time: Micros): Promise<number | undefined> {
    const { oldest, latest } = this.log;
    // Copying a table makes its file times later than its stored ones, so each era is searched by itself.
    const boundary = Math.min(Math.max(this.storedTimesSince, oldest), latest + 1);
    return (await this.search(boundary, latest, time)) ?? this.search(oldest, boundary - 1, time);
  }

  private async search(first: number, last: number, time: Micros): Promise<number | undefined> {
    let found: number | undefined;
    for (let low = first, high = last; low <= high;) {
      const middle = Math.ceil((low + high) / 2);
      if ((await this.time(middle)) <= time) [found, low] = [middle, middle + 1];
      else high = middle - 1;
    }
    return found;
  }

  private async time(version: number): Promise<Micros> {
    const stored =
      version >= this.storedTimesSince ? (await this.commitInfo(version)).inCommitTimestamp : undefined;
    return typeof stored === 'number'
      ? millisToMicros(Math.floor(stored))
      : this.log.listing.fileTime(version);
  }

  private async commitInfo(version: number): Promise<JsonObject> {
    if (!this.log.listing.commits.has(version)) return {};
    return (await this.log.outline(version)).map(({ commitInfo }) => commitInfo).find(isJsonObject) ?? {};
  }

  private async restoredVersion(version: number, { operationParameters }: JsonObject): Promise<number> {
    const named = isJsonObject(operationParameters) ? operationParameters.version : undefined;
    if (typeof named === 'number' || (typeof named === 'string' && /^\d+$/.test(named))) return Number(named);
    const { restoredVersions } = this.log.access.cache;
    const key = this.log.cacheKey(version) ?? '';
    const found = restoredVersions.get(key) ?? (await lastVersionWithSameFiles(this.log, version));
    restoredVersions.set(key, found);
    return found;
  }
}

/**
 * A restore by time records that time in the zone of a session that is long gone, so the files must tell.
 * When the log ends first, the answer is the version just before it.
 */
async function lastVersionWithSameFiles(log: DeltaLog, version: number): Promise<number> {
  const differing = new Map<string, 'added' | 'removed'>();
  let at = version;
  for (; at > 0 && log.listing.commits.has(at); at--) {
    const actions = await log.actions(at);
    const onlyUpdatesEntries = actions.every(
      ({ add, remove }) => !remove && (!add || add.dataChange === false),
    );
    for (const { add, remove } of onlyUpdatesEntries ? [] : actions) {
      const file = add ?? remove;
      if (!file) continue;
      const key = `${resolvePath(log.root, file.path)}\0${vectorId(file)}`;
      if (differing.get(key) === (add ? 'removed' : 'added')) differing.delete(key);
      else differing.set(key, add ? 'added' : 'removed');
    }
    if (differing.size === 0) return at - 1;
  }
  return at;
}

export function describeCommit(
  version: number,
  timestamp: Micros,
  commitInfo: JsonObject,
  restoredOrdinal: number | undefined,
): SnapshotInfo {
  const { operation, operationMetrics, tags } = commitInfo;
  const annotations = Object.entries(isJsonObject(tags) ? tags : {}).filter(
    (entry): entry is [string, string] => entry[0].startsWith('varve.') && typeof entry[1] === 'string',
  );
  return {
    id: String(version),
    ordinal: version,
    ...(version > 0 && { parentId: String(version - 1) }),
    timestamp,
    operation: typeof operation === 'string' ? operation : 'UNKNOWN',
    summary: isJsonObject(operationMetrics) ? operationMetrics : {},
    annotations: Object.fromEntries(annotations),
    ...(restoredOrdinal !== undefined && { restoredOrdinal }),
  };
}
