import { Inject, Injectable } from '@nestjs/common';
import { ENGINE, type EngineContext, retainedBytes, type TableProgress } from '../../engine/index.js';
import { Metrics } from '../metrics.js';
import { patiently } from '../pipelines/pipeline-metrics.js';
import { MirrorStore } from './mirror-store.js';

/** How long the oldest change that is known to wait has waited. */
export function lagSeconds({ behind_since }: TableProgress): number {
  return behind_since === null ? 0 : Math.max(0, Date.now() - behind_since) / 1000;
}

/** Measured at each scrape, since it is a mirror that has stopped whose slot fills a disk. */
@Injectable()
export class MirrorMetrics {
  constructor(@Inject(ENGINE) ctx: EngineContext, store: MirrorStore, metrics: Metrics) {
    const readings = patiently(async () =>
      Promise.all(
        (await store.all()).map(async ({ declaration }) => ({
          mirror: declaration.name,
          retained: await retainedBytes(ctx, declaration),
          tables: Object.entries((await store.progress(declaration.name)).tables),
        })),
      ),
    );
    metrics.sampled(
      'mirror_retained_bytes',
      "Write-ahead log that a mirror's slot keeps in its source",
      ['mirror'],
      async () =>
        (await readings()).flatMap(({ mirror, retained }) =>
          retained === null ? [] : [[{ mirror }, retained] as const],
        ),
    );
    const byTable = (name: string, help: string, value: (table: TableProgress) => number): void =>
      metrics.sampled(name, help, ['mirror', 'table'], async () =>
        (await readings()).flatMap(({ mirror, tables }) =>
          tables.map(([table, progress]) => [{ mirror, table }, value(progress)] as const),
        ),
      );
    byTable('mirror_lag_seconds', "The age of a mirrored table's oldest waiting change", lagSeconds);
    byTable('mirror_table_failed', 'Whether a mirrored table has failed', ({ state }) =>
      Number(state === 'failed'),
    );
  }
}
