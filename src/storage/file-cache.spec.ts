import { randomBytes } from 'node:crypto';
import { mkdir, mkdtemp, readdir, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { createStore } from './create-store.js';
import { FileCache } from './file-cache.js';

const SIZE = 1_000_000;
const WHOLE = [{ start: 0, end: SIZE }];
const store = createStore({ allowed: 'anywhere' });
let root;
let cache;

async function stored(name) {
  const [location, content] = [join(root, name), randomBytes(SIZE)];
  await store.write(location, content);
  return { object: await store.stat(location), content };
}

const holds = async ({ path }, content, { start, end } = WHOLE[0]) =>
  (await readFile(path)).subarray(start, end).equals(content.subarray(start, end));

beforeEach(async () => {
  root = await mkdtemp(join(tmpdir(), 'varve-cache-'));
  await mkdir(join(root, 'cache'));
  cache = new FileCache(join(root, 'cache'), 2.5 * SIZE);
});
afterEach(() => rm(root, { recursive: true }));

it('holds every range that was asked for, and fetches no byte twice', async () => {
  const { object, content } = await stored('a');
  const range = fc
    .tuple(fc.nat(SIZE - 1), fc.nat(50_000))
    .map(([start, length]) => ({ start, end: Math.min(SIZE, start + length + 1) }));
  const asks = fc.sample(fc.array(range, { minLength: 1, maxLength: 3 }), { seed: 1, numRuns: 30 });
  const checks = asks.map(async (ranges) => {
    const lease = await cache.lease(store, object, ranges);
    for (const each of ranges) expect(await holds(lease, content, each)).toBe(true);
    lease.release();
  });
  await Promise.all(checks);
  expect(cache.stats().fetchedBytes).toBe(cache.stats().bytes);
});

it('serves a file that it moved into the store without fetching it, within its bound', async () => {
  const moved = [];
  for (const name of ['a', 'b', 'c']) {
    const { object, content } = await stored(`${name}.new`);
    await cache.moveIn(store, object.location, join(root, name));
    moved.push({ object: await store.stat(join(root, name)), content });
  }
  expect(await holds(await cache.lease(store, moved[2].object, WHOLE), moved[2].content)).toBe(true);
  expect(cache.stats()).toMatchObject({ bytes: 2 * SIZE, fetchedBytes: 0, evictions: 1 });
  expect(await holds(await cache.lease(store, moved[0].object, WHOLE), moved[0].content)).toBe(true);
});

it('keeps no copy of a file that the store refused', async () => {
  const { object } = await stored('a.new');
  const refusing = { ...store, moveIn: () => Promise.reject(new Error('denied')) };
  await expect(cache.moveIn(refusing, object.location, join(root, 'a'))).rejects.toThrow('denied');
  expect(await readdir(join(root, 'cache'))).toEqual([]);
});

it('evicts the least recently used file that is not in use', async () => {
  const [a, b, c] = [await stored('a'), await stored('b'), await stored('c')];
  const held = await cache.lease(store, a.object, WHOLE);
  (await cache.lease(store, b.object, WHOLE)).release();
  (await cache.lease(store, c.object, WHOLE)).release();
  (await cache.lease(store, c.object, WHOLE)).release();
  expect(await holds(held, a.content)).toBe(true);
  expect(cache.stats()).toMatchObject({
    bytes: 2 * SIZE,
    leasedBytes: SIZE,
    evictions: 1,
    hits: 1,
    misses: 3,
  });
  expect(await readdir(join(root, 'cache'))).toHaveLength(2);
});

it('never serves a range whose fetch failed or was cut', async () => {
  const { object, content } = await stored('a');
  const held = await cache.lease(store, object, [{ start: 0, end: 10 }]);
  const failing = { ...store, read: () => Promise.reject(new Error('reset')) };
  const cutting = {
    ...store,
    read: async (location, range) => (await store.read(location, range)).subarray(1),
  };
  await expect(cache.lease(failing, object, WHOLE)).rejects.toThrow('reset');
  await expect(cache.lease(cutting, object, WHOLE)).rejects.toMatchObject({ code: 'storage_unavailable' });
  expect(await holds(await cache.lease(store, object, WHOLE), content)).toBe(true);
  held.release();
});

it('never mixes two versions of a file', async () => {
  const first = await stored('a');
  (await cache.lease(store, first.object, [{ start: 0, end: 10 }])).release();
  const second = await stored('a');
  await expect(cache.lease(store, first.object, WHOLE)).rejects.toThrow('changed while');
  expect(await holds(await cache.lease(store, second.object, WHOLE), second.content)).toBe(true);
});

it('fetches again a copy that was removed behind its back', async () => {
  const { object, content } = await stored('a');
  const lease = await cache.lease(store, object, [{ start: 0, end: 10 }]);
  lease.release();
  await rm(lease.path);
  expect(await holds(await cache.lease(store, object, WHOLE), content)).toBe(true);
});

it('forgets a folder, sparing a file in use until its release', async () => {
  const [idle, busy, other] = [await stored('t/idle'), await stored('t/busy'), await stored('t2/other')];
  for (const { object } of [idle, other])
    (await cache.lease(store, object, [{ start: 0, end: 1 }])).release();
  const held = await cache.lease(store, busy.object, WHOLE);
  await cache.forget(join(root, 't'));
  expect(await holds(held, busy.content)).toBe(true);
  held.release();
  expect(cache.stats()).toMatchObject({ files: 1, bytes: 1 });
});
