import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { CURRENT } from '../support/merges.js';
import { ROWS_PER_FILE, scatteredBatch, withStringKey } from './data.js';
import { measure, median, megabytes, watchHealth } from './measure.js';
import { printTable } from './report.js';
import { freeze } from './workspace.js';

export async function benchScale({ workspace, files, rounds, wants }) {
  const title = 'Scale';
  if (!wants(title)) return;
  const rows = [];
  for (const [size, keys, shape] of [
    [files, ['id'], (query) => query],
    [files, ['region', 'store', 'item'], withStringKey],
    [files * 10, ['id'], (query) => query],
  ]) {
    const name = `${((size * ROWS_PER_FILE) / 1e6).toFixed(0)}M rows, key (${keys.join(', ')})`;
    for (const figures of await atSize(workspace, size, keys, shape, rounds)) rows.push([name, ...figures]);
  }
  printTable(title, ['Table', 'Work', 'Seconds', 'Peak MB', 'Slowest /health/live, ms'], rows);
}

async function atSize(workspace, files, keys, shape, rounds) {
  const target = join(workspace.folder, `scale_${files}_${keys.length}`);
  const batch = await workspace.parquet(
    `scale-${files}-${keys.length}`,
    shape(scatteredBatch(files * ROWS_PER_FILE, 1)),
  );
  await workspace.withVarve((varve) => workspace.load(varve, target, { files, shape }));
  const table = await freeze(target);

  const figures = await workspace.withVarve(
    async (varve) => {
      const from = (await varve.describe(target)).snapshot_id;
      const changelog = () =>
        varve.download(
          target,
          '/changelog',
          { from, identifier_columns: keys.join(',') },
          join(workspace.folder, 'scale.parquet'),
        );
      const steps = [
        [
          'Upsert',
          () => varve.job('upsert', { target, source: { files: batch }, ...CURRENT, business_keys: keys }),
          table.reset,
        ],
        ['Changelog', changelog],
        ['Changelog without hints', changelog, () => rm(join(target, '_varve/changes'), { recursive: true })],
      ];
      const runs = steps.map(() => []);
      for (let round = 0; round < rounds; round++) {
        for (const [index, [, work, prepare]] of steps.entries()) {
          await prepare?.();
          const stopWatching = watchHealth(varve.service.url);
          runs[index].push({ ...(await measure(varve.pid, work)), health: await stopWatching() });
        }
      }
      return steps.map(([name], index) => {
        const all = (figure) => runs[index].map((run) => run[figure]);
        return [
          name,
          median(all('seconds')).toFixed(2),
          megabytes(Math.max(...all('peakBytes'))),
          Math.max(...all('health')),
        ];
      });
    },
    { VARVE_MEMORY_LIMIT: '1GB' },
  );
  await rm(target, { recursive: true });
  return figures;
}
