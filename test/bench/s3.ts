import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { join } from 'node:path';
import { CURRENT, MERGE_ON_READ } from '../support/merges.js';
import { startMinio } from '../support/servers/minio.js';
import { oneFileBatch, ROWS_PER_FILE, scatteredBatch } from './data.js';
import { measure, megabytes } from './measure.js';
import { goal, printTable } from './report.js';

const ADDED_MILLISECONDS = 20;
const REWRITES = 'On S3: copy-on-write';
const FETCHES = 'On S3: bytes fetched, merge-on-read';

/** Delays each request to MinIO, and counts what passes. */
async function startSlowProxy(port: number) {
  const traffic = { requests: 0, down: 0, up: 0 };
  const server = createServer((incoming, outgoing) => {
    traffic.requests++;
    setTimeout(() => {
      const { method, url: path, headers } = incoming;
      const forwarded = request({ host: '127.0.0.1', port, method, path, headers }, (answer) => {
        outgoing.writeHead(answer.statusCode, answer.headers);
        answer.on('data', (chunk) => (traffic.down += chunk.length)).pipe(outgoing);
      });
      forwarded.on('error', () => outgoing.destroy());
      incoming.on('data', (chunk) => (traffic.up += chunk.length)).pipe(forwarded);
    }, ADDED_MILLISECONDS);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    traffic,
    url: `http://127.0.0.1:${server.address().port}`,
    stop: () => server.close().closeAllConnections(),
  };
}

export async function benchS3({ workspace, files, wants }) {
  const title = 'On S3';
  if (!wants(REWRITES) && !wants(FETCHES)) return;
  const minio = await startMinio();
  const proxy = await startSlowProxy(minio.port);
  const env = { ...minio.env, AWS_ENDPOINT_URL: proxy.url, VARVE_WAREHOUSE: `s3://${minio.bucket}/bench` };
  const scattered = (edition) =>
    workspace.parquet(`scattered-${edition}`, scatteredBatch(files * ROWS_PER_FILE, edition));
  const batches = [await scattered(1), await scattered(2), await scattered(3)];
  const oneFile = await workspace.parquet('one-file', oneFileBatch());
  const rows = [];

  /** The first piece of work meets a new process with an empty cache, and the second follows it there. */
  const coldThenWarm = (name, works, settings = {}) =>
    workspace.withVarve(
      async (varve) => {
        for (const [index, work] of works.entries()) {
          Object.assign(proxy.traffic, { requests: 0, down: 0, up: 0 });
          const { seconds } = await measure(varve.pid, () => work(varve));
          const { requests, down, up } = proxy.traffic;
          rows.push([
            name,
            index === 0 ? 'cold' : 'warm',
            seconds.toFixed(2),
            requests,
            megabytes(down),
            megabytes(up),
          ]);
        }
      },
      { ...env, ...settings },
    );
  const upsert = (target, batch) => (varve) =>
    varve.job('upsert', { target, source: { files: batch }, ...CURRENT });
  const changelog = (varve) =>
    varve.download(
      'rewritten',
      '/changelog',
      { from: String(files - 1), identifier_columns: 'id' },
      join(workspace.folder, 's3.parquet'),
    );

  const load = (target, table_properties = {}) =>
    workspace.withVarve(
      (varve) => workspace.load(varve, target, { files, create: { table_properties } }),
      env,
    );
  const hundred = await workspace.parquet(
    'hundred',
    `FROM '${batches[0]}' WHERE id < ${files * ROWS_PER_FILE} LIMIT 100`,
  );

  try {
    if (wants(REWRITES)) {
      await load('rewritten');
      await coldThenWarm('Scattered upsert, copy-on-write', [
        upsert('rewritten', batches[0]),
        upsert('rewritten', batches[1]),
      ]);
      await coldThenWarm('Changelog of those two commits', [changelog, changelog]);
      await coldThenWarm('Upsert within one file', [upsert('rewritten', oneFile)]);
      await coldThenWarm('Scattered upsert, with a 64 MB cache', [upsert('rewritten', batches[2])], {
        VARVE_CACHE_SIZE: '64MB',
      });
    }
    if (wants(FETCHES)) {
      for (const [name, target, properties] of [
        ['100 scattered rows, merge-on-read', 'marked', {}],
        ['The same, in row groups of 122,880', 'large_groups', { 'write.parquet.row-group-limit': '122880' }],
      ]) {
        proxy.traffic.up = 0;
        await load(target, { ...MERGE_ON_READ.delta, ...properties });
        const tableBytes = proxy.traffic.up;
        await coldThenWarm(name, [upsert(target, hundred)]);
        if (target !== 'marked') continue;
        goal(
          'Fetched from S3 for 100 scattered rows',
          (100 * proxy.traffic.down) / tableBytes,
          '% of the table',
          { most: 33 },
        );
      }
      await coldThenWarm('Scattered upsert, merge-on-read', [
        upsert('marked', batches[0]),
        upsert('marked', batches[1]),
      ]);
    }
    printTable(title, ['Work', 'Cache', 'Seconds', 'Requests', 'MB down', 'MB up'], rows);
  } finally {
    proxy.stop();
    await minio.stop();
  }
}
