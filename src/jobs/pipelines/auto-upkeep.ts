import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { mapConcurrently, remember } from '../../common/collections.js';
import { formatTimestamp, type Micros, MICROS_PER_HOUR } from '../../common/time.js';
import { LOGGER, type Logger } from '../../config/logger.js';
import {
  dueVacuumCutoff,
  ENGINE,
  type EngineContext,
  flowStandings,
  isOptimizeDue,
  wantsUpkeep,
} from '../../engine/index.js';
import type { TableHandle } from '../../formats/table-directory.js';
import type { Table } from '../../formats/table.js';
import type { JobKind } from '../job.js';
import { JobStore } from '../job-store.js';
import { JobQueue } from '../queue/job-queue.js';
import { Repeater } from '../repeater.js';
import { PipelineStore } from './pipeline-store.js';

const LOOK_EVERY_MS = 2000;
const LOOK_AFTER_COMMITS = 10;
/** A vacuum lists the whole table, so the next waits until it has this much more to expire. */
const VACUUM_STEP: Micros = MICROS_PER_HOUR;

/** Queues the optimize and vacuum jobs that tables' properties ask for, after this process's commits to them. */
@Injectable()
export class AutoUpkeep implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly changed = new Map<string, { readonly handle: TableHandle; commits: number }>();
  private readonly vacuumedUntil = new LRUCache<string, Micros>({ max: 10_000 });
  private readonly looking = new Repeater(
    () => this.lookAtChanged(),
    (err) => this.logger.warn({ err }, 'Could not look for due upkeep'),
  );

  constructor(
    @Inject(LOGGER) private readonly logger: Logger,
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly jobs: JobStore,
    private readonly queue: JobQueue,
    private readonly pipelines: PipelineStore,
  ) {}

  onApplicationBootstrap(): void {
    this.ctx.commits.on('commit', (handle, { properties }) => {
      if (!wantsUpkeep(properties)) return;
      const entry = remember(this.changed, handle.key, () => ({ handle, commits: 0 }));
      if (++entry.commits === LOOK_AFTER_COMMITS) this.looking.nudge();
    });
    this.looking.start(LOOK_EVERY_MS);
  }

  onModuleDestroy(): Promise<void> {
    return this.looking.stop();
  }

  private async lookAtChanged(): Promise<void> {
    for (const [key, { handle }] of [...this.changed]) {
      this.changed.delete(key);
      const table = await handle.find();
      if (!table) continue;
      if (await isOptimizeDue(table)) await this.submit('optimize', handle, { light: true });
      await this.vacuumIfDue(handle, table);
    }
  }

  private async vacuumIfDue(handle: TableHandle, table: Table): Promise<void> {
    const cutoff = await dueVacuumCutoff(table, () => this.positionsIn(handle));
    if (cutoff === undefined || cutoff < (this.vacuumedUntil.get(handle.key) ?? 0n) + VACUUM_STEP) return;
    this.vacuumedUntil.set(handle.key, cutoff);
    await this.submit('vacuum', handle, { keep_since: formatTimestamp(cutoff) });
  }

  /** Where each flow that still reads the table stands, paused or not. */
  private async positionsIn({ key }: TableHandle): Promise<(string | null)[]> {
    const { ctx } = this;
    const positions = await mapConcurrently(await this.pipelines.all(), 4, async ({ declaration }) => {
      const reading = await mapConcurrently(declaration.flows, 1, async (flow) => {
        const source = (flow.source.stream ?? flow.source.changelog)?.table;
        const handle =
          source === undefined ? undefined : await ctx.tables.resolve(source).catch(() => undefined);
        return handle?.key === key ? [flow] : [];
      });
      return (await flowStandings(ctx, declaration, reading.flat()))
        .filter(({ finished }) => !finished)
        .map(({ position }) => (position && 'snapshot_id' in position ? position.snapshot_id : null));
    });
    return positions.flat();
  }

  private async submit(kind: JobKind, table: TableHandle, options: object): Promise<void> {
    const { jobs } = await this.jobs.list({
      status: ['queued', 'running'],
      kind: [kind],
      tableKey: table.key,
      limit: 1,
    });
    if (jobs.length === 0)
      await this.queue.submit({ kind, table, request: { target: table.reference, ...options } as object });
  }
}
