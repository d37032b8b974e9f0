import { tableFromArrays } from 'apache-arrow';

import { arrowSource, readArrow, readArrowBatches } from '../../clients/typescript/src/arrow.js';
import { Varve, VarveError } from '../../clients/typescript/src/index.js';
import { useService } from '../support/subject.js';

const service = useService({ env: { VARVE_API_KEYS: 'secret:write' } });
const connect = (options?) => new Varve({ url: service().url, key: 'secret', ...options });
const write = (varve, target, rows, more?) =>
  varve.wait(varve.writeJob({ body: { target, source: { rows, ...more } } }));

async function all(items) {
  const found = [];
  for await (const item of items) found.push(item);
  return found;
}

test('values come back as they were sent', async () => {
  const varve = connect();
  const types = { id: 'long', ratio: 'double', bytes: 'binary', tags: 'map<string,long>', at: 'timestamp' };
  const schema = Object.entries(types).map(([name, type]) => ({ name, type }));
  const row = {
    id: -(2n ** 63n),
    ratio: NaN,
    bytes: new Uint8Array([0, 255]),
    tags: new Map([['a', 2n ** 53n + 1n]]),
    at: new Date(0),
  };
  await write(varve, `${service().files}/a b`, [row], { schema });
  expect((await varve.getRows({ path: { table: `${service().files}/a b` } })).rows).toEqual([
    {
      id: row.id,
      ratio: 'NaN',
      bytes: 'AP8=',
      tags: [{ key: 'a', value: 2n ** 53n + 1n }],
      at: '1970-01-01T00:00:00.000000Z',
    },
  ]);
});

test('wait reports progress until the job has ended, and takes an id', async () => {
  const [varve, seen] = [connect(), []];
  const submitted = varve.writeJob({ body: { target: 'waited', source: { rows: [{ id: 1 }] } } });
  const job = await varve.wait(submitted, { onProgress: ({ done }) => seen.push(done) });
  expect([seen[0], seen.at(-1), job.result.counts.new]).toEqual([false, true, 1]);
  expect(await varve.wait(job.id)).toEqual(job);
});

test('a refusal and a failed job are exceptions', async () => {
  const varve = connect();
  await expect(connect({ key: 'wrong' }).listTables()).rejects.toMatchObject({
    code: 'unauthorized',
    status: 401,
  });
  const body = {
    target: 'keyed',
    source: { rows: [{ id: 1 }, { id: null }] },
    business_keys: ['id'],
    change_tracking_mode: 'current_only',
  };
  const failure = await varve.wait(varve.upsertJob({ body })).catch((error) => error);
  expect(failure).toBeInstanceOf(VarveError);
  expect(failure).toMatchObject({
    code: 'null_key',
    retryable: false,
    problem: { job_id: expect.any(String) },
  });
});

test('a job whose reply is lost, and then refused by a gateway, is still run once', async () => {
  let posts = 0;
  const flaky = async (request) => {
    const reply = await fetch(request);
    if (request.method !== 'POST') return reply;
    if (++posts === 1) throw new TypeError('fetch failed');
    return posts === 2 ? new Response('Bad Gateway', { status: 502 }) : reply;
  };
  await write(connect({ fetch: flaky }), 'once', [{ id: 1 }]);
  expect(posts).toBe(3);
  expect((await connect().listJobs({ query: { target: 'once' } })).jobs).toHaveLength(1);
});

test("a caller's own idempotency key is kept", async () => {
  const request = {
    body: { target: 'own_key', source: { rows: [{ id: 1 }] } },
    headers: { 'Idempotency-Key': 'run 7' },
  };
  expect((await connect().writeJob(request)).id).toBe((await connect().writeJob(request)).id);
});

test('only what is safe to repeat is retried, and only so often', async () => {
  const sent = [];
  const down = async ({ method }) => {
    sent.push(method);
    throw new TypeError('fetch failed');
  };
  const varve = connect({ fetch: down, retries: 1 });
  await expect(varve.resetPipeline({ path: { name: 'p' } })).rejects.toThrow('fetch failed');
  await expect(varve.listTables()).rejects.toThrow('fetch failed');
  expect(sent).toEqual(['POST', 'GET', 'GET']);
});

test('paging reads every row of one snapshot, and skips only once', async () => {
  const varve = connect();
  await write(
    varve,
    'paged',
    [1, 2, 3, 4, 5, 6].map((id) => ({ id })),
  );
  const ids = [];
  for await (const { id } of varve.rows('getRows', {
    path: { table: 'paged' },
    query: { limit: 2, skip: 1, order_by: 'id' },
  })) {
    if (ids.push(id) === 1) await write(varve, 'paged', [{ id: 7 }]);
  }
  expect(ids).toEqual([2, 3, 4, 5, 6]);
  expect(
    await all(varve.pages('listSnapshots', { path: { table: 'paged' }, query: { limit: 1 } })),
  ).toHaveLength(2);
});

test('an Arrow table is a source, and a changelog is an Arrow table, batches or a file', async () => {
  const varve = connect();
  for (const plan of ['basic', 'gold']) {
    const source = await arrowSource(
      varve,
      tableFromArrays({ id: new BigInt64Array([2n ** 60n + 1n]), plan: [plan] }),
    );
    await varve.wait(
      varve.upsertJob({
        body: { target: 'arrow', source, business_keys: ['id'], change_tracking_mode: 'current_only' },
      }),
    );
  }
  const request = { path: { table: 'arrow' }, query: { from: '0', identifier_columns: 'id' } };
  const expected = [
    { id: 2n ** 60n + 1n, plan: 'basic', _change_type: 'UPDATE_BEFORE' },
    { id: 2n ** 60n + 1n, plan: 'gold', _change_type: 'UPDATE_AFTER' },
  ];
  const plain = (rows) => rows.toArray().map((row) => row.toJSON());
  expect(plain(await readArrow(varve, 'getChangelog', request))).toMatchObject(expected);
  expect((await all(readArrowBatches(varve, 'getChangelog', request))).flatMap(plain)).toMatchObject(
    expected,
  );
  const csv = await varve.download('getRows', {
    path: request.path,
    query: { format: 'csv', columns: 'plan' },
  });
  expect((await csv.text()).split(/\s+/)).toEqual(['plan', 'gold', '']);
});
