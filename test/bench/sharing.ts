import { once } from 'node:events';
import { get } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { tablePath } from '../support/client.js';
import { CURRENT } from '../support/merges.js';
import { millionRows, wideRows } from './data.js';
import { startDuckDb } from './duckdb-process.js';
import { measure, medianMilliseconds, megabytes, untilIdle, watchHealth } from './measure.js';
import { goal, printTable } from './report.js';
import { freeze } from './workspace.js';

const SMALL_MACHINE = { VARVE_MEMORY_LIMIT: '1GB' };
const STALLED_CLIENTS = 7;
const INLINE_ROWS = 750_000;

export async function benchSharing({ workspace, files, wants }) {
  const rows = [];
  async function report(name, varve, work) {
    const stopWatching = watchHealth(varve.service.url);
    const measured = await measure(varve.pid, work);
    const slowest = await stopWatching();
    rows.push([
      name,
      measured.seconds.toFixed(1),
      measured.cpuSeconds.toFixed(1),
      megabytes(measured.peakBytes),
      slowest,
    ]);
  }
  const onSmallMachine = (use) => workspace.withVarve(use, SMALL_MACHINE);

  if (wants('Behind a CSV')) {
    const files = await workspace.file('rows.csv', millionRows());
    await onSmallMachine(async (varve) => {
      const upsert = (value) =>
        varve.job('upsert', { target: 'small', source: { rows: [{ id: 1, value }] }, ...CURRENT });
      await upsert(0);
      let [isLoading, slowest] = [true, 0];
      const upsertMeanwhile = async () => {
        for (let value = 1; isLoading; value++, await sleep(100))
          slowest = Math.max(slowest, (await medianMilliseconds(1, () => upsert(value))) / 1000);
      };
      const load = () =>
        varve
          .job('upsert', { target: 'large', source: { files }, ...CURRENT })
          .finally(() => (isLoading = false));
      await report('1M rows of CSV, beside one-row upserts', varve, () =>
        Promise.all([load(), upsertMeanwhile()]),
      );
      goal("The slowest one-row upsert beside another table's CSV", slowest, ' s', { most: 0.5 });
    });
  }

  if (wants('Wide rows')) {
    const edition = (columns, number) =>
      workspace.parquet(`wide-${columns}-${number}`, wideRows(columns, number));
    await onSmallMachine(async (varve) => {
      for (const [name, columns, unhashed] of [
        ['200 columns', 200],
        ['500 columns', 500],
        ['200 columns, straight after', 200],
        ['200 columns, with no row hash', 200, { hash_col: null }],
      ]) {
        const target = await workspace.table(
          `wide_${columns}${unhashed ? '_unhashed' : ''}`,
          async (loader, target) =>
            loader.job('upsert', {
              target,
              source: { files: await edition(columns, 0) },
              ...CURRENT,
              ...unhashed,
            }),
        );
        const [table, source] = [await freeze(target), { files: await edition(columns, 1) }];
        await report(name, varve, () => varve.job('upsert', { target, source, ...CURRENT, ...unhashed }));
        await table.reset();
      }
    });
    const [duckdb, before, after] = [await startDuckDb(), await edition(200, 0), await edition(200, 1)];
    const copy = `COPY (FROM '${before}' ANTI JOIN '${after}' USING (id) UNION ALL FROM '${after}') TO '${join(workspace.folder, 'wide.parquet')}'`;
    const { seconds, cpuSeconds, peakBytes } = await measure(duckdb.pid, () => duckdb.run(copy));
    rows.push([
      '200 columns, bare DuckDB',
      seconds.toFixed(1),
      cpuSeconds.toFixed(1),
      megabytes(peakBytes),
      '',
    ]);
    await duckdb.stop();
  }

  if (wants('Stalled clients')) {
    const table = await workspace.table('delta', (varve, location) =>
      workspace.load(varve, location, { files }),
    );
    const from = await workspace.snapshotId(table, Math.max(0, files - 5));
    await onSmallMachine(async (varve) => {
      const stalled = [];
      await report(`${STALLED_CLIENTS} stalled changelog clients`, varve, async () => {
        while (stalled.length < STALLED_CLIENTS) {
          const request = get(
            `${varve.service.url}${tablePath(table, '/changelog')}?format=ndjson&from=${from}`,
          );
          const [reply] = await once(request, 'response');
          if (reply.statusCode !== 200) throw new Error(`A changelog was answered with ${reply.statusCode}.`);
          stalled.push(reply.pause());
          await untilIdle(varve.pid);
        }
      });
      for (const reply of stalled) reply.destroy();
    });
  }

  if (wants('Inline body')) {
    const inline = Array.from({ length: INLINE_ROWS }, (_, id) => ({
      id,
      name: `name-${id}`,
      amount: id / 4,
      born: '2000-01-01',
    }));
    const body = Buffer.from(JSON.stringify({ target: 'inline', source: { rows: inline }, ...CURRENT }));
    await onSmallMachine((varve) =>
      report(`An inline body of ${megabytes(body.length)} MB`, varve, async () => {
        const reply = await fetch(`${varve.service.url}/v1/jobs/upsert`, {
          method: 'POST',
          headers: { prefer: 'wait=60' },
          body,
        });
        if (reply.status !== 200) throw new Error(await reply.text());
      }),
    );
  }
  if (rows.length > 0)
    printTable(
      'Sharing the machine, within 1 GB',
      ['Work', 'Seconds', 'CPU seconds', 'Peak MB', 'Slowest /health/live, ms'],
      rows,
    );
}
