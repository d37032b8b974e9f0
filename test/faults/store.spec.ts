import { PutObjectCommand } from '@aws-sdk/client-s3';

import { addressOf } from '../../src/storage/s3/s3-requests.js';
import { ok, tablePath } from '../support/client.js';
import { inspectTable } from '../support/faults/inspect-table.js';
import { Ledger } from '../support/faults/ledger.js';
import { useRig } from '../support/faults/rig.js';
import { bulkyRows, Dice, IS_LONG_ROUND, until } from '../support/faults/round.js';
import {
  anythingIn,
  commitTo,
  cutDownload,
  intercept,
  loseReply,
  parquetIn,
  refuse,
  slowDown,
  timeOut,
} from '../support/faults/s3-faults.js';
import { pass } from '../support/faults/s3-proxy.js';
import { FORMATS, Subject } from '../support/subject.js';

const rig = useRig();
let varve;
let strangeBucket;

beforeAll(async () => {
  strangeBucket = await rig().minio.createBucket();
  varve = await rig().varve({
    env: {
      VARVE_ALLOWED_LOCATIONS: `s3://${strangeBucket}`,
      VARVE_JOB_CONCURRENCY: '16',
      VARVE_JOB_ATTEMPTS: '2',
      VARVE_JOB_HEARTBEAT: '5s',
    },
  });
});

const cancel = async (id) => ok(await varve.client.post(`/v1/jobs/${id}/cancel`));
const tableOf = (format, mergeOnRead = false) => ({ location: rig().table(format), format, mergeOnRead });
const open = (format, mergeOnRead?) =>
  Ledger.open(tableOf(format, mergeOnRead), () => varve.client, rig().minio);

// Most of their time goes in waiting between retries, and each has its own table.
const onEachFormat = (name, test) => it.concurrent.each(FORMATS)(`%s: ${name}`, test);

onEachFormat(
  'a commit that the store never answers is outcome_unknown, and can still land',
  async (format) => {
    const { proxy } = rig();
    const ledger = await open(format);
    const first = intercept(proxy, commitTo(ledger.location));
    const outage = proxy.inject(commitTo(ledger.location), timeOut, Infinity);
    const id = await ledger.submit('update');
    timeOut(await first);
    expect(await ledger.ended(id)).toMatchObject({ status: 'failed', error: { code: 'outcome_unknown' } });

    expect(await (await first).deliver()).toMatchObject({ status: 200 });
    outage.lift();
    await ledger.run();
    await ledger.verify([id]);
  },
);

onEachFormat(
  'a store that goes down as it keeps a commit is outcome_unknown, cancel or not',
  async (format) => {
    const { proxy } = rig();
    const ledger = await open(format);
    const held = intercept(proxy, commitTo(ledger.location));
    const id = await ledger.submit('write');
    const commit = await held;
    const outage = proxy.inject(anythingIn(ledger.location), slowDown, Infinity);
    await cancel(id);
    await loseReply(commit);
    expect(await ledger.ended(id)).toMatchObject({ status: 'failed', error: { code: 'outcome_unknown' } });
    outage.lift();
    await ledger.verify([id]);
  },
);

onEachFormat('a commit that was kept is found when the store comes back', async (format) => {
  const { proxy } = rig();
  const ledger = await open(format);
  const held = intercept(proxy, commitTo(ledger.location));
  const id = await ledger.submit('write');
  const commit = await held;
  const outage = proxy.inject(anythingIn(ledger.location), slowDown, Infinity);
  await loseReply(commit);
  await until('a second attempt', async () =>
    (await varve.client.get(`/v1/jobs/${id}/logs`)).text.includes('again'),
  );
  outage.lift();
  await ledger.verifyAllSucceeded();
});

onEachFormat('a commit whose reply is lost, so that the retry gets 412, counts once', async (format) => {
  const ledger = new Ledger(tableOf(format), () => varve.client, rig().minio);
  for (const kind of [undefined, 'write', 'update', 'upsert'] as const) {
    const statuses: number[] = [];
    rig().proxy.inject(commitTo(ledger.location), loseReply);
    rig().proxy.inject(commitTo(ledger.location), async (retry) => {
      const answer = await retry.deliver();
      statuses.push(answer.status);
      retry.reply(answer);
    });
    expect(await ledger.run(kind)).toMatchObject({ result: { committed: true, created: !kind } });
    expect(statuses).toEqual([412]);
  }
  await ledger.verifyAllSucceeded();
});

// The store client gives a write seven tries. After those, the commit loop looks at the table and sends it again.
it.concurrent.each(FORMATS.flatMap((format) => [1, 6, 7].map((timeOuts) => ({ format, timeOuts }))))(
  '$format: a commit that lands late, after $timeOuts time-outs, counts once',
  async ({ format, timeOuts }) => {
    const { proxy } = rig();
    const ledger = await open(format, true);
    const first = intercept(proxy, commitTo(ledger.location));
    proxy.inject(commitTo(ledger.location), timeOut, timeOuts - 1);
    const next = intercept(proxy, commitTo(ledger.location));
    await ledger.submit('update');
    timeOut(await first);
    const retry = await next;
    expect(await (await first).deliver()).toMatchObject({ status: 200 });
    await pass(retry);
    await ledger.verifyAllSucceeded();
  },
);

onEachFormat('a commit that arrives after its retry and later commits changes nothing', async (format) => {
  const ledger = await open(format);
  const first = intercept(rig().proxy, commitTo(ledger.location));
  await ledger.submit('update');
  timeOut(await first);
  await ledger.run();
  expect(await (await first).deliver()).toMatchObject({ status: 412 });
  await ledger.verifyAllSucceeded();
});

onEachFormat('409 with nothing stored is tried again', async (format) => {
  const ledger = await open(format);
  const conflicts = rig().proxy.inject(
    commitTo(ledger.location),
    refuse(409, 'ConditionalRequestConflict'),
    9,
  );
  await ledger.run('update');
  expect(conflicts.hits).toBe(9);
  await ledger.verifyAllSucceeded();
});

onEachFormat('a store that refuses every data file fails the job, and the next one works', async (format) => {
  const ledger = await open(format);
  const outage = rig().proxy.inject(parquetIn(ledger.location, 'PUT'), slowDown, Infinity);
  expect((await ledger.run('update')).error).toMatchObject({ code: 'storage_unavailable', retryable: true });
  outage.lift();
  expect(await ledger.run('update')).toMatchObject({ status: 'succeeded' });
  await ledger.verify();
});

onEachFormat('SlowDown, lost replies and cut downloads on one request in six fail no job', async (format) => {
  const ledger = await open(format, true);
  const dice = new Dice(`weather ${format}`);
  const weather = rig().proxy.inject(
    (request) => anythingIn(ledger.location)(request) && dice.below(6) === 0,
    (exchange) =>
      dice.pick([slowDown, loseReply, exchange.method === 'GET' ? cutDownload : timeOut])(exchange),
    Infinity,
  );
  for (let jobs = IS_LONG_ROUND ? 60 : 12; jobs > 0; jobs--) await ledger.run();
  await ledger.verifyAllSucceeded();
  expect(weather.hits).toBeGreaterThan(5);
});

onEachFormat('a download that is always cut gives 503 and leaves nothing in the cache', async (format) => {
  const location = rig().table(format);
  const rows = bulkyRows();
  await rig().writeDirectly(location, format, rows);
  const read = (columns) => varve.client.get(tablePath(location, '/rows'), { columns, limit: rows.length });

  expect(ok(await read('id')).rows).toHaveLength(rows.length);
  const cuts = rig().proxy.inject(parquetIn(location, 'GET'), cutDownload, Infinity);
  expect((await read('id,a,b')).body).toMatchObject({ status: 503, code: 'storage_unavailable' });
  cuts.lift();
  const twice = rig().proxy.inject(parquetIn(location, 'GET'), cutDownload, 2);
  expect(JSON.stringify(ok(await read('id,a,b')).rows)).toBe(JSON.stringify(rows));
  expect(twice.hits).toBe(2);
});

onEachFormat('a cancel before the commit leaves none, and one during it is too late', async (format) => {
  const { proxy } = rig();
  const ledger = await open(format);
  for (const [match, fault, status] of [
    [parquetIn(ledger.location, 'PUT'), pass, 'cancelled'],
    [commitTo(ledger.location), pass, 'succeeded'],
    [commitTo(ledger.location), loseReply, 'succeeded'],
    [commitTo(ledger.location), timeOut, 'succeeded'],
  ] as const) {
    const held = intercept(proxy, match);
    const id = await ledger.submit('update');
    const exchange = await held;
    await cancel(id);
    await fault(exchange);
    expect(await ledger.ended(id)).toMatchObject({ status });
  }
  await ledger.verify();
});

onEachFormat(
  'a job that is cancelled at any of its requests commits if and only if it succeeds',
  async (format) => {
    const ledger = await open(format, true);
    for (let requests = 0, outlived = true; outlived; requests += IS_LONG_ROUND ? 1 : 2) {
      const counted = rig().proxy.inject(anythingIn(ledger.location), pass, requests);
      const racing = rig().proxy.inject(anythingIn(ledger.location), async (exchange) => {
        await cancel(await accepted);
        await pass(exchange);
      });
      const accepted = ledger.submit();
      await ledger.ended(await accepted);
      outlived = racing.hits > 0;
      counted.lift();
      racing.lift();
    }
    const { jobs } = await ledger.verify();
    expect(new Set(jobs.map((job) => job.status))).toEqual(new Set(['succeeded', 'cancelled']));
  },
);

onEachFormat('a store that ignores conditional writes is read, but not written', async (format) => {
  const { minio, proxy } = rig();
  const bucket = `s3://${strangeBucket}`;
  proxy.inject(
    (request) => request.conditional && anythingIn(bucket)(request),
    async (exchange) => {
      await minio.client.send(new PutObjectCommand({ ...addressOf(exchange.location), Body: exchange.body }));
      exchange.reply({ status: 200, headers: {}, body: Buffer.alloc(0) });
    },
    Infinity,
  );
  const append = (target) => ({ target, mode: 'append', source: { rows: [{ id: 1 }] } });
  const location = `${bucket}/${format}`;
  await rig().writeDirectly(location, format, [{ id: 1 }]);

  const subject = new Subject(() => varve, { format });
  for (const target of [location, `${location}_new`]) {
    const refusal = await subject.failure('write', append(target));
    expect(refusal).toMatchObject({
      code: 'unsupported_feature',
      detail: expect.stringContaining('If-None-Match'),
    });
  }
  expect(await subject.rows(location)).toEqual([{ id: 1 }]);
  expect(await inspectTable(location, minio)).toHaveLength(1);
  expect(await subject.refusal(subject.describe(`${location}_new`))).toMatchObject({
    code: 'table_not_found',
  });
});
