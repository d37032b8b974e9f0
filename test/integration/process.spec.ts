import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

import { ok, tablePath } from '../support/client.js';
import { startProcess } from '../support/service.js';

const run = promisify(execFile);
const inRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

const running = [];
async function start(options?) {
  running.push(await startProcess(options));
  return running.at(-1);
}
afterEach(async () => {
  for (const service of running.splice(0).reverse()) await service.stop();
});

test('the demo serves a sample history', async () => {
  const { client } = await start({ main: inRoot('dist/app/demo.js') });
  expect(ok(await client.get(tablePath('demo.customers', '/snapshots'))).snapshots).toHaveLength(3);
});

test('a wrong setting stops the start with a plain message', async () => {
  const failure = await run(process.execPath, [inRoot('dist/main.js')], { env: { PORT: 'eighty' } }).catch(
    (error) => error,
  );
  expect(failure).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^Varve cannot start:\nPORT must be .*\n$/),
  });
});

test('a state folder or port in use stops the start; after kill -9 the folder is free and no job is lost', async () => {
  const first = await start();
  await expect(start({ folder: first.folder })).rejects.toThrow(/another Varve is using it/);
  const elsewhere = { PORT: new URL(first.url).port, VARVE_STATE_DIR: `${first.folder}/other` };
  await expect(start({ folder: first.folder, env: elsewhere })).rejects.toThrow(/Cannot listen on/);

  const posts = [0, 1, 2, 3, 4].map((id) =>
    first.client.post('/v1/jobs/write', { target: 't', source: { rows: [{ id }] } }),
  );
  const accepted = (await Promise.all(posts)).map(ok);
  await first.kill();
  const { client } = await start({ folder: first.folder });
  for (const { id } of accepted) expect((await client.ended(id)).status).toBe('succeeded');
  expect(ok(await client.get(tablePath('t', '/rows'))).rows).toHaveLength(5);
});

test("logs are JSON lines without keys or users' values", async () => {
  const service = await start({ env: { VARVE_API_KEYS: 'right-key:write', VARVE_LOG_LEVEL: 'debug' } });
  const client = service.client.withKey('right-key');
  const body = { target: 't', source: { rows: [{ id: 'private-value' }] }, verbose: true };
  const job = ok(await client.post('/v1/jobs/write', body, { headers: { prefer: 'wait=60' } }));
  ok(await client.get(tablePath('t', '/rows'), { where: "id = 'private-value'" }));
  await service.client.withKey('wrong-key').get('/v1/tables');
  await service.kill('SIGTERM');
  expect(service.log()).not.toMatch(/right-key|wrong-key|private-value/);
  const lines = service
    .log()
    .split('\n')
    .filter((line) => line.startsWith('{'))
    .map((line) => JSON.parse(line));
  expect(lines).toContainEqual(
    expect.objectContaining({ level: 'info', job_id: job.id, msg: 'Job succeeded' }),
  );
  expect(lines).toContainEqual(expect.objectContaining({ path: '/v1/tables', status: 401 }));
});
