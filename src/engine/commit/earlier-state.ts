// Lasting state as of an earlier snapshot. A table tells only each key's current token, but every commit lists the
// tokens that it brought, and a token's key is the one in whose folder its manifest lies.

import { groupBy, lazy, mapConcurrently, REQUESTS_AT_ONCE } from '../../common/collections.js';
import { VarveError } from '../../common/errors.js';
import type { Micros } from '../../common/time.js';
import type { SnapshotInfo, Table } from '../../formats/table.js';
import { baseName, joinLocation, parentOf } from '../../storage/location.js';
import type { ObjectInfo } from '../../storage/object-store.js';
import {
  filesOf,
  isUndone,
  type Manifest,
  MANIFEST_NAME,
  manifestOf,
  type StateContent,
  stateKeyFolder,
  stateKeys,
  stateToken,
  tokensOf,
} from './lasting-state.js';

interface Stored {
  readonly key: string;
  readonly manifest: Manifest;
}

/** For each key that has been written after the snapshot, what it held then. Null is nothing. */
export async function stateChangedSince(
  table: Table,
  snapshot: SnapshotInfo,
): Promise<Map<string, StateContent | null>> {
  const history = await table.history();
  const until = history.filter(({ ordinal }) => ordinal <= snapshot.ordinal);
  if (until.at(-1)?.id !== snapshot.id)
    throw new VarveError(
      'not_an_ancestor',
      `Snapshot ${snapshot.id} is not in the target's own history. Choose one of its snapshot list.`,
    );
  const later = history.slice(until.length);
  const gone = (): VarveError =>
    new VarveError(
      'history_unavailable',
      `The positions and memory of snapshot ${snapshot.id} have been vacuumed. Choose a later snapshot, or reset the pipeline.`,
    );

  const keys = await stateKeys(table);
  const lookups = new Map(
    history.flatMap(tokensOf).map((token) => [token, lazy(() => storedUnder(table, keys, token))]),
  );
  const firstOf = async (
    key: string,
    commits: readonly SnapshotInfo[],
  ): Promise<[SnapshotInfo, Manifest] | undefined> => {
    for (const commit of commits) {
      for (const token of tokensOf(commit)) {
        const stored = await lookups.get(token)?.();
        // It may have been this key's, and then an older one must not be taken for it.
        if (!stored) throw gone();
        if (stored.key === key) return [commit, stored.manifest];
      }
    }
    return undefined;
  };

  const laterTokens = new Set(later.flatMap(tokensOf));
  const changed = new Map<string, StateContent | null>();
  for (const key of keys) {
    if (!laterTokens.has(String(await stateToken(table, key)))) continue;
    const [, next] = (await firstOf(key, later)) ?? [];
    const [commit, manifest] = (next?.follows ? await firstOf(key, until.toReversed()) : undefined) ?? [];
    if (next?.follows && !manifest) throw gone();
    if (commit && manifest?.content && isUndone(until, commit.ordinal)) {
      throw new VarveError(
        'state_diverged',
        `At snapshot ${snapshot.id} the table had been restored, so its rows and the state "${key}" disagreed. Choose the snapshot that it was restored to.`,
      );
    }
    await mapConcurrently(manifest?.content?.files ?? [], REQUESTS_AT_ONCE, async (name) => {
      if (!(await table.store.stat(joinLocation(stateKeyFolder(table.location, key), name)))) throw gone();
    });
    changed.set(key, manifest?.content ?? null);
  }
  return changed;
}

async function storedUnder(
  table: Table,
  keys: readonly string[],
  token: string,
): Promise<Stored | undefined> {
  for (const key of keys) {
    const manifest = await manifestOf(table, key, BigInt(token));
    if (manifest) return { key, manifest };
  }
  return undefined;
}

/**
 * Of the state files, those that were current at this time and have been replaced since. The snapshot of that time
 * outlasts a vacuum, and a rewind to it needs them.
 */
export async function stateFilesAt(
  table: Table,
  files: readonly ObjectInfo[],
  time: Micros,
): Promise<Set<string>> {
  const manifests = files.filter(({ location }) => MANIFEST_NAME.test(location));
  const needed = await mapConcurrently(
    [...groupBy(manifests, ({ location }) => parentOf(location))],
    REQUESTS_AT_ONCE,
    async ([folder, all]) => {
      const earlier = all.filter(({ modifiedAt }) => modifiedAt <= time);
      if (earlier.length === 0 || earlier.length === all.length) return [];
      const { location } = earlier.reduce((latest, next) =>
        next.modifiedAt > latest.modifiedAt ? next : latest,
      );
      const token = BigInt(baseName(location).replace('.json', ''));
      return [location, ...filesOf(await manifestOf(table, baseName(folder), token), location)];
    },
  );
  return new Set(needed.flat());
}
