import { setTimeout as sleep } from 'node:timers/promises';

import { ok } from '../support/client.js';
import { Ledger } from '../support/faults/ledger.js';
import { useRig } from '../support/faults/rig.js';
import { Dice, IS_LONG_ROUND, until } from '../support/faults/round.js';
import { commitTo, intercept, parquetIn } from '../support/faults/s3-faults.js';
import { pass } from '../support/faults/s3-proxy.js';
import { FORMATS } from '../support/subject.js';

const SHORT_LEASES = { VARVE_JOB_HEARTBEAT: '500ms' };

const rig = useRig();
let api;
let workers = [];

beforeAll(async () => {
  api = await rig().varve({ env: { VARVE_ROLE: 'api' } });
});
afterEach(async () => {
  await Promise.all(workers.map((worker) => worker.kill()));
  workers = [];
});

async function startWorker(env = {}) {
  const settings = { VARVE_ROLE: 'worker', VARVE_JOB_CONCURRENCY: '8', VARVE_JOB_HEARTBEAT: '5s', ...env };
  const worker = await rig().varve({ env: settings });
  workers.push(worker);
  return worker;
}

const openLedger = (format) =>
  Ledger.open({ format, location: rig().table(format) }, () => api.client, rig().minio);
const dataFile = (table) => parquetIn(table, 'PUT');

/** On each format, a job that is held at the matching request, and another queued behind it. */
function holdJobs(match) {
  return Promise.all(
    FORMATS.map(async (format) => {
      const ledger = await openLedger(format);
      const held = intercept(rig().proxy, match(ledger.location));
      const id = await ledger.submit('update');
      const next = await ledger.submit('update');
      return { ledger, id, next, request: await held };
    }),
  );
}

const isReady = async ({ client }) =>
  (await client.get('/health/ready').catch(() => undefined))?.status === 200;

it("takes over a dead worker's jobs, and a cancel then reports what the table holds", async () => {
  const first = await startWorker(SHORT_LEASES);
  const [unsent, landed] = await Promise.all([holdJobs(commitTo), holdJobs(commitTo)]);
  for (const { request } of landed) await request.deliver();
  await first.kill('SIGKILL');
  for (const { id } of [...unsent, ...landed]) ok(await api.client.post(`/v1/jobs/${id}/cancel`));

  await startWorker();
  for (const [jobs, status] of [
    [unsent, 'cancelled'],
    [landed, 'succeeded'],
  ] as const) {
    for (const { ledger } of jobs) {
      expect((await ledger.verify()).jobs.map((job) => job.status)).toEqual([
        'succeeded',
        status,
        'succeeded',
      ]);
    }
  }
});

it("keeps a dead worker's commit from landing after its job was reported cancelled", async () => {
  const first = await startWorker(SHORT_LEASES);
  const jobs = await Promise.all(
    FORMATS.map(async (format) => {
      const ledger = await openLedger(format);
      const held = intercept(rig().proxy, commitTo(ledger.location));
      return { ledger, id: await ledger.submit('update'), request: await held };
    }),
  );
  await first.kill('SIGKILL');
  for (const { id } of jobs) ok(await api.client.post(`/v1/jobs/${id}/cancel`));
  await startWorker();
  for (const { ledger, id, request } of jobs) {
    expect(await ledger.ended(id)).toMatchObject({ status: 'cancelled' });
    await request.deliver();
    await ledger.verify();
  }
});

it("takes over a frozen worker's jobs, which add and delete nothing when it thaws", async () => {
  const frozen = await startWorker(SHORT_LEASES);
  const [writing, committing, landed] = await Promise.all([dataFile, commitTo, commitTo].map(holdJobs));
  const jobs = [...writing, ...committing, ...landed];
  process.kill(frozen.pid, 'SIGSTOP');
  for (const { request } of landed) await request.deliver();

  const heir = await startWorker();
  for (const { ledger, next } of jobs) await ledger.ended(next);
  await heir.stop();
  for (const { request } of jobs) await pass(request);
  process.kill(frozen.pid, 'SIGCONT');

  for (const { ledger } of jobs) await ledger.run('update');
  // An orderly stop waits for what is left of the old attempts.
  await frozen.stop();
  for (const { ledger, id } of jobs) {
    const found = await ledger.verifyAllSucceeded();
    expect(found.jobs.find((job) => job.id === id)?.attempts).toBeGreaterThan(1);
  }
});

it("counts a frozen worker's commit once when it lands just before its heir's", async () => {
  const frozen = await startWorker(SHORT_LEASES);
  const jobs = await holdJobs(commitTo);
  process.kill(frozen.pid, 'SIGSTOP');
  const repeats = jobs.map(({ ledger }) => intercept(rig().proxy, commitTo(ledger.location)));
  await startWorker();
  const repeated = await Promise.all(repeats);

  for (const { request } of jobs) await pass(request);
  process.kill(frozen.pid, 'SIGCONT');
  for (const request of repeated) await pass(request);
  await frozen.stop();
  for (const { ledger } of jobs) await ledger.verifyAllSucceeded();
});

it('on SIGTERM finishes the running jobs and starts no more', async () => {
  const worker = await startWorker();
  const jobs = await holdJobs(dataFile);
  const exited = worker.kill('SIGTERM');
  await until('the worker to stop being ready', async () => !(await isReady(worker)));
  for (const { request } of jobs) await pass(request);
  await exited;

  for (const { id, next } of jobs) {
    expect(ok(await api.client.get(`/v1/jobs/${id}`))).toMatchObject({ status: 'succeeded', attempts: 1 });
    expect(ok(await api.client.get(`/v1/jobs/${next}`))).toMatchObject({ status: 'queued' });
  }
  await startWorker();
  for (const { ledger } of jobs) await ledger.verifyAllSucceeded();
});

it('on SIGTERM hands over the jobs that outlast the shutdown time-out', async () => {
  // Leases this long would outlast the test, so only a handover lets the next worker in.
  const worker = await startWorker({ VARVE_SHUTDOWN_TIMEOUT: '100ms', VARVE_JOB_HEARTBEAT: '10m' });
  const jobs = await holdJobs(dataFile);
  await worker.kill('SIGTERM');
  await startWorker();
  for (const { ledger } of jobs) await ledger.verifyAllSucceeded();
});

it('loses and repeats no job while the database restarts and crashes', async () => {
  await Promise.all([startWorker(SHORT_LEASES), startWorker(SHORT_LEASES)]);
  const dice = new Dice('restarts');

  const committing = await holdJobs(commitTo);
  const restarted = rig().postgres.restart({ crash: true });
  for (const { request } of committing) await pass(request);
  await restarted;

  const ledgers = committing.map(({ ledger }) => ledger);
  for (let restarts = IS_LONG_ROUND ? 20 : 3; restarts > 0; restarts--) {
    const sending = ledgers.map(async (ledger) => {
      for (let jobs = 0; jobs < 3; jobs++) await ledger.submit();
      await ledger.run();
    });
    await sleep(dice.below(300));
    await rig().postgres.restart({ crash: restarts % 2 === 0 });
    await Promise.all(sending);
  }
  for (const ledger of ledgers) await ledger.verifyAllSucceeded();
  for (const each of [api, ...workers]) await until('every process to be ready', () => isReady(each));
}, 900_000);
