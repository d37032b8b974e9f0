import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import { mapConcurrently } from '../../common/collections.js';
import { ENGINE, type EngineContext, flowStandings } from '../../engine/index.js';
import { Metrics } from '../metrics.js';
import { PipelineStore } from './pipeline-store.js';

const PARALLEL_PIPELINES = 4;
const PATIENCE_MS = 2000;

interface Reading {
  readonly labels: { readonly pipeline: string; readonly flow: string };
  readonly lag: number | null;
  readonly failures: number;
}

/** A slow source or store must not hold up a scrape, which then gets the readings before. */
export function patiently<T>(measure: () => Promise<readonly T[]>): () => Promise<readonly T[]> {
  let latest: readonly T[] = [];
  let measuring: Promise<unknown> | undefined;
  return async () => {
    measuring ??= measure()
      .then((readings) => (latest = readings))
      .finally(() => (measuring = undefined));
    await Promise.race([measuring, sleep(PATIENCE_MS, undefined, { ref: false })]);
    return latest;
  };
}

/** Measures flows at each scrape, so that a paused or stuck pipeline shows its lag too. */
@Injectable()
export class PipelineMetrics {
  private readonly readings = patiently(() => this.measure());

  constructor(
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly store: PipelineStore,
    metrics: Metrics,
  ) {
    const gauge = (name: string, help: string, value: (reading: Reading) => number | null): void =>
      metrics.sampled(name, help, ['pipeline', 'flow'], async () =>
        (await this.readings()).flatMap((reading) => {
          const sample = value(reading);
          return sample === null ? [] : [[reading.labels, sample] as const];
        }),
      );
    gauge('pipeline_lag', 'Source commits or files that a flow has yet to land', ({ lag }) => lag);
    gauge('pipeline_failures', "A flow's failed runs since its last good one", ({ failures }) => failures);
  }

  private async measure(): Promise<Reading[]> {
    const byPipeline = await mapConcurrently(
      await this.store.all(),
      PARALLEL_PIPELINES,
      async ({ declaration }) => {
        const failures = await this.store.failures(declaration.name);
        return (await flowStandings(this.ctx, declaration)).map(({ flow, lag }) => ({
          labels: { pipeline: declaration.name, flow: flow.name },
          lag,
          failures: failures.find((failure) => failure.flow === flow.name)?.failures ?? 0,
        }));
      },
    );
    return byPipeline.flat();
  }
}
