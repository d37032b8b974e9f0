import { mapConcurrently } from '../../../common/collections.js';
import { hasCode, messageOf, VarveError } from '../../../common/errors.js';
import { baseName, isWithin, joinLocation, parentOf } from '../../../storage/location.js';
import type { Retention } from '../../table.js';
import { isLive, type ManifestRef } from '../manifests/manifest.js';
import {
  flagProperty,
  type MetadataJson,
  numberProperty,
  type SnapshotRecord,
} from '../metadata/metadata.js';
import { applyUpdates, type Update } from '../metadata/updates.js';
import { Ancestry } from '../read/ancestry.js';
import type { TableHome } from '../table-home.js';
import { PARALLEL_FILES, type TableState } from '../table-state.js';

const MAX_TRIES = 8;
const TABLE_FILE = /\.(parquet|orc|avro|puffin|stats)$/;

/** Every ref's snapshot stays, and so does whatever was made or still current after the cutoff. */
function retainedIds(ancestry: Ancestry, cutoffMs: number): Set<string> {
  const { json, snapshots, snapshotLog } = ancestry.metadata;
  const retained = [
    ...snapshots.filter(({ timestampMs }) => timestampMs > cutoffMs),
    ...snapshotLog.filter((_, at) => (snapshotLog[at + 1]?.timestampMs ?? -Infinity) > cutoffMs),
  ];
  const tableMinimum = numberProperty(json.properties, 'history.expire.min-snapshots-to-keep', 1);
  const ofRefs = Object.values(json.refs).flatMap((ref) => {
    const tip = ancestry.find(ref['snapshot-id'].toString());
    if (!tip || ref.type === 'tag') return tip ?? [];
    const chain = ancestry.chainOf(tip);
    const since = Math.min(cutoffMs, Date.now() - Number(ref['max-snapshot-age-ms'] ?? -Infinity));
    const currentThen = chain.findLastIndex(({ timestampMs }) => timestampMs <= since);
    const minimum = Math.max(1, ref['min-snapshots-to-keep'] ?? tableMinimum);
    return chain.slice(Math.max(0, Math.min(currentThen, chain.length - minimum)));
  });
  return new Set([...retained, ...ofRefs].map(({ id }) => id));
}

function removals(json: MetadataJson, expired: readonly SnapshotRecord[]): Update[] {
  const ids = new Set(expired.map(({ id }) => BigInt(id)));
  const ofStatistics = (kind: 'statistics' | 'partition-statistics'): Update[] =>
    (json[kind] ?? [])
      .map((file) => ({ action: `remove-${kind}`, 'snapshot-id': BigInt(file['snapshot-id']) }) as const)
      .filter((update) => ids.has(update['snapshot-id']));
  return [
    ...ofStatistics('statistics'),
    ...ofStatistics('partition-statistics'),
    { action: 'remove-snapshots', 'snapshot-ids': [...ids] },
  ];
}

/** The locations of all that these snapshots read. With `lenient`, manifests that are already gone are passed over. */
async function filesOf(
  state: TableState,
  snapshots: readonly SnapshotRecord[],
  lenient: boolean,
): Promise<Set<string>> {
  const recorded = new Set<string>();
  const manifests = new Map<string, ManifestRef>();
  const orNothing = (error: unknown): [] => {
    if (lenient && hasCode(error, 'history_unavailable')) return [];
    throw error;
  };
  await mapConcurrently(snapshots, PARALLEL_FILES, async (snapshot) => {
    if (typeof snapshot.manifests === 'string') recorded.add(snapshot.manifests);
    for (const ref of await state.manifestsOf(snapshot).catch(orNothing))
      manifests.set(ref.manifest_path, ref);
  });
  await mapConcurrently([...manifests.values()], PARALLEL_FILES, async (ref) => {
    recorded.add(ref.manifest_path);
    for (const entry of await state.entriesOf(ref).catch(orNothing)) {
      if (isLive(entry)) recorded.add(entry.file.file_path);
    }
  });
  return new Set([...recorded].map((path) => state.paths.locate(path)));
}

/** `state` is the table after the expiry. */
async function retention(
  home: TableHome,
  state: TableState,
  expired: readonly SnapshotRecord[],
  forgetUntilMs: number,
): Promise<Retention> {
  const { json, paths, metadata } = state;
  const needed = await filesOf(state, metadata.snapshots, false);
  for (const file of [...(json.statistics ?? []), ...(json['partition-statistics'] ?? [])]) {
    needed.add(paths.locate(file['statistics-path']));
  }
  const released = await filesOf(state, expired, true);
  const recentMetadata = new Set(
    json['metadata-log']
      .filter((entry) => entry['timestamp-ms'] > forgetUntilMs)
      .map((entry) => baseName(entry['metadata-file'])),
  );
  const isInOwnFolder = (location: string): boolean =>
    isWithin(joinLocation(paths.root, 'data'), location) ||
    parentOf(location) === joinLocation(paths.root, 'metadata');
  const ancestry = Ancestry.of(metadata);
  return {
    retained: metadata.snapshots.map((record) => ancestry.infoOf(record)),
    expired: expired.length,
    isGarbage(location) {
      if (needed.has(location) || !isWithin(paths.root, location)) return false;
      if (home.isOldMetadata(location)) return !recentMetadata.has(baseName(location));
      return released.has(location) || (TABLE_FILE.test(location) && isInOwnFolder(location));
    },
  };
}

export async function expireSnapshots(
  first: TableHome,
  cutoffMs: number,
  dryRun: boolean,
): Promise<Retention> {
  let home = first;
  for (let tries = 1; ; tries++) {
    const { state } = home;
    if (!flagProperty(state.json.properties, 'gc.enabled', true)) {
      throw new VarveError(
        'unsupported_feature',
        'The table sets gc.enabled=false: its files may belong to another table too. Set it to true to vacuum.',
      );
    }
    const retained = retainedIds(Ancestry.of(state.metadata), cutoffMs);
    const expired = state.metadata.snapshots.filter(({ id }) => !retained.has(id));
    if (expired.length === 0) return retention(home, state, [], -Infinity);
    const updates = removals(state.json, expired);
    if (dryRun) return retention(home, state.with(applyUpdates(state.metadata, updates)), expired, cutoffMs);

    const outcome = await home.commit(updates, { forgetUntilMs: cutoffMs });
    if (outcome.kind === 'committed') return retention(outcome.home, outcome.home.state, expired, cutoffMs);
    const latest = await home.reload();
    if (tries === MAX_TRIES || !latest || 'readOnly' in latest) {
      const reason =
        outcome.kind === 'unknown' ? messageOf(outcome.cause) : 'other commits kept coming first';
      throw new VarveError(
        'commit_conflict',
        `Snapshots were not expired (${reason}). No file was deleted; try again.`,
      );
    }
    home = latest;
  }
}
