import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readFile, rm, writeFile } from 'node:fs/promises';
import { createServer, request } from 'node:http';
import { ListMultipartUploadsCommand } from '@aws-sdk/client-s3';
import { mapConcurrently } from '../../src/common/collections.js';
import { DuckDbEngine } from '../../src/engine/runtimes/duckdb/duckdb-engine.js';
import { createStore } from '../../src/storage/create-store.js';
import { s3Traffic } from '../../src/storage/s3/s3-requests.js';
import { startMinio } from '../support/servers/minio.js';
import { LOOPBACK } from '../support/servers/ports.js';
import { sessionBehaviour } from '../support/session-suite.js';
import { columns, RULES } from '../support/session-tools.js';
import { storeBehaviour, temporaryPath } from '../support/store-suite.js';

const MIB = 2 ** 20;
const stateDir = temporaryPath();
let minio;
let proxy;
let engine;
let store;
let folder;
/** Chooses what the proxy does to a request: a status to answer with, the name of a fault, or nothing. */
let faultFor;

function relay(incoming, outgoing) {
  const fault = faultFor(incoming);
  if (typeof fault === 'number') return incoming.resume().on('end', () => outgoing.writeHead(fault).end());
  const { method, url: path, headers } = incoming;
  const onward = request({ host: LOOPBACK, port: minio.port, method, path, headers }, (reply) => {
    if (fault === 'lose reply') return reply.resume().on('end', () => outgoing.destroy());
    outgoing.writeHead(reply.statusCode, reply.headers);
    if (fault !== 'cut') return reply.pipe(outgoing);
    reply.once('data', (part) => outgoing.write(part.subarray(0, 100), () => outgoing.destroy())).resume();
  });
  incoming.pipe(onward.on('error', () => outgoing.destroy()));
}

function inject(matches, ...faults) {
  faultFor = (incoming) => (matches.test(`${incoming.method} ${incoming.url}`) ? faults.shift() : undefined);
  return faults;
}

function newStore(secretAccessKey = minio.secretAccessKey) {
  const credentials = { accessKeyId: minio.accessKeyId, secretAccessKey };
  const endpoint = `http://${LOOPBACK}:${proxy.address().port}`;
  return createStore({
    allowed: [`s3://${minio.bucket}`, 's3://absent'],
    s3: { endpoint, credentials, region: minio.region },
  });
}

beforeAll(async () => {
  minio = await startMinio();
  proxy = createServer(relay).listen(0, LOOPBACK);
  await once(proxy, 'listening');
  store = newStore();
  engine = await DuckDbEngine.start({
    stateDir,
    memoryLimitBytes: 1024 * MIB,
    cacheBytes: 6 * MIB,
    localFolders: [],
  });
});

beforeEach(() => {
  folder = `s3://${minio.bucket}/${randomUUID()}`;
  faultFor = () => undefined;
});

afterAll(async () => {
  await engine.close();
  await rm(stateDir, { recursive: true });
  proxy.closeAllConnections();
  proxy.close();
  await minio.stop();
});

describe('S3', () => {
  storeBehaviour(() => ({ store, folder }));

  it('lists more than a page', async () => {
    const locations = Array.from({ length: 1010 }, (_, at) => `${folder}/${String(at).padStart(4, '0')}`);
    await mapConcurrently(locations, 16, (location) => store.write(location, ''));
    expect((await store.list(folder)).map(({ location }) => location)).toEqual(locations);
    expect(await store.list(folder, { startAfter: locations[4] })).toHaveLength(1005);
  });

  it('names a missing bucket and wrong credentials', async () => {
    await expect(store.list('s3://absent/a')).rejects.toMatchObject({ code: 'not_found' });
    await expect(newStore('wrong').create(`${folder}/a`, 'x')).rejects.toMatchObject({ code: 'forbidden' });
  });
});

describe('a conditional put', () => {
  it.each([
    ['a 409 with nothing stored', [409]],
    ['SlowDown', [503, 503]],
    ['a lost reply, whose retry gets 412', ['lose reply']],
  ])('succeeds after %s', async (_, faults) => {
    const left = inject(/^PUT .*commit/, ...faults);
    expect(await store.create(`${folder}/commit`, 'ours')).toBe(true);
    expect([left, String(await store.read(`${folder}/commit`))]).toEqual([[], 'ours']);
  });

  it('loses to a rival even when its first reply is lost', async () => {
    await store.create(`${folder}/commit`, 'theirs');
    inject(/^PUT .*commit/, 'lose reply');
    expect(await store.create(`${folder}/commit`, 'ours')).toBe(false);
  });

  it('stays in doubt when it may have landed and the retry is denied', async () => {
    inject(/^PUT .*commit/, 'lose reply', 403);
    await expect(store.create(`${folder}/commit`, 'ours')).rejects.toMatchObject({
      code: 'storage_unavailable',
    });
  });

  it('is never sent to a store that ignores the condition', async () => {
    const careless = newStore();
    inject(/^PUT /, 200, 200);
    for (const name of ['first', 'second']) {
      await expect(careless.create(`${folder}/${name}`, 'x')).rejects.toMatchObject({
        code: 'unsupported_feature',
      });
    }
    expect(await store.list(folder)).toEqual([]);
  });
});

describe('a large file', () => {
  const content = randomBytes(17 * MIB);
  const path = temporaryPath();
  afterAll(() => rm(path, { force: true }));

  it('goes up in parts and comes down whole, through faults', async () => {
    await writeFile(path, content);
    const left = inject(
      /^PUT .*partNumber|^POST .*uploadId/,
      503,
      undefined,
      'lose reply',
      undefined,
      undefined,
      'lose reply',
    );
    await store.moveIn(path, `${folder}/large`);
    expect([left, (await store.stat(`${folder}/large`)).etag]).toEqual([[], expect.stringMatching(/-3$/)]);
    inject(/^GET /, 'cut', 503, undefined, 'cut');
    expect((await store.read(`${folder}/large`)).equals(content)).toBe(true);
    await store.download(`${folder}/large`, path);
    expect((await readFile(path)).equals(content)).toBe(true);
  });

  it('leaves no parts behind when it fails', async () => {
    await writeFile(path, content);
    inject(/^PUT .*partNumber=2/, 403);
    await expect(store.moveIn(path, `${folder}/large`)).rejects.toMatchObject({ code: 'forbidden' });
    const { Uploads = [] } = await minio.client.send(
      new ListMultipartUploadsCommand({ Bucket: minio.bucket }),
    );
    expect([Uploads, await store.list(folder)]).toEqual([[], []]);
  });
});

describe('DuckDB on S3', () => {
  sessionBehaviour(() => ({ engine, parquet: engine.parquet, store, folder }));

  it('reads a table larger than the cache, and a warm column without a download', async () => {
    const session = await engine.openSession({ workload: 'job' });
    const fields = columns({ n: 'long', noise: 'string' });
    const files = await session.writeFiles({
      store,
      rows: { fields, from: '(SELECT i AS c0, md5(i::VARCHAR) AS c1 FROM range(800000) t(i))' },
      partitionFields: [],
      rules: { ...RULES, targetFileBytes: MIB },
      folderFor: () => folder,
    });
    const tableBytes = files.reduce((total, { size }) => total + size, 0);
    const downloaded = async (wanted, condition) => {
      const before = s3Traffic.bytesRead;
      const request = { store, slices: files.map((file) => ({ file })), fields: wanted, matching: 'name' };
      const kept = await session.gather(request, (rows) => `SELECT c0 FROM ${rows} WHERE ${condition}`);
      expect(await session.query(`SELECT count(DISTINCT c0) FROM ${kept}`)).toEqual([[800000n]]);
      return s3Traffic.bytesRead - before;
    };

    expect(tableBytes).toBeGreaterThan(12 * MIB);
    expect(await downloaded([fields[0]], 'c0 >= 0')).toBeLessThan(tableBytes / 3);
    expect(await downloaded([fields[0]], 'c0 >= 0')).toBe(0);
    inject(/^GET /, 'cut', 503, undefined, 'cut');
    await downloaded(fields, 'c1 = md5(c0::VARCHAR)');
    expect(engine.cache.stats().bytes).toBeLessThanOrEqual(6 * MIB);
    await session.close();
  });
});
