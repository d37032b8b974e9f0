import { mapConcurrently } from '../../../common/collections.js';
import { baseName, isWithin, joinLocation, parentOf } from '../../../storage/location.js';
import { ignoreMissing } from '../../../storage/object-store.js';
import type { Retention } from '../../table.js';
import { isLive, type ManifestRef } from '../manifests/manifest.js';
import type { Metadata } from '../metadata/metadata.js';
import { Ancestry } from '../read/ancestry.js';
import type { TableHome } from '../table-home.js';
import { PARALLEL_FILES, type TableState } from '../table-state.js';

const TABLE_FILE = /\.(parquet|orc|avro|puffin|stats)$/;

interface Expiry {
  readonly before: Metadata;
  readonly after: Metadata;
  /** Metadata files written up to this time are no longer needed. */
  readonly forgetUntilMs: number;
}

interface NamedFiles {
  readonly needed: Set<string>;
  /** Named only as deleted. */
  readonly removed: Set<string>;
}

async function filesNamedBy(
  state: TableState,
  { json, snapshots }: Pick<Metadata, 'json' | 'snapshots'>,
  onError?: typeof ignoreMissing,
): Promise<NamedFiles> {
  const files = { needed: new Set<string>(), removed: new Set<string>() };
  const need = (path: string): unknown => files.needed.add(state.paths.locate(path));
  for (const file of [...(json.statistics ?? []), ...(json['partition-statistics'] ?? [])])
    need(file['statistics-path']);

  const manifests = new Map<string, ManifestRef>();
  await mapConcurrently(snapshots, PARALLEL_FILES, async (snapshot) => {
    if (typeof snapshot.manifests === 'string') need(snapshot.manifests);
    for (const ref of (await state.manifestsOf(snapshot).catch(onError)) ?? [])
      manifests.set(ref.manifest_path, ref);
  });
  await mapConcurrently([...manifests.values()], PARALLEL_FILES, async (ref) => {
    need(ref.manifest_path);
    for (const entry of (await state.entriesOf(ref).catch(onError)) ?? []) {
      (isLive(entry) ? files.needed : files.removed).add(state.paths.locate(entry.file.file_path));
    }
  });
  return files;
}

/** What the table needs once the expiry has happened. A retained manifest that cannot be read stops it. */
export async function retentionAfter(
  home: TableHome,
  { before, after, forgetUntilMs }: Expiry,
): Promise<Retention> {
  const { state } = home;
  const { root } = state.paths;
  const ancestry = Ancestry.of(after);
  const expired = before.snapshots.filter(({ id }) => !ancestry.find(id));
  const kept = await filesNamedBy(state, after);
  const old = await filesNamedBy(state, { json: before.json, snapshots: expired }, ignoreMissing);
  const recentMetadata = new Set(
    after.json['metadata-log']
      .filter((entry) => entry['timestamp-ms'] > forgetUntilMs)
      .map((entry) => baseName(entry['metadata-file'])),
  );

  // A path outside the folder may reach a file in it by another way, such as a link.
  const neededNames = new Set([...kept.needed].filter((path) => !isWithin(root, path)).map(baseName));

  const wasCommitted = (location: string): boolean =>
    home.isOldMetadata(location) ||
    [old.needed, old.removed, kept.removed].some((files) => files.has(location));
  const isOrphan = (location: string): boolean =>
    home.ownsFolder &&
    TABLE_FILE.test(location) &&
    (isWithin(joinLocation(root, 'data'), location) || parentOf(location) === joinLocation(root, 'metadata'));
  return {
    retained: after.snapshots.map((record) => ancestry.infoOf(record)),
    expired: expired.length,
    wasCommitted,
    isGarbage: (location) =>
      isWithin(root, location) &&
      !kept.needed.has(location) &&
      !neededNames.has(baseName(location)) &&
      !recentMetadata.has(baseName(location)) &&
      (wasCommitted(location) || isOrphan(location)),
  };
}
