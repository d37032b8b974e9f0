import { must, refuseRequest } from '../../common/errors.js';
import { suggestion } from '../../common/suggestion.js';
import type { Table } from '../../formats/table.js';
import { canonicalLocation, joinLocation, looksLikeLocation, parentOf } from '../../storage/location.js';
import { stateChangedSince } from '../commit/earlier-state.js';
import { readState, type StateContent, type StateUpdate } from '../commit/lasting-state.js';
import { existingTable } from '../commit/load-target.js';
import { runWrite } from '../commit/run-write.js';
import type { EngineContext } from '../context/context.js';
import { planRestore } from '../operations/upkeep/restore.js';
import { withUpkeepLock } from '../operations/upkeep/upkeep-lock.js';
import type { Flow, Pipeline, RewindOptions } from '../requests/index.js';
import { globBase, listFiles } from '../sources/files/list-files.js';
import { type FilesPosition, positionIn, sourceChanged, stateKeyOf, stateOf } from './position.js';
import { SeenFiles } from './seen-files.js';
import { ownRun } from './target.js';

/**
 * Restores the target and all its lasting state in one commit. That includes other pipelines' positions in it, since
 * their rows go too.
 */
export async function rewindPipeline(
  ctx: EngineContext,
  pipeline: Pipeline,
  options: RewindOptions,
): Promise<void> {
  const { target, engine } = pipeline;
  const { to, skip_files = [], commit_message } = options;
  const job = ownRun();
  const opened = await ctx.tables.open(target);
  const snapshot = await opened.resolve(String(to));
  const skipped = await filesByFlow(ctx, pipeline, skip_files);
  await withUpkeepLock(opened, job, () =>
    runWrite(ctx, job, { target, engine, commit_message }, async (scope) => {
      const table = await existingTable(scope);
      const earlier = await stateChangedSince(table, snapshot);
      const state = new Map<string, StateUpdate>(
        [...earlier].map(([key, content]) => [key, { key, write: () => Promise.resolve(content) }]),
      );
      for (const [flow, files] of skipped) {
        const key = stateKeyOf(pipeline, flow);
        const content = earlier.has(key) ? earlier.get(key) : await readState(table, key);
        state.set(key, await skipping(table, key, flow, content ?? undefined, files));
      }
      return { ...(await planRestore(scope, snapshot.id)), state: [...state.values()] };
    }),
  );
}

/** A name that no flow would read is refused, since a misspelt one would let the bad file land again. */
async function filesByFlow(
  ctx: EngineContext,
  { flows }: Pipeline,
  names: readonly string[],
): Promise<Map<Flow, string[]>> {
  const byFlow = new Map<Flow, string[]>();
  const unknown = new Set(names);
  const known: string[] = [];
  for (const flow of names.length > 0 ? flows : []) {
    const glob = flow.source.files;
    if (glob === undefined) continue;
    const listed = new Set((await listFiles(ctx.store, glob)).map(({ location }) => location));
    const base = listed.has(globBase(glob)) ? parentOf(globBase(glob)) : globBase(glob);
    for (const location of listed) known.push(location.slice(base.length + 1));
    for (const name of names) {
      const location = canonicalLocation(looksLikeLocation(name) ? name : joinLocation(base, name));
      if (!listed.has(location)) continue;
      unknown.delete(name);
      byFlow.set(flow, [...(byFlow.get(flow) ?? []), location]);
    }
  }
  for (const name of unknown) {
    refuseRequest(
      `skip_files names ${JSON.stringify(name)}, which none of the pipeline's globs matches.${suggestion(name, known)} ` +
        'A file that has been deleted need not be named.',
    );
  }
  return byFlow;
}

/** The position, with these files counted as read. */
async function skipping(
  table: Table,
  key: string,
  flow: Flow,
  content: StateContent | undefined,
  files: readonly string[],
): Promise<StateUpdate> {
  const source = canonicalLocation(must(flow.source.files));
  const position = positionIn(content) ?? ({ kind: 'files', source, segments: [] } satisfies FilesPosition);
  if (position.kind !== 'files' || position.source !== source) throw sourceChanged(position);
  const seen = new SeenFiles(key);
  const wasRead = await seen.load(table, position.segments);
  const unread = [...new Set(files)].filter((file) => !wasRead(file));
  return {
    key,
    write: async (folder, store) =>
      stateOf({ ...position, segments: await seen.add(store, folder, position.segments, unread) }),
  };
}
