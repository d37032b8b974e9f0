import { readFileSync } from 'node:fs';
import { totalmem } from 'node:os';
import { resolve } from 'node:path';
import { jest } from '@jest/globals';
import { readSettings } from './settings.js';

test('needs no setting, and counts an empty variable as unset', () => {
  expect(readSettings({ VARVE_ROLE: '', VARVE_API_KEYS: ' ' })).toMatchObject({
    port: 3000,
    host: '127.0.0.1',
    role: 'all',
    keys: [],
    warehouse: resolve('.varve/warehouse'),
    stateDir: resolve('.varve/state'),
  });
});

test("takes half of a container's memory, or else of the machine's", () => {
  const limit = jest.spyOn(process, 'constrainedMemory');
  limit
    .mockReturnValueOnce(2 ** 29)
    .mockReturnValueOnce(2 ** 64)
    .mockReturnValueOnce(0);
  const halves = [1, 2, 3].map(() => readSettings({}).memoryLimitBytes);
  expect(halves).toEqual([2 ** 28, totalmem() / 2, totalmem() / 2]);
  limit.mockRestore();
});

test('reads sizes, durations, locations, keys and catalogs', () => {
  const settings = readSettings({
    VARVE_MEMORY_LIMIT: '1.5 GB',
    VARVE_CACHE_SIZE: '2Gi',
    VARVE_SPARK_AUTO_BYTES: '1234',
    VARVE_JOB_TIMEOUT: '90',
    VARVE_JOB_RETENTION: '30d',
    VARVE_WAREHOUSE: 's3a://bucket/lake/',
    VARVE_ALLOWED_LOCATIONS: 'file:///data/, s3://other,',
    VARVE_API_KEYS: 'a:b:read, c:write',
    VARVE_CATALOGS: '{"lake": {"uri": "http://127.0.0.1:1", "rest.sigv4-enabled": true}}',
  });
  expect(settings).toMatchObject({
    memoryLimitBytes: 1.5e9,
    cacheBytes: 2 ** 31,
    sparkAutoBytes: 1234,
    jobs: { timeoutMs: 90_000, retentionMs: 30 * 86_400_000 },
    warehouse: 's3://bucket/lake',
    allowedLocations: ['/data', 's3://other'],
    keys: [
      { secret: 'a:b', access: 'read' },
      { secret: 'c', access: 'write' },
    ],
    catalogs: { lake: { 'rest.sigv4-enabled': 'true' } },
  });
});

test.each([
  [{ PORT: '70000' }, /PORT must be a whole number/],
  [{ VARVE_MEMORY_LIMIT: 'lots' }, /VARVE_MEMORY_LIMIT must be a size/],
  [{ VARVE_MEMORY_LIMIT: '1024' }, /at least 32MB/],
  [{ VARVE_JOB_TIMEOUT: '30d' }, /at most 24d/],
  [{ VARVE_WAREHOUSE: 'gs://bucket' }, /a folder or s3:/],
  [{ VARVE_STATE_DIR: 's3://bucket' }, /a local folder/],
  [{ VARVE_HOST: '0.0.0.0' }, /Set VARVE_API_KEYS/],
  [{ VARVE_HOST: '127.0.0.1.example.com' }, /Set VARVE_API_KEYS/],
  [{ VARVE_ROLE: 'worker' }, /needs VARVE_DATABASE_URL/],
  [{ VARVE_API_KEYS: ',' }, /key:read or key:write/],
  [{ VARVE_API_KEYS: 'k:read,k:write' }, /a key twice/],
  [{ VARVE_WEBHOOK_ALLOWED: 'http://127.0.0.1:1/' }, /needs VARVE_WEBHOOK_SECRET/],
  [{ PORT: 'x', VARVE_ROLE: 'boss' }, /PORT must.*\nVARVE_ROLE must be one of all, api, worker/],
])('refuses %j', (variables, message) => {
  expect(() => readSettings(variables)).toThrow(message);
});

test.each([
  'VARVE_API_KEYS',
  'VARVE_DATABASE_URL',
  'VARVE_CATALOGS',
  'VARVE_SPARK_URL',
  'VARVE_WEBHOOK_SECRET',
])('does not quote a mistaken %s', (name) => {
  const read = () => readSettings({ [name]: 'whsec_hunter2!' });
  expect(read).toThrow(name);
  expect(read).not.toThrow(/hunter2/);
});

test('warns of a misspelt setting', () => {
  expect(readSettings({ VARVE_API_KEY: 'x', VARVE_SAMPLE_TABLES: 'y' }).warnings).toEqual([
    'VARVE_API_KEY is not a setting and has no effect. Did you mean "VARVE_API_KEYS"?',
  ]);
});

test('the docs list every setting', () => {
  const page = readFileSync(new URL('../../docs/configuration.md', import.meta.url), 'utf8');
  const asked: string[] = [];
  readSettings(new Proxy({}, { get: (_target, name) => void asked.push(String(name)) }));
  expect(asked.length).toBeGreaterThan(30);
  expect(asked.filter((name) => !page.includes(`\`${name}\``))).toEqual([]);
});
