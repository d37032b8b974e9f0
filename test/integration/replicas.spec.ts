import { pino } from 'pino';
import { migrate } from '../../src/jobs/database/migrations.js';
import { PostgresDatabase } from '../../src/jobs/database/postgres-database.js';
import { WEBHOOK_QUEUE, startBoss } from '../../src/jobs/database/boss.js';
import { ok, tablePath } from '../support/client.js';
import { eventually } from '../support/eventually.js';
import { startMinio } from '../support/servers/minio.js';
import { startPostgres } from '../support/servers/postgres.js';
import { startProcess } from '../support/service.js';
import { Subject } from '../support/subject.js';

const running = [];
let env, postgres, apis, workers;

async function started(starting) {
  running.push(await starting);
  return starting;
}

const startReplica = (role) => started(startProcess({ env: { ...env, VARVE_ROLE: role } }));
const first = new Subject(() => apis[0], { format: 'delta' });
const second = new Subject(() => apis[1], { format: 'iceberg' });
const append = (target, id) => ({ target, source: { rows: [{ id }] } });
const submit = async (subject, body, headers?) =>
  ok(await subject.post('/v1/jobs/write', body, { headers })).id;

beforeAll(async () => {
  const minio = await started(startMinio());
  postgres = await started(startPostgres());
  env = {
    ...minio.env,
    VARVE_WAREHOUSE: `s3://${minio.bucket}/warehouse`,
    VARVE_DATABASE_URL: postgres.url,
    VARVE_JOB_HEARTBEAT: '1s',
  };
  // All at once on an empty database, as a first deployment starts them.
  apis = await Promise.all(['api', 'api'].map(startReplica));
});

afterAll(async () => {
  for (const part of running.reverse()) await part.stop();
});

test('jobs wait for a worker, which serves only health and metrics', async () => {
  const rows = Array.from({ length: 20_000 }, (_, id) => ({ id }));
  const [id, cancelled] = [
    await submit(first, { target: 'early', source: { rows } }),
    await submit(first, append('early', 1)),
  ];
  expect(ok(await second.post(`/v1/jobs/${cancelled}/cancel`)).status).toBe('cancelled');
  expect(ok(await second.get(`/v1/jobs/${id}`)).status).toBe('queued');

  workers = await Promise.all(['worker', 'worker'].map(startReplica));
  expect((await second.client.ended(id)).result.counts.new).toBe(20_000);
  const statuses = ['/health/ready', '/metrics', '/v1/jobs', '/docs'].map(
    async (path) => (await workers[0].client.get(path)).status,
  );
  expect(await Promise.all(statuses)).toEqual([200, 200, 404, 404]);
});

test('any replica answers for any upload, job, registration and page token', async () => {
  const upload = await first.upload('id,plan\n1,basic\n2,gold\n3,gold\n');
  const options = { change_tracking_mode: 'scd2', business_keys: ['id'], keep_rows: true };
  const job = await second.run('upsert', { target: 'plans', source: { upload: upload.id }, ...options });
  expect(ok(await first.get(`/v1/jobs/${job.id}`))).toEqual(job);
  expect(await first.jobRows(job.id, 'new')).toHaveLength(3);

  ok(await second.client.put(tablePath('alias'), { location: job.result.location }));
  const page = ok(await first.get(tablePath('alias', '/changelog'), { limit: 2 }));
  const rest = ok(await second.get(tablePath('alias', '/changelog'), { page_token: page.next_page_token }));
  expect([...page.rows, ...rest.rows].map(({ id }) => id).sort()).toEqual([1, 2, 3]);

  ok(await first.client.delete(`/v1/jobs/${job.id}`));
  expect((await second.get(`/v1/jobs/${job.id}/rows?set=new`)).status).toBe(404);
});

test('jobs on one table keep their order across replicas, and one key gives one job', async () => {
  const ids = [];
  for (let id = 0; id < 12; id++) {
    const sent = [first, second].map((subject) =>
      submit(subject, append('ordered', id), { 'idempotency-key': `k${id}` }),
    );
    ids.push(...new Set(await Promise.all(sent)));
  }
  const jobs = await Promise.all(ids.map((id) => first.client.ended(id)));
  expect(jobs.map(({ result }) => result.snapshot_id)).toEqual(
    Array.from({ length: 12 }, (_, id) => String(id)),
  );
});

test('a burst of small writes through two replicas lands each row once', async () => {
  const rows = Array.from({ length: 12 }, (_, id) => ({ id }));
  const ids = await Promise.all(rows.map(({ id }) => submit(id % 2 ? first : second, append('burst', id))));
  await Promise.all(ids.map((id) => first.client.ended(id)));
  expect((await first.rows('burst')).sort((left, right) => left.id - right.id)).toEqual(rows);
});

test('every replica outlives a crash of the database', async () => {
  const ids = [];
  for (let id = 0; id < 6; id++) ids.push(await submit(first, append('restarted', id)));
  await postgres.restart({ crash: true });
  for (const replica of [...apis, ...workers])
    await eventually(async () => ok(await replica.client.get('/health/ready')));
  for (const id of ids) expect((await eventually(() => second.client.ended(id))).status).toBe('succeeded');
  expect((await first.rows('restarted')).map(({ id }) => id).sort()).toEqual([0, 1, 2, 3, 4, 5]);
});

test('queues that all start at once on an empty database all come up', async () => {
  for (let round = 0; round < 5; round++) {
    const url = await postgres.createDatabase();
    const databases = Array.from({ length: 6 }, () => new PostgresDatabase(url, pino({ enabled: false })));
    const start = async (database) => {
      // As in a real start: only a connection whose catalog caches are warm misses the other's new schema.
      await migrate(database);
      const boss = await startBoss(database, () => undefined);
      return (await boss.getQueue(WEBHOOK_QUEUE).finally(() => boss.stop())).name;
    };
    const outcomes = await Promise.allSettled(databases.map(start));
    await Promise.all(databases.map((database) => database.close()));
    expect(outcomes).toEqual(databases.map(() => ({ status: 'fulfilled', value: WEBHOOK_QUEUE })));
  }
});
