import { ignoring, must, refuseRequest, VarveError } from '../../../common/errors.js';
import { parseSchema } from '../../../common/type-names.js';
import { requireEngine } from '../../context/choose-engine.js';
import type { EngineContext } from '../../context/context.js';
import { resolveMerge } from '../../operations/merge/spec/merge-spec.js';
import type { Mirror } from '../../requests/index.js';
import type { TableName } from '../../sources/debezium/envelope.js';
import { checkSource } from '../../sources/read-source.js';
import { Shaping } from '../../sources/shaping/shaping.js';
import { connectionOf } from '../connections.js';
import { mergeOptionsOf } from '../flow-options.js';
import { resetFlows } from '../target.js';
import { fileLog, kafkaLog } from './event-logs.js';
import { followEvents } from './event-mirror.js';
import { type MirrorProgress, type MirrorRun, pipelineFor, targetFor } from './mirror-tables.js';
import { followPostgres, withSlot } from './postgres-mirror.js';

export type { MirrorProgress, MirrorRun, TableProgress } from './mirror-tables.js';

function nameParts(name: string): TableName {
  const [, schema = 'public', table = name] = /^(.*?)\.(.*)$/s.exec(name) ?? [];
  return { name, schema, table };
}

/** One target for each pattern that gives some. Only a right with a `*` covers it, as it must cover tables yet to come. */
export function targetsOf(mirror: Mirror): string[] {
  const names = ['*.*', ...Object.keys(mirror.tables ?? {})];
  return names.map((name) => targetFor(mirror, nameParts(name.replaceAll('*', 'any-in-source'))));
}

/** All that can be said of a declaration without its source. */
export async function checkMirror(ctx: EngineContext, mirror: Mirror): Promise<void> {
  const { postgres, kafka, files } = mirror.source;
  if ([postgres, kafka, files].filter((form) => form !== undefined).length !== 1)
    refuseRequest('A mirror\'s source needs exactly one of "postgres", "kafka" and "files".');
  if (postgres) connectionOf(ctx, 'postgres', postgres.connection);
  if (kafka) connectionOf(ctx, 'kafka', kafka.connection);
  if (files !== undefined) await checkSource(ctx, { files });
  if (!mirror.target.includes('{table}'))
    refuseRequest('A mirror\'s target needs "{table}" in it, as in "shop.{table}".');
  for (const name of ['schema.table', ...Object.keys(mirror.tables ?? {})]) {
    const pipeline = pipelineFor(mirror, nameParts(name.replaceAll('*', 'any')), ['\0key']);
    const [flow] = pipeline.flows;
    if (/[{}]/.test(pipeline.target))
      refuseRequest(`The target ${JSON.stringify(pipeline.target)} takes only {schema} and {table}.`);
    await ctx.tables.resolve(pipeline.target);
    const options = resolveMerge('upsert', mergeOptionsOf(pipeline, flow));
    if (options.delete_missing)
      refuseRequest('A mirror gets changes, not snapshots, so its tables do not take snapshot_time.');
    requireEngine(ctx, options.engine);
    parseSchema(flow.source.schema ?? []);
    new Shaping(flow.source);
  }
}

/** Lands all that the source had when the run began; a continuous run goes on until it is told to stop. */
export function runMirror(ctx: EngineContext, mirror: Mirror, run: MirrorRun): Promise<void> {
  const { postgres, kafka, files } = mirror.source;
  const { signal } = run.job;
  if (postgres) return followPostgres(ctx, mirror, run);
  return followEvents(ctx, mirror, run, () =>
    kafka ? kafkaLog(ctx, kafka, signal) : fileLog(ctx, must(files), signal),
  );
}

/** The log that the mirror's slot keeps on the source's disk. Null when it has none, or the source can't be asked. */
export async function retainedBytes(ctx: EngineContext, mirror: Mirror): Promise<number | null> {
  if (!mirror.source.postgres) return null;
  const standing = await withSlot(ctx, mirror, (slot) => slot.standing()).catch((error: unknown) => {
    if (!(error instanceof VarveError)) throw error;
  });
  return standing?.retainedBytes ?? null;
}

/** Drops what the mirror has made in its source. A connection that is no longer set up can't be asked to. */
export async function releaseSource(ctx: EngineContext, mirror: Mirror): Promise<void> {
  if (!mirror.source.postgres) return;
  await withSlot(ctx, mirror, (slot) => slot.drop()).catch(ignoring('invalid_request'));
}

/** Forgets some tables' positions, or all and the slot with them, so that they are read again from the start. */
export async function resetMirror(
  ctx: EngineContext,
  mirror: Mirror,
  progress: MirrorProgress,
  { tables, clear_target = false }: { readonly tables?: readonly string[]; readonly clear_target?: boolean },
): Promise<MirrorProgress> {
  const names = tables ?? Object.keys(progress.tables);
  for (const name of names) {
    const pipeline = pipelineFor(mirror, nameParts(name), undefined);
    const { target } = must(progress.tables[name]);
    await resetFlows(ctx, { ...pipeline, target }, pipeline.flows, { clear_target });
  }
  if (!tables) await releaseSource(ctx, mirror);
  const kept = Object.entries(progress.tables).filter(([name]) => !names.includes(name));
  return { tables: Object.fromEntries(kept), source: tables && progress.source };
}
