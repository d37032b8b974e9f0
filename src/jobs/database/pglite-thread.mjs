// PGlite computes synchronously, so it gets a thread of its own and never holds up the event loop.
// This file is plain JavaScript because a worker is loaded by Node itself, also under the test runner.
import { parentPort, workerData as folder } from 'node:worker_threads';
import { PGlite } from '@electric-sql/pglite';

const SETTINGS = ['shared_buffers=16MB', 'min_wal_size=32MB', 'max_wal_size=64MB'];
const startParams = [...PGlite.defaultStartParams, ...SETTINGS.flatMap((setting) => ['-c', setting])];

const database = await PGlite.create(folder, { startParams });

async function execute({ text, values }) {
  if (text === undefined) return database.close();
  if (values?.length) return (await database.query(text, values)).rows;
  return (await database.exec(text)).flatMap((result) => result.rows);
}

parentPort.on('message', (statement) => {
  execute(statement).then(
    (rows) => parentPort.postMessage({ rows }),
    ({ message, code, severity }) => parentPort.postMessage({ failure: { message, code, severity } }),
  );
});
parentPort.postMessage({});
