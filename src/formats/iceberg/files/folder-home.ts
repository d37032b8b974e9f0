import { must, VarveError } from '../../../common/errors.js';
import { baseName, joinLocation, parentOf } from '../../../storage/location.js';
import type { Metadata } from '../metadata/metadata.js';
import type { Update } from '../metadata/updates.js';
import type { CommitOptions, HomeOutcome, ReadOnlyHome, TableHome } from '../table-home.js';
import type { TableState } from '../table-state.js';
import { encodeMetadataFile, parseMetadataName } from './metadata-file.js';
import { type Head, metadataFolderOf, type MetadataFolders } from './metadata-folders.js';
import { nextMetadata } from './next-metadata.js';

export function homeAt(folders: MetadataFolders, state: TableState, head: Head): TableHome | ReadOnlyHome {
  if (state.paths.moved) {
    return {
      state,
      readOnly: `it was copied or moved from ${state.json.location}. Write its rows to a new table.`,
    };
  }
  if (!head.managed) return new FolderHome(folders, state, head);
  const wayOut = 'Add the catalog to VARVE_CATALOGS and use the name that the table has there.';
  return { state, readOnly: `a catalog manages it, and a commit by file would fork it. ${wayOut}` };
}

/** A table that lives by `metadata/vN.metadata.json`. Without a `head`, it is one about to be made. */
export class FolderHome implements TableHome {
  readonly ownsFolder = true;
  private readonly root: string;

  constructor(
    private readonly folders: MetadataFolders,
    readonly state: TableState,
    private readonly head?: Head,
  ) {
    this.root = state.paths.root;
  }

  async reload(): Promise<TableHome | ReadOnlyHome | undefined> {
    const head = await this.folders.head(this.root);
    return head && homeAt(this.folders, this.state.with(head.metadata), head);
  }

  isOldMetadata(location: string): boolean {
    const name = parseMetadataName(location);
    if (!name || name.managed || parentOf(location) !== metadataFolderOf(this.root)) return false;
    return name.version < (this.head?.file.version ?? 0);
  }

  async commit(updates: readonly Update[], options: CommitOptions = {}): Promise<HomeOutcome> {
    const { metadata, outdated } = nextMetadata(this.state, this.head?.file.location, updates, options);
    const version = (this.head?.file.version ?? 0) + 1;
    const { name, bytes } = await encodeMetadataFile(metadata, `v${version}`);
    const location = joinLocation(metadataFolderOf(this.root), name);

    // The next name being free is not enough: it may have been taken and cleaned up since.
    const latest = await this.folders.head(this.root);
    const same =
      latest?.file.location === this.head?.file.location && latest?.file.etag === this.head?.file.etag;
    if (!same || latest?.managed) return { kind: 'conflicted' };
    try {
      if (!(await this.state.store.create(location, bytes))) return { kind: 'conflicted' };
    } catch (cause) {
      if (cause instanceof VarveError && cause.code !== 'storage_unavailable') throw cause;
      return { kind: 'unknown', cause };
    }

    try {
      const head = await this.confirm(location, version, metadata, latest?.probeUntil ?? 0);
      await this.deleteOldMetadata(outdated);
      return { kind: 'committed', home: new FolderHome(this.folders, this.state.with(head.metadata), head) };
    } catch (cause) {
      return { kind: 'unknown', cause };
    }
  }

  /** A writer that stalls just before its write can re-create a version that was deleted meanwhile. */
  private async confirm(
    location: string,
    version: number,
    metadata: Metadata,
    probeUntil: number,
  ): Promise<Head> {
    const { folders, head: base, root } = this;
    const [file, baseStands, passed] = await Promise.all([
      folders.store.stat(location),
      !base || folders.isUnchanged(base),
      folders.isPassed(root, version),
    ]);
    if (file && baseStands && !passed) {
      const head = { file: { ...file, version, managed: false }, metadata, managed: false, probeUntil };
      await folders.announce(root, head);
      return head;
    }
    const latest = must(await folders.listedHead(root), 'the table that was just committed to');
    const follows = latest.metadata.json['metadata-log'].some(
      (entry) =>
        baseName(entry['metadata-file']) === baseName(location) &&
        entry['timestamp-ms'] === metadata.json['last-updated-ms'],
    );
    if (latest.file.location === location) await folders.announce(root, latest);
    else if (!follows) throw new VarveError('commit_conflict', `The table has gone on without ${location}.`);
    return latest;
  }

  /** What cannot be deleted now is left for a vacuum. */
  private async deleteOldMetadata(outdated: readonly string[]): Promise<void> {
    const files = outdated.map((path) => joinLocation(metadataFolderOf(this.root), baseName(path)));
    await this.state.store.delete(files.filter((file) => this.isOldMetadata(file))).catch(() => undefined);
  }
}
