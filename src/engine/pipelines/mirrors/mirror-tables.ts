import picomatch from 'picomatch';
import { backOffMs } from '../../../common/back-off.js';
import { hasCode, refuseRequest, VarveError } from '../../../common/errors.js';
import type { JsonValue } from '../../../common/json.js';
import type { Table } from '../../../formats/table.js';
import { readState } from '../../commit/lasting-state.js';
import type { Counts } from '../../commit/write-result.js';
import type { EngineContext } from '../../context/context.js';
import { detachedRun, type JobRun } from '../../context/job-run.js';
import type { Flow, Mirror, MirrorTable, Pipeline } from '../../requests/index.js';
import type { TableName } from '../../sources/debezium/envelope.js';
import { Shaping } from '../../sources/shaping/shaping.js';
import { type FlowPosition, type FlowReader, positionIn, stateKeyOf } from '../position.js';
import { runFlow } from '../run-flow.js';

export interface TableProgress {
  readonly state: 'copying' | 'following' | 'failed';
  readonly target: string;
  readonly position: JsonValue;
  /** In milliseconds since 1970: every change before this has landed. Null when none is known to wait. */
  readonly behind_since: number | null;
  readonly error?: VarveError;
  /** It has failed, and a slot keeps the log since its position. */
  readonly holds?: boolean;
  /** A first copy waits for review. */
  readonly shown_copy?: boolean;
}

/** What a mirror's run needs of the service. Nothing that it stores is needed for exactly-once. */
export interface MirrorRun {
  readonly job: JobRun;
  /** It goes on, rather than ending once it has caught up. */
  readonly continuous: boolean;
  readonly commitMessage?: string;
  /** What the last run saved. */
  readonly saved: MirrorProgress;
  save(progress: MirrorProgress): Promise<void>;
  /** Asked between batches. A copy that is cut short starts again, so most reasons to stop can wait for it. */
  mustStop(): Promise<'now' | 'after copies' | undefined>;
  landed(table: string, counts: Counts): void;
}

export interface MirrorProgress {
  readonly tables: Readonly<Record<string, TableProgress>>;
  /** Whatever the kind of source keeps between runs. */
  readonly source?: JsonValue;
  /** The run that saved it. */
  readonly job_id?: string;
}

/** One table as a pipeline of one flow. */
export interface TablePipeline extends Pipeline {
  readonly flows: readonly [Flow];
}

const RETRY = { firstMs: 1000, maxMs: 600_000 };

/** Iceberg's readers all take position deletes, but delta-rs does not read deletion vectors. */
const TABLE_PROPERTIES = {
  delta: { 'varve.auto_optimize': 'true' },
  iceberg: { 'varve.auto_optimize': 'true', 'write.merge.mode': 'merge-on-read' },
};

/**
 * When a table that has failed is tried again in the same run. One that a guard stopped is not, so that the run shows
 * one batch of it: a decision ends the run.
 */
export function retryTime(error: unknown, failures: number): number {
  return hasCode(error, 'guard_tripped') ? Infinity : performance.now() + backOffMs(failures, RETRY);
}

export function matchesName(pattern: string, name: string): boolean {
  return picomatch.isMatch(name, pattern.replace(/[^\w.*-]/g, '\\$&'), { dot: true, bash: true });
}

export function optionsFor(
  { tables = {} }: Mirror,
  { name, table }: Pick<TableName, 'name' | 'table'>,
): MirrorTable {
  return Object.entries(tables)
    .filter(([pattern]) => matchesName(pattern, pattern.includes('.') ? name : table))
    .sort(([left], [right]) => left.replaceAll('*', '').length - right.replaceAll('*', '').length)
    .reduce((merged, [, options]) => ({ ...merged, ...options }), {});
}

export function targetFor(mirror: Mirror, source: TableName): string {
  // A name in the source must not lead out of the folder or the schema that the pattern gives.
  const safe = (part: string): string => part.replace(/[^\p{L}\p{N}_-]/gu, '_').replace(/^[_-]+/, '');
  const pattern = optionsFor(mirror, source).target ?? mirror.target;
  return pattern.replace(/\{(schema|table)\}/g, (_, part: 'schema' | 'table') => safe(source[part]));
}

/** `keys` are the primary key's columns, as the source names them. */
export function pipelineFor(
  mirror: Mirror,
  source: TableName,
  keys: readonly string[] | undefined,
): TablePipeline {
  const { target, create, rename, derive, where, columns, schema, ...options } = optionsFor(mirror, source);
  const { format = 'delta', ...creation } = { ...mirror.create, ...create };
  const table_properties = {
    ...TABLE_PROPERTIES[format],
    ...mirror.create?.table_properties,
    ...create?.table_properties,
  };
  const flow: Flow = {
    name: 'mirror',
    business_keys: keys?.map((name) => new Shaping({ rename }).renamed(name)),
    hash_col: null,
    allow_schema_evolution: true,
    allow_type_widening: true,
    ...options,
    source: { rename, derive, where, columns, schema },
  };
  return {
    // No pipeline's name starts like this, so none shares the position's key.
    name: `_${mirror.name}`,
    target: targetFor(mirror, source),
    create: { ...creation, format, table_properties },
    engine: mirror.engine,
    flows: [flow],
  };
}

/** Where each of a mirror's tables stands during a run. One that fails does not stop the others. */
export class MirrorTables {
  private readonly progress: Map<string, TableProgress>;
  private readonly owners = new Map<string, string>();

  constructor(
    private readonly ctx: EngineContext,
    private readonly run: MirrorRun,
  ) {
    this.progress = new Map(Object.entries(run.saved.tables));
  }

  get(name: string): TableProgress | undefined {
    return this.progress.get(name);
  }

  set(name: string, target: string, change: Partial<TableProgress>): void {
    const { state = 'copying', position = null, behind_since = null, shown_copy } = this.get(name) ?? {};
    this.progress.set(name, {
      state: state === 'failed' ? 'following' : state,
      position,
      behind_since,
      ...(shown_copy && { shown_copy }),
      ...change,
      target,
    });
  }

  warn(name: string, sentence: string): void {
    this.run.job.warn(`${name}: ${sentence}`);
  }

  keepOnly(names: readonly string[]): void {
    for (const name of [...this.progress.keys()].filter((known) => !names.includes(known)))
      this.progress.delete(name);
  }

  /** Whatever is not the table's own fault is thrown on. */
  fail(name: string, target: string, error: unknown, { holds = false } = {}): void {
    this.run.job.signal.throwIfAborted();
    if (!(error instanceof VarveError) || error.code === 'internal') throw error;
    this.set(name, target, {
      state: 'failed',
      behind_since: this.get(name)?.behind_since ?? Date.now(),
      error,
      holds,
    });
  }

  save(source: JsonValue): Promise<void> {
    return this.run.save({ tables: Object.fromEntries(this.progress), source, job_id: this.run.job.id });
  }

  /** Opens a table's target, which no other table of the mirror may share. */
  async open(
    name: string,
    pipeline: TablePipeline,
  ): Promise<{ target: Table | undefined; position: FlowPosition | undefined }> {
    const handle = await this.ctx.tables.resolve(pipeline.target);
    const owner = this.owners.get(handle.key) ?? name;
    if (owner !== name)
      refuseRequest(
        `${owner} and ${name} would both land in ${pipeline.target}. Put {schema} in "target", or give one a "target" in "tables".`,
      );
    this.owners.set(handle.key, name);
    const target = await handle.find();
    return { target, position: positionIn(await readState(target, stateKeyOf(pipeline, pipeline.flows[0]))) };
  }

  async land(
    name: string,
    pipeline: TablePipeline,
    reader: Pick<FlowReader, 'next'>,
    options: Partial<Flow> = {},
  ): Promise<void> {
    const { ctx, run } = this;
    const { id, startedAt, signal, proposed } = run.job;
    const job = detachedRun({
      id,
      startedAt,
      signal,
      log: (...line) => run.job.log(...line),
      warn: (sentence) => this.warn(name, sentence),
      proposed: proposed && ((batch) => proposed({ ...batch, flow: name })),
    });
    for await (const { counts, snapshot_id } of runFlow(
      ctx,
      job,
      pipeline,
      { ...pipeline.flows[0], ...options },
      reader,
      { commit_message: run.commitMessage },
    )) {
      run.landed(name, counts);
      run.job.log('Landed a batch', { table: name, snapshot_id, ...counts });
    }
  }
}
