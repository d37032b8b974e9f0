import { Inject, Injectable } from '@nestjs/common';
import { ENGINE, type EngineContext, retainedBytes, type TableProgress } from '../../engine/index.js';
import { Metrics } from '../metrics.js';
import { gaugesOver } from '../pipelines/pipeline-metrics.js';
import { MirrorStore, type StoredMirror } from './mirror-store.js';

/** How long the oldest change that is known to wait has waited. */
export function lagSeconds({ behind_since }: TableProgress): number {
  return behind_since === null ? 0 : Math.max(0, Date.now() - behind_since) / 1000;
}

/** Measured at each scrape, since it is a mirror that has stopped whose slot fills a disk. */
@Injectable()
export class MirrorMetrics {
  constructor(@Inject(ENGINE) ctx: EngineContext, store: MirrorStore, metrics: Metrics) {
    const slotOf = async ({ declaration }: StoredMirror) => ({
      labels: { mirror: declaration.name },
      bytes: await retainedBytes(ctx, declaration),
    });
    const tablesOf = async ({ declaration: { name } }: StoredMirror) =>
      Object.entries((await store.progress(name)).tables).map(([table, progress]) => ({
        ...progress,
        labels: { mirror: name, table },
      }));
    const bySlot = gaugesOver(metrics, ['mirror'], async () => Promise.all((await store.all()).map(slotOf)));
    const byTable = gaugesOver(metrics, ['mirror', 'table'], async () =>
      (await Promise.all((await store.all()).map(tablesOf))).flat(),
    );
    bySlot(
      'mirror_retained_bytes',
      "Write-ahead log that a mirror's slot keeps in its source",
      ({ bytes }) => bytes,
    );
    byTable('mirror_lag_seconds', "The age of a mirrored table's oldest waiting change", lagSeconds);
    byTable('mirror_table_failed', 'Whether a mirrored table has failed', ({ state }) =>
      Number(state === 'failed'),
    );
  }
}
