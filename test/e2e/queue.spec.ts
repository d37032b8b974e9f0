import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdir, readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';

import { jest } from '@jest/globals';
import { Webhook } from 'standardwebhooks';

import { VarveError } from '../../src/common/errors.js';
import { ENGINE } from '../../src/engine/index.js';
import { ok } from '../support/client.js';
import { eventually } from '../support/eventually.js';
import { holdJobs, interceptAttempts, untilStopped } from '../support/job-attempts.js';
import { tuples } from '../support/merges.js';
import { PipelineClient } from '../support/pipelines.js';
import { startService } from '../support/service.js';
import { Subject, useService } from '../support/subject.js';

const SECRET = `whsec_${randomBytes(24).toString('base64')}`;
const WAIT = { headers: { prefer: 'wait=60' } };

const calls = [];
const answers = new Map();
const receiver = createServer(async (request, response) => {
  calls.push({ path: request.url, headers: request.headers, body: await text(request) });
  response.writeHead(answers.get(request.url)?.shift() ?? 204, { location: '/hooks/redirected' }).end();
});
const hooks = () => `http://127.0.0.1:${receiver.address().port}/hooks`;
beforeAll(() => once(receiver.listen(0, '127.0.0.1'), 'listening'));
afterAll(() => void receiver.close());

const service = useService(() => ({
  env: {
    VARVE_JOB_ATTEMPTS: '2',
    VARVE_MAX_QUEUED_JOBS: '6',
    VARVE_WEBHOOK_ALLOWED: hooks(),
    VARVE_WEBHOOK_SECRET: SECRET,
  },
}));
const subject = new Subject(service, { format: 'delta' });
afterEach(() => jest.restoreAllMocks());

const append = (target, id = 1, more = {}) => ({ target, source: { rows: [{ id }] }, ...more });
const submit = async (body, client = subject.client) => ok(await client.post('/v1/jobs/write', body)).id;
const jobOf = async (id) => ok(await subject.get(`/v1/jobs/${id}`));
const logsOf = async (id) => ok(await subject.get(`/v1/jobs/${id}/logs`)).logs.map(({ message }) => message);
const cancel = async (id) => ok(await subject.post(`/v1/jobs/${id}/cancel`, undefined, WAIT));
const outage = () => new VarveError('storage_unavailable', 'The store is away.');

describe('a job', () => {
  test('is accepted with 202, and can be waited for', async () => {
    const gate = holdJobs(service());
    const body = append(subject.table());
    const accepted = await subject.post('/v1/jobs/write', body, {
      headers: { prefer: 'respond-async, wait=0.1' },
    });
    const { id } = accepted.body;
    expect([accepted.status, accepted.headers.get('location')]).toEqual([202, `/v1/jobs/${id}`]);
    expect(accepted.body).toMatchObject({
      kind: 'write',
      done: false,
      request: body,
      result: null,
      error: null,
    });

    const { job, release } = await gate.started(id);
    job.progress(0.5);
    await eventually(async () => expect(await jobOf(id)).toMatchObject({ status: 'running', progress: 0.5 }));
    expect((await subject.client.delete(`/v1/jobs/${id}`)).body.code).toBe('job_not_ended');
    release();
    expect(await subject.client.ended(id)).toMatchObject({ status: 'succeeded', progress: 1, attempts: 1 });
  });

  test('that fails gives its problem to the waiting client, and is then read with 200', async () => {
    const reply = await subject.post('/v1/jobs/delete', { target: 'missing', where: 'true' }, WAIT);
    expect([reply.status, reply.body.code]).toEqual([404, 'table_not_found']);
    expect(await jobOf(reply.body.job_id)).toMatchObject({
      status: 'failed',
      attempts: 1,
      error: reply.body,
    });
  });

  test('logs its steps only when verbose', async () => {
    const quiet = await subject.run('write', append(subject.table()));
    const verbose = await subject.run('write', append(subject.table(), 1, { verbose: true }));
    expect(await logsOf(quiet.id)).toEqual(['Started.', 'Succeeded.']);
    expect((await logsOf(verbose.id)).length).toBeGreaterThan(2);
  });

  test('is listed newest first, by table, status and kind', async () => {
    const target = subject.table();
    const first = await subject.run('write', append(target));
    const second = await subject.run('write', append(first.result.location));
    const failed = await subject.failure('update', { target, set: { missing: '1' } });
    const list = async (query) => ok(await subject.get('/v1/jobs', query));
    const page = await list({ target, limit: 2 });
    expect(page.jobs.map(({ id }) => id)).toEqual([failed.job_id, second.id]);
    expect(await list({ page_token: page.next_page_token })).toEqual({
      jobs: [first],
      next_page_token: null,
    });
    expect((await list({ target, status: 'failed,cancelled' })).jobs).toMatchObject([{ id: failed.job_id }]);
    expect((await list({ target, kind: 'write' })).jobs).toHaveLength(2);
  });

  test('leaves nothing in the state folder or the warehouse once it is deleted', async () => {
    const secret = randomBytes(12).toString('hex');
    const target = subject.table();
    const rows = Array.from({ length: 1000 }, () => ({ id: secret }));
    await subject.run('write', append(target, 'other'));
    const ids = [
      (await subject.run('write', { target, source: { rows }, dry_run: true, verbose: true })).id,
      (await subject.run('delete', { target, where: `id = '${secret}'` })).id,
      (await subject.failure('write', { target, source: { rows, schema: [{ name: 'id', type: 'int' }] } }))
        .job_id,
    ];
    const holders = async () => {
      const entries = await readdir(service().folder, { recursive: true, withFileTypes: true });
      const paths = entries
        .filter((entry) => entry.isFile())
        .map((entry) => join(entry.parentPath, entry.name));
      const contents = await Promise.all(paths.map((path) => readFile(path).catch(() => '')));
      return paths.filter(
        (path, index) => ids.some((id) => path.includes(id)) || contents[index].includes(secret),
      );
    };
    expect(await holders()).not.toEqual([]);
    for (const id of ids) expect((await subject.client.delete(`/v1/jobs/${id}`)).status).toBe(204);
    expect(await holders()).toEqual([]);
    expect((await subject.get(`/v1/jobs/${ids[0]}`)).body.code).toBe('job_not_found');
  });
});

describe('the queue', () => {
  test("runs one table's jobs in order, and other tables' beside them", async () => {
    const gate = holdJobs(service());
    const table = subject.table();
    const spellings = [table, `${service().warehouse}/${table}`, `file://${service().warehouse}/${table}/`];
    const ids = [];
    for (const [index, target] of spellings.entries()) ids.push(await submit(append(target, index)));
    const beside = await submit(append(subject.table()));
    await gate.release(beside);
    await subject.client.ended(beside);
    const statuses = await Promise.all(ids.map(async (id) => (await jobOf(id)).status));
    expect(statuses).toEqual(['running', 'queued', 'queued']);
    for (const id of ids) await gate.release(id);
    const ended = await Promise.all(ids.map((id) => subject.client.ended(id)));
    expect(ended.map(({ result }) => result.snapshot_id)).toEqual(['0', '1', '2']);
  });

  test('refuses jobs past its depth, cancels queued and running ones, and goes on', async () => {
    holdJobs(service());
    const table = subject.table();
    const ids = [];
    while (ids.length < 6) ids.push(await submit(append(table)));
    const refused = await subject.post('/v1/jobs/write', append(table));
    expect([refused.status, refused.body.retryable, refused.headers.get('retry-after')]).toEqual([
      429,
      true,
      '1',
    ]);
    for (const id of ids.reverse()) {
      expect(await cancel(id)).toMatchObject({
        status: 'cancelled',
        done: true,
        error: { code: 'cancelled' },
      });
    }
    jest.restoreAllMocks();
    const next = await subject.run('write', append(table, 7));
    expect(await cancel(next.id)).toEqual(next);
    expect(await subject.rows(table)).toEqual([{ id: 7 }]);
  });

  test('takes as many of a burst as it has room for, each with its own request', async () => {
    holdJobs(service());
    const tables = [subject.table(), subject.table()];
    const bodies = Array.from({ length: 12 }, (_, id) => append(tables[id % 2], id));
    const replies = await Promise.all(bodies.map((body) => subject.post('/v1/jobs/write', body)));
    expect(replies.map(({ status }) => status).sort()).toEqual([
      ...Array(6).fill(202),
      ...Array(6).fill(429),
    ]);
    const accepted = replies.flatMap(({ status, body }, at) =>
      status === 202 ? [{ id: body.id, sent: bodies[at] }] : [],
    );
    expect(await Promise.all(accepted.map(({ id }) => jobOf(id)))).toMatchObject(
      accepted.map(({ id, sent }) => ({ id, target: sent.target, request: { source: sent.source } })),
    );
    for (const { id } of accepted) await cancel(id);
  });

  test('gives the first job for an Idempotency-Key, unless it failed', async () => {
    const target = subject.table();
    const post = (kind, body, key) =>
      subject.post(`/v1/jobs/${kind}`, body, { headers: { ...WAIT.headers, 'idempotency-key': key } });
    const remove = () => post('delete', { target, where: 'id = 5' }, 'remove');
    expect((await remove()).status).toBe(404);

    const replies = await Promise.all([1, 2, 3].map(() => post('write', append(target), 'load')));
    replies.push(await post('write', `{"source": {"rows": [{"id": 1}]},\n"target": "${target}"}`, 'load'));
    expect(new Set(replies.map((reply) => ok(reply).id)).size).toBe(1);
    expect((await post('write', append(target, 2), 'load')).body).toMatchObject({
      status: 422,
      code: 'idempotency_conflict',
    });
    expect(await subject.rows(target)).toEqual([{ id: 1 }]);
    expect((await remove()).status).toBe(200);
  });

  test('retries a passing fault with the same start time, and gives up when attempts run out', async () => {
    const starts = [];
    interceptAttempts(service(), (job, proceed) =>
      starts.push(job.startedAt) === 2 ? proceed() : Promise.reject(outage()),
    );
    const job = await subject.run('write', append(subject.table()));
    expect([job.attempts, starts[1]]).toEqual([2, starts[0]]);
    expect(await logsOf(job.id)).toContainEqual(expect.stringContaining('The store is away.'));
    expect(await subject.failure('write', append(subject.table()))).toMatchObject({
      status: 503,
      retryable: true,
    });
    expect(starts).toHaveLength(4);
  });

  test.each(['cancelled while it waits to retry', 'out of attempts'])(
    'a job that committed succeeds even if %s',
    async (how) => {
      let attempts = 0;
      interceptAttempts(service(), async (job, proceed) => {
        if (++attempts === 1) await proceed();
        if (how.startsWith('cancelled')) void subject.post(`/v1/jobs/${job.id}/cancel`);
        throw outage();
      });
      const target = subject.table();
      expect(await subject.job('write', append(target))).toMatchObject({ committed: true, snapshot_id: '0' });
      expect(await subject.rows(target)).toEqual([{ id: 1 }]);
    },
  );

  test('counts in its metrics', async () => {
    await subject.run('write', append(subject.table()));
    const { text: metrics } = await subject.get('/metrics');
    expect(metrics).toMatch(/^varve_jobs_total\{kind="write",status="succeeded"\} [1-9]/m);
    expect(metrics).toMatch(/^varve_commits_total\{format="delta"\} [1-9]/m);
    expect(metrics).toMatch(/^varve_queue_jobs\{status="queued"\} 0/m);
    expect(metrics).toMatch(/^varve_cache_hits_total \d/m);
  });
});

describe('a webhook', () => {
  const callsTo = (name) => calls.filter(({ path }) => path === `/hooks/${name}`);
  const notify = (name, when?) => ({ notify: { url: `${hooks()}/${name}`, when } });

  test('is signed, follows no redirect, and is retried under one id', async () => {
    answers.set('/hooks/moved', [307]);
    const job = await subject.run('write', append(subject.table(), 1, notify('moved')));
    await eventually(() => expect(callsTo('moved')).toHaveLength(2));
    for (const { headers, body } of callsTo('moved')) {
      expect(headers['webhook-id']).toBe(`msg_${job.id}`);
      const payload = new Webhook(SECRET).verify(body, headers);
      expect(payload).toMatchObject({ type: 'job.succeeded', data: { id: job.id, result: job.result } });
    }
    expect(callsTo('redirected')).toEqual([]);
  });

  test('is sent only for the events asked for', async () => {
    const target = subject.table();
    await subject.run('write', append(target, 1, notify('picky', ['updated', 'failed'])));
    await subject.run('write', append(target, 2, notify('picky', 'new')));
    await subject.failure('update', { target, set: { missing: '1' }, ...notify('picky', ['failed']) });
    await eventually(() => expect(callsTo('picky').length).toBeGreaterThanOrEqual(2));
    expect(
      callsTo('picky')
        .map(({ body }) => JSON.parse(body).events)
        .sort(),
    ).toEqual([['failed'], ['new']]);
  });

  test('to a URL that is not allowed is refused before the job is stored', async () => {
    const problem = await subject.failure('write', append('t', 1, { notify: { url: `${hooks()}-other` } }));
    expect([problem.status, problem.job_id]).toEqual([403, undefined]);
  });
});

describe.each(['delta', 'iceberg'])('with varve.group_commits on %s', (format) => {
  const HISTORY = { change_tracking_mode: 'track_history', business_keys: ['id'], delete_when: "v = 'gone'" };
  const grouped = { format, table_properties: { 'varve.group_commits': 'true' } };

  /** Queues the batches behind a job that is held, so that all are waiting when it ends. */
  async function sendTogether(kind, body, batches) {
    const gate = holdJobs(service());
    const held = await submit({ target: body.target, source: { rows: [] } });
    await gate.started(held);
    const ids = [];
    for (const rows of batches)
      ids.push(ok(await subject.post(`/v1/jobs/${kind}`, { ...body, source: { rows } })).id);
    jest.restoreAllMocks();
    await gate.release(held);
    return Promise.all(ids.map((id) => subject.client.ended(id)));
  }
  const row = (id, v) => ({ id, v });
  const outcomes = (jobs) =>
    jobs.map(({ result, error }) => error?.code ?? [result.committed, result.counts]);

  test.each([
    ['share a commit', 1, [[row(1, 'b'), row(4, 'n')], [row(2, 'a')], [row(3, 'gone')], [row(5, 'n')]]],
    ['of one key stay in order', 2, [[row(1, 'b')], [row(2, 'b')], [row(1, 'c')], [row(4, 'n')]]],
    ['fail alone', 3, [[row(4, 'n')], [row('x', 'n')], [row(1, 'b')], [row('1', 'c')]]],
  ])('upserts %s, and end as they would one by one', async (_, commits, batches) => {
    const [target, apart] = [subject.table(), subject.table()];
    const source = { rows: [1, 2, 3].map((id) => row(id, 'a')) };
    await subject.job('upsert', { target, source, ...HISTORY, create: grouped });
    await subject.job('upsert', { target: apart, source, ...HISTORY, create: { format } });
    const together = await sendTogether('upsert', { target, ...HISTORY }, batches);
    const oneByOne = await sendTogether('upsert', { target: apart, ...HISTORY }, batches);
    expect(outcomes(together)).toEqual(outcomes(oneByOne));
    const versions = async (table) => tuples(await subject.rows(table), 'id', 'version', 'v', 'is_current');
    expect(await versions(target)).toEqual(await versions(apart));
    expect(await subject.snapshots(target)).toHaveLength(1 + commits);
  });

  test('appends that lose the answer to their commit find it, each with its own counts', async () => {
    const target = subject.table();
    await subject.job('write', { target, source: { rows: [row(0, 'a')] }, create: grouped });
    const { events } = service().app.get(ENGINE);
    const { committed } = events;
    events.committed = () => {
      events.committed = committed;
      throw outage();
    };
    const jobs = await sendTogether('write', { target }, [[row(1, 'a'), row(2, 'a')], [row(3, 'a')]]);
    expect(jobs.map(({ result }) => [result.counts.new, result.timings.plan_ms])).toEqual([
      [2, 0],
      [1, 0],
    ]);
    expect((await subject.rows(target)).map(({ id }) => id).sort()).toEqual([0, 1, 2, 3]);
  });
});

describe.each(['delta', 'iceberg'])('upkeep that a %s table asks for', (format) => {
  const ended = (target, kind) =>
    eventually(async () => {
      const [job] = ok(await subject.get('/v1/jobs', { target, kind })).jobs;
      expect(job).toMatchObject({ status: 'succeeded' });
      return job.result;
    });

  test('merges small files, and vacuums no further than a flow has read', async () => {
    const target = subject.table();
    const table_properties = { 'varve.auto_optimize': 'true', 'varve.auto_vacuum_hours': '168' };
    const rows = [0, 1, 2, 3, 4, 5, 6].map((id) => ({ id }));
    await subject.job('write', append(target, 0, { create: { format, table_properties } }));
    const read = await subject.job('write', append(target, 1));
    const flows = [{ name: 'f', source: { stream: { table: target } } }];
    const pipeline = await new PipelineClient(subject.client).declare({ target: subject.table(), flows });
    await pipeline.run();
    for (const { id } of rows) await subject.job('write', append(target, id + 2));

    const { now } = Date;
    jest.spyOn(Date, 'now').mockImplementation(() => now() + 31 * 86_400_000);
    await subject.job('write', append(target, 9));
    expect((await ended(target, 'optimize')).files).toMatchObject({ added: 1, removed: 10 });
    expect(await ended(target, 'vacuum')).toMatchObject({ oldest_snapshot_id: read.snapshot_id });
    jest.restoreAllMocks();
    expect((await pipeline.run()).counts.new).toBe(8);
  });
});

test('small work does not wait for the memory that a large job holds', async () => {
  const large = await service().app.get(ENGINE).duckdb.openSession({ workload: 'alone' });
  try {
    expect(await subject.job('write', append(subject.table()))).toMatchObject({ committed: true });
  } finally {
    await large.close();
  }
});

test('jobs outlive a restart, keep to their time limit, and expire', async () => {
  const first = await startService({ env: { VARVE_SHUTDOWN_TIMEOUT: '50ms' } });
  await expect(startService({ folder: first.folder })).rejects.toThrow(/another Varve is using it/);
  let committed = false;
  interceptAttempts(
    first,
    async (job, proceed) => ((committed = Boolean(await proceed())), untilStopped(job)),
  );
  const many = Array.from({ length: 5000 }, (_, id) => ({ id }));
  const ids = [
    await submit(append('t'), first.client),
    await submit({ target: 't', source: { rows: many } }, first.client),
  ];
  await eventually(() => expect(committed).toBe(true));
  await first.stop({ keep: true });

  const second = await startService({ folder: first.folder });
  expect(await second.client.ended(ids[0])).toMatchObject({ attempts: 2, result: { snapshot_id: '0' } });
  expect(await second.client.ended(ids[1])).toMatchObject({
    request: { source: { row_count: 5000 } },
    result: { snapshot_id: '1', counts: { new: 5000 } },
  });
  const upload = ok(await second.client.post('/v1/uploads', 'id\n1\n'));
  await second.stop({ keep: true });

  const env = { VARVE_JOB_TIMEOUT: '50ms', VARVE_JOB_RETENTION: '1s', VARVE_UPLOAD_RETENTION: '100ms' };
  const third = await startService({ folder: first.folder, env });
  try {
    interceptAttempts(third, untilStopped);
    expect((await third.client.post('/v1/jobs/write', append('t'), WAIT)).body.code).toBe('timed_out');
    await eventually(async () => expect(ok(await third.client.get('/v1/jobs')).jobs).toEqual([]));
    await eventually(async () =>
      expect((await third.client.get(`/v1/uploads/${upload.id}`)).status).toBe(404),
    );
    expect(await readdir(join(third.stateDir, 'jobs'))).toEqual([]);
  } finally {
    await third.stop();
  }
});
