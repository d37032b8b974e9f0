import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import { mapConcurrently } from '../../common/collections.js';
import { ENGINE, type EngineContext, flowStandings } from '../../engine/index.js';
import { Metrics } from '../metrics.js';
import { PipelineStore, type StoredPipeline } from './pipeline-store.js';

const PARALLEL_PIPELINES = 4;
const PATIENCE_MS = 2000;

type Labelled = { readonly labels: Readonly<Record<string, string>> };

/**
 * Gives the function that declares a gauge over what `measure` finds at each scrape. A slow source or store must not
 * hold up a scrape, which then gets the readings before. A null value is left out.
 */
export function gaugesOver<Reading extends Labelled>(
  metrics: Metrics,
  labelNames: string[],
  measure: () => Promise<Reading[]>,
) {
  let latest: readonly Reading[] = [];
  let measuring: Promise<unknown> | undefined;
  return (name: string, help: string, valueOf: (reading: Reading) => number | null): void =>
    metrics.sampled(name, help, labelNames, async () => {
      measuring ??= measure()
        .then((readings) => (latest = readings))
        .finally(() => (measuring = undefined));
      await Promise.race([measuring, sleep(PATIENCE_MS, undefined, { ref: false })]);
      return latest.flatMap((reading) => {
        const value = valueOf(reading);
        return value === null ? [] : [[reading.labels, value] as const];
      });
    });
}

/** Measures flows at each scrape, so that a paused or stuck pipeline shows its lag too. */
@Injectable()
export class PipelineMetrics {
  constructor(@Inject(ENGINE) ctx: EngineContext, store: PipelineStore, metrics: Metrics) {
    const flowsOf = async ({ declaration }: StoredPipeline) => {
      const failures = await store.failures(declaration.name);
      return (await flowStandings(ctx, declaration)).map(({ flow, lag }) => ({
        labels: { pipeline: declaration.name, flow: flow.name },
        lag,
        failures: failures.find((failure) => failure.flow === flow.name)?.failures ?? 0,
      }));
    };
    const gauge = gaugesOver(metrics, ['pipeline', 'flow'], async () =>
      (await mapConcurrently(await store.all(), PARALLEL_PIPELINES, flowsOf)).flat(),
    );
    gauge('pipeline_lag', 'Source commits or files that a flow has yet to land', ({ lag }) => lag);
    gauge('pipeline_failures', "A flow's failed runs since its last good one", ({ failures }) => failures);
  }
}
