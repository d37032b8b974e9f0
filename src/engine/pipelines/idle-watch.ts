// Learning that a pipeline has nothing to do opens its target, its state and each source. On a local disk it need be
// learnt only once: every commit and every new file changes a folder, so until one of them does, the answer stands.

import { type Micros, MICROS_PER_SECOND, nowMicros } from '../../common/time.js';
import { folderChangedAt } from '../../storage/local-store.js';
import { canonicalLocation, joinLocation } from '../../storage/location.js';
import type { EngineContext } from '../context/context.js';
import type { Flow, Pipeline } from '../requests/index.js';
import { globBase, listFiles } from '../sources/files/list-files.js';

/** A folder's time is coarse, so one that changed this shortly before it was read may have changed again unseen. */
const SETTLES_AFTER: Micros = 2n * MICROS_PER_SECOND;
/** For what changes no folder, such as a name that is registered anew. */
const HOLDS_FOR: Micros = 60n * MICROS_PER_SECOND;

/**
 * For a pipeline that a look which began at `since` found caught up: gives a cheap test that it still is. Undefined
 * where folders can't tell.
 */
export async function watchIdle(
  ctx: EngineContext,
  pipeline: Pipeline,
  since: Micros,
): Promise<(() => boolean) | undefined> {
  const lists = await Promise.all([
    logFolders(ctx, pipeline.target),
    ...pipeline.flows.map((flow) => sourceFolders(ctx, flow)),
  ]);
  if (!lists.every((folders) => folders !== undefined)) return undefined;
  const seen = lists.flat().map((folder) => ({ folder, changedAt: folderChangedAt(folder) }));
  if (seen.some(({ changedAt = 0n }) => changedAt > since - SETTLES_AFTER)) return undefined;
  // Pipelines that were declared together should not all look again at once.
  const until = since + HOLDS_FOR + BigInt(Math.round(Math.random() * Number(HOLDS_FOR)));
  return () =>
    nowMicros() < until && seen.every(({ folder, changedAt }) => folderChangedAt(folder) === changedAt);
}

async function logFolders({ tables }: EngineContext, reference: string): Promise<string[] | undefined> {
  const { key } = await tables.resolve(reference);
  return key.startsWith('/') ? [joinLocation(key, '_delta_log'), joinLocation(key, 'metadata')] : undefined;
}

async function sourceFolders(ctx: EngineContext, { source }: Flow): Promise<string[] | undefined> {
  const table = (source.stream ?? source.changelog)?.table;
  if (table !== undefined) return logFolders(ctx, table);
  if (source.files === undefined) return undefined;
  const [glob, base] = [canonicalLocation(source.files), globBase(source.files)];
  const isFlat = base.startsWith('/') && base !== glob && !/\/|\*\*/.test(glob.slice(base.length + 1));
  // A file that is still empty waits, and filling it changes no folder.
  const isSettled = async (): Promise<boolean> =>
    (await listFiles(ctx.store, glob)).every(
      ({ size, modifiedAt }) => size > 0 && modifiedAt < nowMicros() - SETTLES_AFTER,
    );
  return isFlat && (await isSettled()) ? [base] : undefined;
}
