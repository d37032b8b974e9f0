import { randomUUID } from 'node:crypto';
import { mapConcurrently } from '../../common/collections.js';
import { hasCode } from '../../common/errors.js';
import { field, type Field, indexOfColumn, STRING } from '../../common/schema.js';
import { nowMicros } from '../../common/time.js';
import { parseSchema } from '../../common/type-names.js';
import type { Table } from '../../formats/table.js';
import { joinLocation } from '../../storage/location.js';
import type { EngineContext } from '../context/context.js';
import { planWrite } from '../operations/edit/write-job.js';
import { detachedRun, type JobRun } from '../context/job-run.js';
import { mergeSettings } from '../operations/merge/spec/merge-settings.js';
import { resolveMerge } from '../operations/merge/spec/merge-spec.js';
import { MEMORY_KEYS, SNAPSHOT_TIMES } from '../operations/memory/keyed-memory.js';
import { readState, stateKeyFolder, stateKeys } from '../commit/lasting-state.js';
import { beginCreate } from '../commit/create-table.js';
import { noRows } from '../commit/load-target.js';
import { runWrite } from '../commit/run-write.js';
import { metadataPlan } from '../commit/write-plan.js';
import { declaredKind, keysOf, mergeOptionsOf } from './flow-options.js';
import type { Flow, Pipeline } from '../requests/index.js';
import { isFlowKey, stateKeyOf } from './position.js';

export function ownRun(): JobRun {
  return detachedRun({ id: randomUUID(), startedAt: nowMicros() });
}

/** The declared columns, then those that the first flow with keys needs, and the settings that it would store. */
function layoutOf(
  pipeline: Pipeline,
  declared: readonly Field[],
): { schema: Field[]; properties: Record<string, string> } {
  const flow = pipeline.flows.find(keysOf);
  const kind = flow && declaredKind(flow);
  if (!flow || !kind || kind === 'append') return { schema: [...declared], properties: {} };
  const settings = mergeSettings(resolveMerge(kind, mergeOptionsOf(pipeline, flow)), undefined);
  const own = [...(flow.hash_col ? [field(flow.hash_col, STRING)] : []), ...settings.periods];
  const schema = [...declared, ...own.filter(({ name }) => indexOfColumn(declared, name) < 0)];
  return { schema, properties: settings.properties(settings.hashColumn([])) };
}

/** Makes a missing target whose schema is declared. Without a schema, the first batch makes it. */
export async function createDeclaredTarget(ctx: EngineContext, pipeline: Pipeline): Promise<void> {
  const { target, create } = pipeline;
  if (!create?.schema || (await (await ctx.tables.resolve(target)).find())) return;
  const { schema, properties } = layoutOf(pipeline, parseSchema(create.schema));
  await runWrite(ctx, ownRun(), { target }, async (scope) =>
    scope.table ? undefined : metadataPlan(await beginCreate(scope, schema, create, properties), 'create'),
  );
}

async function conditionOf(table: Table, key: string): Promise<'empty' | 'whole' | 'broken'> {
  try {
    const state = await readState(table, key);
    if (!state) return 'empty';
    const folder = stateKeyFolder(table.location, key);
    const found = await mapConcurrently(state.files, 8, (name) =>
      table.store.stat(joinLocation(folder, name)),
    );
    return found.includes(undefined) ? 'broken' : 'whole';
  } catch (error) {
    if (hasCode(error, 'state_lost', 'state_diverged')) return 'broken';
    throw error;
  }
}

/**
 * Forgets these flows' positions, in one commit that may also delete every row. The table's memory of events
 * goes too when all flows start again, or when it is lost or has diverged.
 */
export async function resetFlows(
  ctx: EngineContext,
  pipeline: Pipeline,
  flows: readonly Flow[],
  { clear_target }: { readonly clear_target: boolean },
): Promise<void> {
  const { target } = pipeline;
  const keptMemory = flows.length < pipeline.flows.length ? 'whole' : 'empty';
  await runWrite(ctx, ownRun(), { target }, async (scope) => {
    const { table, session } = scope;
    if (!table) return undefined;
    const keys: string[] = [];
    // Other pipelines' flows, and flows that are no longer declared, lose their rows too.
    const flowKeys = new Set([
      ...flows.map((flow) => stateKeyOf(pipeline, flow)),
      ...(clear_target ? (await stateKeys(table)).filter(isFlowKey) : []),
    ]);
    for (const key of flowKeys) {
      if ((await conditionOf(table, key)) !== 'empty') keys.push(key);
    }
    for (const key of [...MEMORY_KEYS, SNAPSHOT_TIMES]) {
      if (!['empty', keptMemory].includes(await conditionOf(table, key))) keys.push(key);
    }
    const state = keys.map((key) => ({ key, write: () => Promise.resolve(null) }));
    if (!clear_target) return { ...metadataPlan(await table.begin()), state };
    const emptying = await planWrite(scope, { target, mode: 'overwrite' }, (guide) =>
      Promise.resolve(noRows(session, guide)),
    );
    return { ...emptying, state };
  });
}
