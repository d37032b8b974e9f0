import { mapConcurrently } from '../../../common/collections.js';
import { hasCode } from '../../../common/errors.js';
import type { Micros } from '../../../common/time.js';
import type { Retention, SnapshotInfo, Table } from '../../../formats/table.js';
import { isWithin } from '../../../storage/location.js';
import type { ObjectInfo } from '../../../storage/object-store.js';
import type { EngineContext } from '../../context/context.js';
import { PageCache } from '../../reads/changelog/page-cache.js';
import { changeHintsOf } from '../../reads/scan/change-hints.js';
import {
  liveStateFiles,
  readState,
  settledStateFiles,
  stateKeyFolder,
  stateKeys,
} from '../../commit/lasting-state.js';
import { stateFilesAt } from '../../commit/earlier-state.js';
import { rejectedLocations } from '../../reads/rows/rejected-rows.js';
import { changeHintsFolder, rejectedFolder, stateFolder } from '../../context/warehouse-layout.js';

/** The same two questions that a format answers for its files. */
export type Verdicts = Pick<Retention, 'isGarbage' | 'wasCommitted'>;

/** `history` is from before the expiry. A commit's hints go once the snapshot before it has. */
export function hintVerdicts(
  location: string,
  history: readonly SnapshotInfo[],
  { retained }: Retention,
  cutoff: Micros,
): Verdicts {
  const hintsOf = (infos: readonly SnapshotInfo[]): Set<string> =>
    new Set(infos.flatMap((info) => changeHintsOf(location, info)?.files.map((file) => file.location) ?? []));
  const ids = new Set<string | undefined>(retained.map(({ id }) => id));
  const needed = hintsOf(
    retained.filter(({ timestamp, parentId }) => timestamp > cutoff || ids.has(parentId)),
  );
  const committed = hintsOf([...history, ...retained]);
  return {
    isGarbage: (file) => isWithin(changeHintsFolder(location), file) && !needed.has(file),
    wasCommitted: (file) => committed.has(file),
  };
}

/** Rejected rows go when their commit expires. */
export function rejectedVerdicts(
  location: string,
  history: readonly SnapshotInfo[],
  { retained }: Retention,
): Verdicts {
  const needed = new Set(rejectedLocations(location, retained));
  const committed = new Set(rejectedLocations(location, history));
  return {
    isGarbage: (file) => isWithin(rejectedFolder(location), file) && !needed.has(file),
    wasCommitted: (file) => committed.has(file),
  };
}

export async function stateVerdicts(
  table: Table,
  files: readonly ObjectInfo[],
  cutoff: Micros,
): Promise<Verdicts> {
  const folder = stateFolder(table.location);
  const stored = files.filter(({ location }) => isWithin(folder, location));
  const old = new Set(
    stored.filter(({ modifiedAt }) => modifiedAt <= cutoff).map(({ location }) => location),
  );
  const live = new Set([...(await liveStateFiles(table)), ...(await stateFilesAt(table, stored, cutoff))]);
  const settled = await settledStateFiles(table, [...old]);
  return {
    isGarbage: (file) => old.has(file) && !live.has(file),
    wasCommitted: (file) => settled.has(file),
  };
}

/** The keys whose state a restore or rollback has left ahead of the table. */
export async function divergedStateKeys(table: Table): Promise<string[]> {
  const diverged = await mapConcurrently(await stateKeys(table), 4, (key) =>
    readState(table, key).then(
      () => [],
      (error: unknown) => {
        if (hasCode(error, 'state_diverged')) return [key];
        if (hasCode(error, 'state_lost')) return [];
        throw error;
      },
    ),
  );
  return diverged.flat();
}

/**
 * Only history shows that a state has diverged. Where that part has expired the state would pass for sound,
 * so it is deleted, and its next use is refused as `state_lost`.
 */
export async function dropHiddenDivergence(table: Table, divergedBefore: readonly string[]): Promise<void> {
  if (divergedBefore.length === 0) return;
  const still = await divergedStateKeys(table);
  for (const key of divergedBefore.filter((other) => !still.includes(other))) {
    const files = await table.store.list(stateKeyFolder(table.location, key));
    await table.store.delete(files.map(({ location }) => location));
  }
}

/** Erases this process's copies of a table's rows from the state folder. */
export async function forgetCachedRows({ duckdb }: EngineContext, location: string): Promise<void> {
  await Promise.all([duckdb.cache.forget(location), PageCache.of(duckdb).forget(location)]);
}
