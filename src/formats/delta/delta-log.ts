// A version's state is replayed (PROTOCOL.md, "Action Reconciliation") from the nearest base: a cached version, a
// checkpoint, or the empty table. Version 23 is checkpoint 20 and the commits 21 to 23. The header (protocol, schema,
// transactions) and the files are replayed apart, since many requests need only the first.

import type { LRUCache } from 'lru-cache';
import { mapConcurrently } from '../../common/collections.js';
import { hasCode, must, VarveError } from '../../common/errors.js';
import { isRemote } from '../../storage/location.js';
import { MissingObject, type ObjectInfo, type ObjectStore } from '../../storage/object-store.js';
import { type Action, damagedLog, fileActionOf, parseActions } from './actions.js';
import { type Layout, layoutOf } from './layout.js';
import type { LogCache } from './log-cache.js';
import { type Checkpoint, commitLocation, LogListing, versionPrefix } from './log-listing.js';
import { advanceFiles, advanceHeader, type FileSet, type Header, NO_FILES, NO_HEADER } from './log-state.js';
import { logFolder } from './paths.js';
import { type DeltaIO, readCheckpointFiles, readCheckpointHeader } from './read-checkpoint.js';

/** A checkpoint of another kind than the classic one goes unseen among these, which costs only speed. */
const PROBED_VERSIONS = 3;
export const READS_AT_ONCE = 16;
/** Replaying this many commits more is cheaper than loading a checkpoint. */
const CHECKPOINT_COST = 20;

export interface LogAccess extends DeltaIO {
  readonly cache: LogCache;
}

interface Replay<State extends object> {
  readonly cache: LRUCache<string, State>;
  readonly empty: State;
  checkpoint(checkpoint: Checkpoint): Promise<readonly Action[]>;
  commit(version: number): Promise<readonly Action[]>;
  advance(base: State, actions: readonly Action[]): State | Promise<State>;
}

export function versionRange(first: number, last: number): number[] {
  return Array.from({ length: Math.max(last - first + 1, 0) }, (_, index) => first + index);
}

function identityOf({ location, etag, modifiedAt }: ObjectInfo): string {
  return `${location}@${etag}@${modifiedAt}`;
}

/**
 * A cached listing needs two requests: its last file must be unchanged, or the table was made again, and its
 * first must still be there, or the log was cleaned.
 */
async function refresh(
  store: ObjectStore,
  root: string,
  cached: LogListing,
): Promise<LogListing | undefined> {
  const last = must(cached.fileOf(cached.latest));
  const [tail, anchor] = await Promise.all([
    tailOf(store, root, cached.latest, last),
    store.stat(cached.anchor.location),
  ]);
  const intact =
    anchor?.etag === cached.anchor.etag &&
    (!tail || tail.some((file) => identityOf(file) === identityOf(last)));
  if (!intact) return undefined;
  return tail ? cached.extend(tail) : cached;
}

/** The files from a version on. Undefined when `last` is known to be the last still. */
async function tailOf(
  store: ObjectStore,
  root: string,
  version: number,
  last: ObjectInfo,
): Promise<ObjectInfo[] | undefined> {
  if (isRemote(root)) return store.list(logFolder(root), { startAfter: versionPrefix(root, version) });
  // A local folder can only be listed whole, which costs more the longer the log is. So the next few names are tried.
  const tail = [last];
  if ((await store.stat(last.location))?.etag === last.etag) {
    for (let at = version; at < version + PROBED_VERSIONS; at++) {
      const next = await store.stat(commitLocation(root, at + 1));
      if (!next) return at === version ? undefined : tail;
      const checkpoint = await store.stat(`${versionPrefix(root, at)}.checkpoint.parquet`);
      tail.push(...(checkpoint ? [checkpoint, next] : [next]));
    }
  }
  return store.list(logFolder(root), { startAfter: versionPrefix(root, version) });
}

/** A table's log up to one version. */
export class DeltaLog {
  readonly store: ObjectStore;

  private constructor(
    readonly access: LogAccess,
    readonly root: string,
    readonly listing: LogListing,
    /** From here on, every version can be rebuilt. */
    readonly oldest: number,
  ) {
    this.store = access.store;
  }

  /** Undefined when there is no log. `_last_checkpoint` is not read: commit times need the whole listing. */
  static async open(access: LogAccess, root: string): Promise<DeltaLog | undefined> {
    const { store, cache } = access;
    const cached = cache.listings.get(root);
    let listing = cached && (await refresh(store, root, cached));
    // A listing that overlaps commits or a clean-up can show a gap that never existed.
    for (let attempt = 0; ; attempt++) {
      const oldest = listing?.oldestUsable();
      if (listing && oldest !== undefined) {
        cache.listings.set(root, listing);
        return new DeltaLog(access, root, listing, oldest);
      }
      cache.listings.delete(root);
      if (listing?.latest === -1) return undefined;
      if (listing && attempt === 3) {
        throw damagedLog(
          `commit ${listing.reachesBackTo(listing.latest)} of ${root} is missing, and no later checkpoint covers it`,
        );
      }
      listing = LogListing.EMPTY.extend(await store.list(logFolder(root)));
    }
  }

  get latest(): number {
    return this.listing.latest;
  }

  canRebuild(version: number): boolean {
    return (
      version <= this.latest && (version >= this.oldest || this.listing.oldestUsable(version) !== undefined)
    );
  }

  /** `what` starts the message, as in "Version 3". */
  unavailable(what: string): VarveError {
    return new VarveError(
      'history_unavailable',
      `${what} is no longer in the log of ${this.root}. The oldest usable snapshot is ${this.oldest}: start there or later.`,
      { context: { oldest_snapshot_id: String(this.oldest) } },
    );
  }

  cacheKey(version: number): string | undefined {
    const file = this.listing.fileOf(version);
    return file && `${identityOf(file)}|${this.listing.anchor.etag}`;
  }

  async actions(version: number): Promise<readonly Action[]> {
    const { commits, outlines } = this.access.cache;
    const file = this.listing.commits.get(version)?.file;
    if (!file) throw this.unavailable(`Commit ${version}`);
    const key = must(this.cacheKey(version));
    const cached = commits.get(key);
    if (cached) return cached.actions;
    const actions = await parseActions(await this.store.read(file.location), file.location);
    commits.set(key, { actions, bytes: 2 * file.size });
    const outline = actions.filter((action) => !fileActionOf(action));
    const bytes = outline.reduce(
      (total, { metaData }) => total + 512 + (metaData?.schemaString?.length ?? 0),
      0,
    );
    outlines.set(key, { actions: outline, bytes });
    return actions;
  }

  /** At least those of a commit's actions that concern no file. */
  async outline(version: number): Promise<readonly Action[]> {
    return this.access.cache.outlines.get(this.cacheKey(version) ?? '')?.actions ?? this.actions(version);
  }

  header(version: number): Promise<Header> {
    return this.replay(version, {
      cache: this.access.cache.headers,
      empty: NO_HEADER,
      checkpoint: (checkpoint) => readCheckpointHeader(this.access, checkpoint),
      commit: (at) => this.outline(at),
      advance: advanceHeader,
    });
  }

  async layout(version: number): Promise<Layout> {
    return layoutOf(await this.header(version));
  }

  files(version: number): Promise<FileSet> {
    return this.replay(version, {
      cache: this.access.cache.fileSets,
      empty: NO_FILES,
      checkpoint: (checkpoint) =>
        readCheckpointFiles(this.access, this.root, checkpoint, () => this.layout(checkpoint.version)),
      commit: (at) => this.actions(at),
      advance: (base, actions) => advanceFiles(this.root, base, actions),
    });
  }

  /** Throws unless the checkpoint, read afresh, gives the files that its version is known to have. */
  async verify(checkpoint: Checkpoint): Promise<void> {
    const layout = layoutOf(advanceHeader(NO_HEADER, await readCheckpointHeader(this.access, checkpoint)));
    const actions = await readCheckpointFiles(this.access, this.root, checkpoint, () =>
      Promise.resolve(layout),
    );
    const stored = (await advanceFiles(this.root, NO_FILES, actions)).live;
    const { live } = await this.files(checkpoint.version);
    if (stored.size !== live.size || [...live.keys()].some((location) => !stored.has(location))) {
      throw damagedLog(
        `the checkpoint of version ${checkpoint.version} disagrees with the commits before it`,
      );
    }
  }

  private async replay<State extends object>(version: number, replay: Replay<State>): Promise<State> {
    if (!this.canRebuild(version)) throw this.unavailable(`Version ${version}`);
    const key = must(this.cacheKey(version));
    const cached = replay.cache.get(key);
    if (cached) return cached;
    const base = await this.baseFor(version, replay);
    const commits = await mapConcurrently(versionRange(base.version + 1, version), READS_AT_ONCE, (at) =>
      replay.commit(at),
    );
    const state = await replay.advance(base.state, commits.flat());
    replay.cache.set(key, state);
    return state;
  }

  /** The nearest state to start from: a cached one, a checkpoint that can be read, or the very beginning. */
  private async baseFor<State extends object>(
    version: number,
    replay: Replay<State>,
  ): Promise<{ version: number; state: State }> {
    const floor = this.listing.reachesBackTo(version);
    const checkpoints = this.listing.checkpoints
      .filter((one) => one.version >= floor && one.version <= version)
      .reverse();
    const lowest = Math.max(floor, (checkpoints[0]?.version ?? 0) - CHECKPOINT_COST);
    for (let at = version - 1; at >= lowest; at--) {
      const state = replay.cache.peek(this.cacheKey(at) ?? '');
      if (state) return { version: at, state };
    }
    let failure: unknown;
    for (const checkpoint of checkpoints) {
      try {
        return {
          version: checkpoint.version,
          state: await replay.advance(replay.empty, await replay.checkpoint(checkpoint)),
        };
      } catch (error) {
        if (!(error instanceof MissingObject || hasCode(error, 'corrupt_table'))) throw error;
        this.access.cache.listings.delete(this.root);
        failure ??= error;
      }
    }
    if (floor === -1) return { version: -1, state: replay.empty };
    throw failure;
  }
}
