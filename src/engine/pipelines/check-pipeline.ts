import { refuseRequest, VarveError } from '../../common/errors.js';
import { parseTimestamp } from '../../common/time.js';
import { parseSchema } from '../../common/type-names.js';
import { requireEngine } from '../context/choose-engine.js';
import type { EngineContext } from '../context/context.js';
import { resolveMerge } from '../operations/merge/spec/merge-spec.js';
import { checkSource } from '../sources/read-source.js';
import { Shaping } from '../sources/shaping/shaping.js';
import { connectionOf } from './connections.js';
import { declaredKind, deletesByTarget, mergeOptionsOf } from './flow-options.js';
import type { Flow, FlowSource, Pipeline } from '../requests/index.js';

const FILE_OPTIONS = ['format', 'schema', 'csv', 'folder_columns', 'order', 'max_files'] as const;
const APPEND_OPTIONS = [
  'name',
  'source',
  'once',
  'engine',
  'guards',
  'create_if_not_exists',
  'allow_schema_evolution',
  'allow_type_widening',
  'allow_protocol_upgrade',
  'except_columns',
  'strict',
  'commit_message',
  'expect',
  'on_bad_row',
];

async function checkFlowSource(ctx: EngineContext, source: FlowSource, targetKey: string): Promise<void> {
  const { stream, changelog, files, kafka } = source;
  if ([stream, changelog, files, kafka].filter((form) => form !== undefined).length !== 1) {
    refuseRequest('A source needs exactly one of "stream", "changelog", "files" and "kafka".');
  }
  const table = (stream ?? changelog)?.table;
  if (files !== undefined) return checkSource(ctx, source);
  const stray = FILE_OPTIONS.find(
    (option) => source[option] !== undefined && !(kafka && option === 'schema'),
  );
  if (stray) refuseRequest(`"${stray}" belongs beside "files". Leave it out.`);
  new Shaping(source);
  parseSchema(source.schema ?? []);
  if (kafka && !connectionOf(ctx, 'kafka', kafka.connection).schema_registry && kafka.format === 'avro')
    refuseRequest('Avro needs a "schema_registry" in its connection, in VARVE_CONNECTIONS.');
  if (table === undefined) return;
  if ((await ctx.tables.resolve(table)).key === targetKey)
    refuseRequest('A flow cannot read its own target.');
  if (stream?.starting_timestamp === undefined) return;
  if (stream.starting_version !== undefined)
    refuseRequest('Give starting_version or starting_timestamp, not both.');
  if (parseTimestamp(stream.starting_timestamp) === undefined)
    refuseRequest('starting_timestamp must be an ISO 8601 time.');
}

function checkOptions(ctx: EngineContext, pipeline: Pipeline, flow: Flow): void {
  const options = mergeOptionsOf(pipeline, flow);
  const kind = declaredKind(flow);
  requireEngine(ctx, options.engine);
  if (flow.delete_missing && flow.source.files === undefined) {
    refuseRequest(
      'delete_missing needs whole snapshots, so it goes only with "files": a stream or changelog gives just what is new.',
    );
  }
  const { stream, changelog } = flow.source;
  const beginsInBulk =
    changelog ?? (stream && (stream.starting_version ?? stream.starting_timestamp) === undefined);
  if (beginsInBulk && flow.change_tracking_mode === 'track_history' && deletesByTarget(flow)) {
    refuseRequest(
      'With target.x in delete_when, a history flow must take one commit at a time. Read a stream from a starting_version.',
    );
  }
  if (kind !== 'append') return void resolveMerge(kind, options);
  const stray = Object.keys(flow).find((option) => !APPEND_OPTIONS.includes(option));
  if (stray) refuseRequest(`${stray} needs business_keys. Without keys, a flow appends.`);
}

/** All that can be said of a declaration before its sources exist. */
export async function checkPipeline(ctx: EngineContext, pipeline: Pipeline): Promise<void> {
  const target = await ctx.tables.resolve(pipeline.target);
  parseSchema(pipeline.create?.schema ?? []);
  const names = new Set<string>();
  for (const flow of pipeline.flows) {
    // Names become folder names, which some file systems compare without case.
    if (names.has(flow.name.toLowerCase())) refuseRequest(`Two flows are named "${flow.name}". Rename one.`);
    names.add(flow.name.toLowerCase());
    try {
      await checkFlowSource(ctx, flow.source, target.key);
      checkOptions(ctx, pipeline, flow);
    } catch (error) {
      throw error instanceof VarveError ? inFlow(flow, error) : error;
    }
  }
}

export function inFlow({ name }: Pick<Flow, 'name'>, error: VarveError): VarveError {
  const { code, message, context, retryable } = error;
  return new VarveError(code, `Flow "${name}": ${message}`, {
    context: { ...context, flow: name },
    retryable,
    cause: error,
  });
}
