import { once } from 'node:events';
import { get, request } from 'node:http';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';

import { jest } from '@jest/globals';

import { seedDemo } from '../../src/api/demo/seed.js';
import { RowReplies } from '../../src/api/http/row-replies.js';
import { VarveError } from '../../src/common/errors.js';
import { parseJson } from '../../src/common/json.js';
import { PipelineStore } from '../../src/jobs/pipelines/pipeline-store.js';
import { ok, tablePath } from '../support/client.js';
import { eventually } from '../support/eventually.js';
import { examplesOf } from '../support/openapi-examples.js';
import { Subject, useService } from '../support/subject.js';

const service = useService({
  env: { VARVE_MAX_BODY_SIZE: '1MB', VARVE_MAX_UPLOAD_SIZE: '1MB', VARVE_MAX_CONCURRENT_READS: '2' },
});
const subject = new Subject(service, { format: 'delta' });
beforeAll(() => seedDemo(service().app));
afterEach(() => jest.restoreAllMocks());

const UPSERT = {
  target: 'people',
  source: { rows: [{ id: 1 }] },
  change_tracking_mode: 1,
  business_keys: ['id'],
};
const ROWS = tablePath('demo.customers', '/rows');

/** `fetch` would not let a test set Host. */
async function statusWith(url, headers, method = 'GET') {
  const [reply] = await once(request(url, { method, headers }).end(), 'response');
  await text(reply);
  return reply.statusCode;
}

describe('a request', () => {
  const stored = async (kind, body) =>
    ok(await subject.post(`/v1/jobs/${kind}`, { ...body, dry_run: true })).request;

  test.each([
    [{ change_tracking_mode: 'SCD2' }, { change_tracking_mode: 'track_history' }],
    [
      { change_tracking_mode: '2', order_by: 'a, b' },
      { change_tracking_mode: 'track_history', order_by: ['a', 'b'] },
    ],
    [{ change_tracking_mode: 'Current' }, { change_tracking_mode: 'current_only' }],
    [
      { change_tracking_options: { hash_col: null, tracked_columns: null, business_keys: 'id' } },
      { hash_col: null },
    ],
    [
      { current_only_options: { hash_col: 'h' }, track_history_options: { hash_col: 'x' } },
      { hash_col: 'h' },
    ],
    [
      { create: { partition_by: 'bucket(4, id), id' } },
      { create: { partition_by: ['bucket(4, id)', 'id'] } },
    ],
    [
      { source: { table: 'demo.orders', at: 9007199254740993n } },
      { source: { table: 'demo.orders', at: '9007199254740993' } },
    ],
    [{ txn: { app_id: 'a', version: 2n ** 63n - 1n } }, { txn: { app_id: 'a', version: 2n ** 63n - 1n } }],
  ])('is normalised (%#)', async (given, expected) => {
    const base = { ...UPSERT, change_tracking_mode: 'current_only', dry_run: true };
    expect(await stored('upsert', { ...UPSERT, ...given })).toEqual({ ...base, ...expected });
  });

  test.each([
    [{ bussiness_keys: ['id'] }, 'bussiness_keys', 'Did you mean "business_keys"?'],
    [{ guards: { max_delete: 1 } }, 'guards.max_delete', 'Did you mean "max_deleted"?'],
    [{ source: { rows: [], schema: [{ name: 'id' }] } }, 'source.schema[0].type', 'is required'],
    [{ source: [] }, 'source', 'must be an object'],
    [{ source: { rows: [1] } }, 'source.rows', 'a list of objects'],
    [{ business_keys: null }, 'business_keys', 'is required'],
    [{ change_tracking_mode: 3 }, 'change_tracking_mode', 'current_only, track_history'],
    [
      { change_tracking_options: { business_keys: ['x'] } },
      'change_tracking_options.business_keys',
      'contradicts',
    ],
    [{ dry_run: 'false' }, 'dry_run', 'true or false'],
    [{ scope: null }, 'scope', 'a SQL expression'],
    [{ target: 's3://b/\0' }, 'target', 'a table name'],
    [parseJson('{"__proto__": {"dry_run": true}}'), '__proto__', 'not a known field'],
    [{ constructor: 1 }, 'constructor', 'not a known field'],
  ])('with %j is refused by field', async (change, field, message) => {
    const reply = await subject.post('/v1/jobs/upsert', { ...UPSERT, ...change });
    expect(reply.headers.get('content-type')).toMatch(/^application\/problem\+json/);
    expect(reply.body).toMatchObject({ status: 400, code: 'invalid_request', retryable: false });
    expect(reply.body.errors).toEqual([{ field, message: expect.stringContaining(message) }]);
  });

  test.each([
    [{ delete_when: '(select 1)' }, 'invalid_expression'],
    [{ target: '/elsewhere/t' }, 'location_not_allowed'],
    [{ source: { files: '/elsewhere/*.csv' } }, 'location_not_allowed'],
    [{ source: { upload: 'nope' } }, 'upload_not_found'],
    [{ source: {} }, 'invalid_request'],
    [{ source: { rows: [], table: 'demo.orders' } }, 'invalid_request'],
    [{ engine: 'spark' }, 'invalid_request'],
    [{ notify: { url: 'http://127.0.0.1:1/' } }, 'forbidden'],
  ])('with %j is refused before a job is stored', async (change, code) => {
    const { body } = await subject.post('/v1/jobs/upsert', { ...UPSERT, ...change });
    expect([body.code, body.job_id]).toEqual([code, undefined]);
  });

  test('with a value of the wrong type in any field is refused', async () => {
    const { schemas } = ok(await subject.get('/openapi.json')).components;
    const wrong = (name) => [[[null]], name === 'source' ? 1 : { '': [] }];
    for (const name of Object.keys(schemas.ApplyDto.properties)) {
      for (const value of wrong(name)) {
        const { status } = await subject.post('/v1/jobs/apply', { ...UPSERT, [name]: value });
        expect([name, status]).toEqual([name, 400]);
      }
    }
  });

  test.each([
    ['no body', undefined, 400],
    ['null', 'null', 400],
    ['a list', '[]', 400],
    ['broken JSON', '{"target":', 400],
    ['Latin-1', Buffer.from('{"target": "é"}', 'latin1'), 400],
    ['deep nesting', '['.repeat(100_000), 400],
    ['too much', ' '.repeat(1_000_001), 413],
  ])('with %s for a body is a problem', async (_name, body, status) => {
    expect((await subject.post('/v1/jobs/write', body)).body).toMatchObject({ status, retryable: false });
  });

  test('may be gzipped, within the limit, or come as a form with a byte order mark', async () => {
    const post = (body, headers) => subject.post('/v1/jobs/upsert', body, { headers });
    const body = JSON.stringify({ ...UPSERT, dry_run: true });
    expect(
      (await post(`\uFEFF${body}`, { 'content-type': 'application/x-www-form-urlencoded' })).status,
    ).toBe(202);
    expect((await post(gzipSync(body), { 'content-encoding': 'gzip' })).status).toBe(202);
    expect((await post(gzipSync(body.padEnd(2e6)), { 'content-encoding': 'gzip' })).status).toBe(413);
    expect((await post(body, { 'content-encoding': 'gzip' })).status).toBe(400);
  });

  test.each([
    [`${ROWS}?wher=1`, 400, 'Did you mean "where"?'],
    [`${ROWS}?limit=0`, 400, 'at least 1'],
    [`${ROWS}?at=0&at=1`, 400, 'a snapshot id'],
    [`${ROWS}?spreadsheet=true`, 400, 'format=csv'],
    [`${ROWS}?page_token=abc`, 400, 'damaged'],
    [`${ROWS}?where=${'x'.repeat(20_000)}`, 413, 'too long'],
    ['/v1/tables/t?dry_run=true', 400, 'not a known parameter'],
    ['/v1/tables/%E0%A4%A', 400, 'cannot be read'],
    ['/v1/tables/s3://bucket/table', 404, 'Percent-encode'],
    ['/v1/jobs/not-a-job', 404, 'There is no job'],
    ['/v1/tables?catalog=lake', 404, 'No catalog'],
    ['/nothing', 404, '/docs'],
  ])('for a bad URL is a problem (%#)', async (path, status, detail) => {
    expect((await subject.get(path)).body).toMatchObject({ status, detail: expect.stringContaining(detail) });
  });

  test('for an upload takes any content type, up to the limit', async () => {
    const upload = await subject.upload('[{"id": 1}]', { headers: { 'content-type': 'application/json' } });
    expect(upload).toMatchObject({ format: 'json', rows: 1, schema: [{ name: 'id', type: 'long' }] });
    expect((await subject.post('/v1/uploads', 'id\n'.repeat(400_000))).body.code).toBe('too_large');
    const unsized = Readable.toWeb(Readable.from(Array(40).fill(Buffer.from('id\n'.repeat(20_000)))));
    const reply = await fetch(`${service().url}/v1/uploads`, {
      method: 'POST',
      body: unsized,
      duplex: 'half',
    });
    expect(await reply.json()).toMatchObject({ code: 'too_large' });
  });
});

describe('rows', () => {
  test('come in the format that `format` or Accept names, with the snapshots read', async () => {
    const changelog = tablePath('demo.customers', '/changelog');
    const csv = await subject.get(changelog, { from: 0, to: 1 }, { headers: { accept: 'text/csv' } });
    const headers = ['content-type', 'varve-from', 'varve-to'].map((name) => csv.headers.get(name));
    expect(headers).toEqual(['text/csv; charset=utf-8', '0', '1']);
    const parquet = await subject.get(ROWS, { format: 'parquet' }, { headers: { accept: 'text/csv' } });
    expect(parquet.text).toMatch(/^PAR1/);
    expect((await subject.get(ROWS, { format: 'csv', spreadsheet: true })).text).toMatch(/^\uFEFFid,/);
    expect((await subject.get(ROWS, {}, { headers: { accept: 'text/html' } })).body.rows).toHaveLength(3);
  });

  test('take a camelCase mode, and a time whose plus sign was not encoded', async () => {
    expect(await subject.stream('demo.orders', { mode: 'skipChangeCommits' })).toMatchObject({
      caught_up: true,
    });
    const { body } = await subject.get(
      `${tablePath('demo.customer_history', '/rows')}?as_of=2024-02-01T00:30:00+01:00`,
    );
    expect(body.rows.map(({ version }) => version)).toEqual([1, 1, 1]);
  });

  test('refuse the page token of another table, route or query', async () => {
    const page_token = ok(await subject.get(ROWS, { limit: 1 })).next_page_token;
    const misuses = [
      subject.get(tablePath('demo.orders', '/rows'), { page_token }),
      subject.get(tablePath('demo.customers', '/changelog'), { page_token }),
      subject.get(ROWS, { page_token, where: 'id = 1' }),
    ];
    for (const reply of misuses) expect((await reply).body.errors).toMatchObject([{ field: 'page_token' }]);
  });

  /** Answers the next read from this generator, and tells when its rows were closed. */
  function streamNext(pieces) {
    const replies = service().app.get(RowReplies);
    const close = jest.fn();
    const rows = { fields: [], stream: async () => Readable.from(pieces), close };
    jest
      .spyOn(replies, 'paged')
      .mockImplementationOnce((response, pages) =>
        RowReplies.prototype.paged.call(replies, response, pages, async () => ({ rows })),
      );
    return close;
  }
  const openStream = () =>
    new Promise((resolve, reject) =>
      get(`${service().url}${ROWS}?format=ndjson`, resolve).on('error', reject),
    );

  test('that fail before the first byte are a problem, and after it abort the connection', async () => {
    const gone = new VarveError('history_unavailable', 'A file is gone.');
    streamNext({ [Symbol.asyncIterator]: () => ({ next: () => Promise.reject(gone) }) });
    expect((await subject.get(ROWS, { format: 'ndjson' })).status).toBe(410);

    let fail;
    streamNext(['{}\n', new Promise((_resolve, reject) => (fail = reject))]);
    const reply = await openStream();
    fail(gone);
    await expect(text(reply)).rejects.toMatchObject({ code: 'ECONNRESET' });
  });

  test('wait for a slow client, count against the limit on reads, and stop when it goes', async () => {
    let produced = 0;
    function* endless() {
      for (const piece = Buffer.alloc(1 << 20); ; produced++) yield piece;
    }
    const closes = [streamNext(endless()), streamNext(endless())];
    const replies = [await openStream(), await openStream()];
    expect((await subject.get(ROWS)).body).toMatchObject({ status: 429, retryable: true });
    expect(produced).toBeLessThan(200);
    for (const reply of replies) reply.destroy();
    await eventually(() => closes.forEach((close) => expect(close).toHaveBeenCalled()));
    expect((await subject.get(ROWS)).status).toBe(200);
  });
});

describe('without keys', () => {
  test.each([
    [{ origin: 'https://example.com' }, 403],
    [{ origin: 'null' }, 403],
    [{ 'sec-fetch-site': 'cross-site' }, 403],
    [{ 'sec-fetch-site': 'same-site' }, 403],
    [{ host: 'example.com:3000', origin: 'http://example.com:3000' }, 403],
    [{ host: 'example.com' }, 403],
    [{ host: 'localhost:3000', origin: 'http://localhost:3000', 'sec-fetch-site': 'same-origin' }, 200],
    [{ host: '[::1]:3000', 'sec-fetch-site': 'none' }, 200],
  ])('%j gets %d', async (headers, status) => {
    expect(await statusWith(`${service().url}/v1/tables`, headers)).toBe(status);
    expect(await statusWith(`${service().url}/health/ready`, headers)).toBe(200);
  });
});

describe('with keys', () => {
  const guarded = useService({ env: { VARVE_API_KEYS: 'reader:read,writer:write' } });

  test.each([
    ['GET', '/v1/tables', undefined, 401],
    ['GET', '/V1/Tables', 'Bearer write', 401],
    ['GET', '/metrics', 'Basic reader', 401],
    ['POST', '/health/live', undefined, 401],
    ['GET', '/v1/tables', 'bearer reader', 200],
    ['POST', '/v1/uploads', 'Bearer reader', 403],
    ['DELETE', '/v1/tables/t', 'Bearer reader', 403],
    ['DELETE', '/v1/tables/t', 'Bearer writer', 404],
    ['GET', '/', undefined, 302],
    ...['/docs', '/docs/swagger-ui-init.js', '/openapi.json', '/health/live'].map((path) => [
      'GET',
      path,
      undefined,
      200,
    ]),
  ])('%s %s with %s gets %d', async (method, path, authorization, status) => {
    expect(await statusWith(guarded().url + path, authorization ? { authorization } : {}, method)).toBe(
      status,
    );
  });
});

describe("Swagger UI's examples", () => {
  let examples;
  beforeAll(async () => {
    examples = examplesOf(ok(await subject.get('/openapi.json')));
  });
  const of = (id) => examples.filter(({ operationId }) => operationId === id);
  const send = ({ method, path, body, operationId, ...options }, more?) =>
    subject.client.request(method, path, more ? { ...body, ...more } : body, options);

  test('each upsert changes rows of the fresh demo', async () => {
    for (const example of of('upsertJob')) {
      const { counts } = ok(await send(example, { dry_run: true })).result;
      expect(Math.min(counts.new, counts.updated)).toBeGreaterThan(0);
    }
  });

  test('those of pipelines name one pipeline', () => {
    const names = examples.flatMap(({ path }) => /^\/v1\/pipelines\/([^/]+)/.exec(path)?.[1] ?? []);
    expect(new Set(names).size).toBe(1);
  });

  test('every route has one that works against the demo', async () => {
    expect(examples.length).toBeGreaterThan(30);
    const deletesLast = examples.toSorted(
      (left, right) => (left.method === 'DELETE') - (right.method === 'DELETE'),
    );
    const failures = {};
    for (const example of deletesLast) {
      const { status, text: reply } = await send(example);
      if (![200, 201, 204].includes(status)) failures[example.operationId] = reply;
    }
    expect(failures).toEqual({ putMirror: expect.stringContaining('VARVE_CONNECTIONS') });
  });

  test('the mirror of a table drops, on its next run, a row that was deleted', async () => {
    const [mirror] = of('applyJob');
    const rows = (table) => subject.rows(table, { columns: 'id,plan', order_by: 'id' });
    ok(await send(mirror));
    await subject.job('delete', { target: 'demo.customers', where: 'id = 1' });
    expect(ok(await send(mirror)).result.counts.deleted).toBe(1);
    expect(await rows(mirror.body.target)).toEqual(await rows('demo.customers'));
  });
});

it('shows and deletes a mirror whose connection is no longer set up', async () => {
  const source = { postgres: { connection: 'gone' } };
  await service().app.get(PipelineStore).put({ name: 'orphan', source, target: 'orphan.{table}' }, null);
  expect(ok(await subject.client.get('/v1/mirrors/orphan'))).toMatchObject({ source, retained_bytes: null });
  expect((await subject.client.delete('/v1/mirrors/orphan')).status).toBe(204);
});
