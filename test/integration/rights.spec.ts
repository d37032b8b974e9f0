import { mkdir, readdir, readFile, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ok, tablePath } from '../support/client.js';
import { eventually } from '../support/eventually.js';
import { accessSetting } from '../support/named-keys.js';
import { PipelineClient } from '../support/pipelines.js';
import { startService } from '../support/service.js';

const WAIT = { headers: { prefer: 'wait=60' } };
const ANA = { read: ['ref.codes'], write: ['sales.*'] };
const rows = [{ id: 1, note: 'classified' }];

let service;
const start = async (rights, folder?) => {
  const env = { VARVE_ACCESS: accessSetting(rights), VARVE_API_KEYS: 'root-key:write,view-key:read' };
  service = await startService({ env, folder });
};
const as = (name) => service.client.withKey(`${name}-key`);
const send = (name, kind, body, headers?) =>
  as(name).post(`/v1/jobs/${kind}`, body, { headers: { ...WAIT.headers, ...headers } });
const write = async (name, target, more?) =>
  ok(await send(name, 'write', { target, source: { rows }, ...more }));
const snapshots = async (table) => ok(await as('root').get(tablePath(table, '/snapshots'))).snapshots;
const inWarehouse = (...parts) => join(service.warehouse, ...parts);
const expectRefused = ({ status, body }) => expect([status, body.code]).toEqual([403, 'forbidden']);
const dataFileOf = async (folder) =>
  join(
    folder,
    (await readdir(folder)).find((name) => name.endsWith('.parquet')),
  );

beforeAll(async () => {
  await start({});
  const { folder, files } = service;
  await write('root', 'sales.before_names');
  await service.stop({ keep: true });
  await start({ ana: { ...ANA, read: [...ANA.read, `${files}/drop`] }, bob: { write: ['sales.*'] } }, folder);
  for (const table of ['hr.pay', 'ref.codes', 'ref.codes2', 'ref.codes.inner', 'sales2.x', 'sales.own'])
    await write('root', table);
  await mkdir(join(files, 'drop'));
});
afterAll(() => service.stop());

it('tells each key who it is', async () => {
  expect(ok(await as('bob').get('/v1/me'))).toEqual({ name: 'bob', read: [], write: ['sales.*'] });
  expect(ok(await as('view').get('/v1/me'))).toEqual({ name: null, read: ['*'], write: [] });
});

it('refuses every spelling of a table, and its look-alikes', async () => {
  await symlink(inWarehouse('hr', 'pay'), inWarehouse('sales', 'link'));
  ok(await as('root').put(tablePath('sales.alias'), { location: inWarehouse('hr', 'pay') }));
  const spellings = [
    ...['hr.pay', 'hr.missing', 'ref.codes2', 'ref.codes.inner', 'sales2.x', 'sales.link', 'sales.alias'],
    ...[inWarehouse('hr/pay/'), `file://${service.warehouse}/sales/../hr/pay`, inWarehouse('_varve')],
  ];
  for (const table of spellings) {
    expectRefused(await as('ana').get(tablePath(table, '/rows')));
    expectRefused(await send('ana', 'write', { target: 'sales.copy', source: { table } }));
  }
  for (const table of ['ref.codes', `file://${inWarehouse('ref/codes')}/`, 'sales.own'])
    ok(await as('ana').get(tablePath(table, '/rows')));
  const { tables } = ok(await as('ana').get('/v1/tables'));
  expect(tables.map(({ name }) => name)).toEqual(['ref.codes', 'sales.before_names', 'sales.own']);
});

it('lets no registration widen a right, but follows a name to a table outside the warehouse', async () => {
  const register = (name, location) => as('ana').put(tablePath(name), { location });
  expectRefused(await register('sales.mine', inWarehouse('hr', 'pay')));
  expectRefused(await register('sales.mine', inWarehouse('ref', 'codes')));
  expectRefused(await register('hr.new', inWarehouse('sales', 'own')));
  expectRefused(await register('sales.alias', inWarehouse('sales', 'own')));
  const outside = join(service.files, 'outside');
  await write('root', outside);
  expectRefused(await register('sales.outside', outside));
  ok(await as('root').put(tablePath('sales.outside'), { location: outside }));
  await write('ana', 'sales.outside');
});

it('lets no glob, link or output lead out', async () => {
  const drop = join(service.files, 'drop');
  await writeFile(join(service.files, 'private.csv'), 'id,note\n1,classified\n');
  await writeFile(join(drop, 'fine.csv'), 'id,note\n1,open\n');
  await symlink(join(service.files, 'private.csv'), join(drop, 'link.csv'));
  await symlink(await dataFileOf(inWarehouse('hr', 'pay')), join(drop, 'link.parquet'));
  const load = (files) => send('ana', 'write', { target: 'sales.loaded', source: { files } });
  const globs = [
    'hr/pay/*.parquet',
    '*/pay/*.parquet',
    '{hr,sales}/**',
    'ref/codes/**',
    '_varve/uploads/*',
    '_varve/jobs/**',
  ];
  for (const glob of globs) expectRefused(await load(inWarehouse(glob)));
  for (const glob of ['link.csv', '*.csv', '*.parquet', '../private.csv'])
    expectRefused(await load(`${drop}/${glob}`));
  ok(await load(`${drop}/fine*`));
  expectRefused(
    await send('ana', 'changelog', { table: 'sales.own', output: { location: join(drop, 'out.csv') } }),
  );
});

it("follows neither a table's metadata nor its properties into another table", async () => {
  const log = '_delta_log/00000000000000000000.json';
  const cloned = (await readFile(inWarehouse('hr/pay', log), 'utf8')).replace(
    '"path":"',
    `"path":"file://${inWarehouse('hr/pay')}/`,
  );
  await mkdir(inWarehouse('sales/clone/_delta_log'), { recursive: true });
  await writeFile(inWarehouse('sales/clone', log), cloned);
  for (const route of ['/rows', '/changelog']) {
    expect((await as('root').get(tablePath('sales.clone', route))).text).toContain('classified');
    for (const format of ['json', 'csv'])
      expectRefused(await as('ana').get(tablePath('sales.clone', route), { format }));
  }
  await write('ana', 'sales.moved', { create: { format: 'iceberg' } });
  const elsewhere = { 'write.data.path': inWarehouse('hr/elsewhere') };
  expect((await send('ana', 'alter', { target: 'sales.moved', set_properties: elsewhere })).status).toBe(400);
  const metadata = JSON.parse(await readFile(inWarehouse('sales/moved/metadata/v1.metadata.json'), 'utf8'));
  await mkdir(inWarehouse('sales/foreign/metadata'), { recursive: true });
  const foreign = { ...metadata, location: inWarehouse('sales/foreign'), properties: elsewhere };
  const empty = { snapshots: [], 'snapshot-log': [], refs: {}, 'current-snapshot-id': undefined };
  await writeFile(
    inWarehouse('sales/foreign/metadata/v1.metadata.json'),
    JSON.stringify({ ...foreign, ...empty }),
  );
  expectRefused(await send('ana', 'write', { target: 'sales.foreign', source: { rows } }));
  expect(await readdir(inWarehouse('hr'))).toEqual(['pay']);
});

it('hides a job that read what the caller may not, and keeps uploads and idempotency keys apart', async () => {
  const { id } = await write('root', 'sales.own', { source: { table: 'hr.pay' }, dry_run: true });
  for (const rest of ['', '/logs', '/rows'])
    expect((await as('ana').get(`/v1/jobs/${id}${rest}`)).status).toBe(404);
  expect((await as('ana').post(`/v1/jobs/${id}/approve`)).status).toBe(404);
  for (const path of ['/v1/jobs', '/v1/reviews'])
    expect((await as('ana').get(path)).text).not.toMatch(new RegExp(`${id}|before_names`));

  const upload = ok(await as('ana').post('/v1/uploads', Buffer.from('id\n1\n'))).id;
  const load = { target: 'sales.uploaded', source: { upload } };
  expect((await send('bob', 'write', load)).body.code).toBe('upload_not_found');
  const once = { 'idempotency-key': 'k' };
  const first = ok(await send('ana', 'write', load, once));
  expect(ok(await send('bob', 'write', { target: 'sales.own', source: { rows } }, once)).id).not.toBe(
    first.id,
  );
});

it.each(['delta', 'iceberg'])('records the actor with the job and its commit, in %s', async (format) => {
  const target = `sales.signed_${format}`;
  const create = { format, table_properties: { 'varve.group_commits': 'true' } };
  const job = await write('ana', target, { create, commit_message: 'First load' });
  ok(await as('ana').delete(`/v1/jobs/${job.id}`));
  const shown = await write('ana', target, { dry_run: true });
  const approval = ok(
    await as('bob').post(`/v1/jobs/${shown.id}/approve`, { commit_message: 'Checked' }, WAIT),
  );
  expect([job.actor, approval.actor]).toEqual(['ana', 'bob']);
  expect(await snapshots(target)).toMatchObject([
    { actor: 'ana', commit_message: 'First load' },
    { actor: 'bob', commit_message: 'Checked' },
  ]);

  const crowd = await Promise.all(
    ['ana', 'ana', 'ana', 'bob', 'bob', 'bob', 'ana', 'ana'].map((name) => write(name, target)),
  );
  const actors = new Map((await snapshots(target)).map(({ snapshot_id, actor }) => [snapshot_id, actor]));
  expect(crowd.map(({ result }) => actors.get(result.snapshot_id))).toEqual(crowd.map(({ actor }) => actor));
});

it("runs a pipeline with its declarer's rights as they are now", async () => {
  const following = (table) => ({
    target: 'sales.followed',
    flows: [{ name: 'f', source: { stream: { table } } }],
    trigger: { interval: '1s' },
  });
  expectRefused(await as('ana').put('/v1/pipelines/codes', following('hr.pay')));
  expectRefused(
    await as('ana').put('/v1/mirrors/all', {
      target: '{schema}.{table}',
      source: { files: `${service.files}/drop/*` },
    }),
  );
  const pipeline = await new PipelineClient(as('ana'), 'codes').declare(following('ref.codes'));
  await pipeline.caughtUp();
  expect(await snapshots('sales.followed')).toMatchObject([{ actor: 'ana' }]);
  const { last_job_id } = await pipeline.get();
  ok(await as('ana').get(`/v1/jobs/${last_job_id}`));
  expect((await as('bob').get(`/v1/jobs/${last_job_id}`)).status).toBe(404);
  expectRefused(await as('bob').post('/v1/pipelines/codes/runs'));
  expectRefused(await as('bob').put('/v1/pipelines/codes', following('sales.own')));

  await service.stop({ keep: true });
  await start({ ana: { write: ANA.write } }, service.folder);
  await write('root', 'ref.codes');
  const asRoot = new PipelineClient(as('root'), 'codes');
  await eventually(async () => expect((await asRoot.flow()).last_error).toMatchObject({ code: 'forbidden' }));
  await expect(asRoot.run()).rejects.toMatchObject({ problem: { code: 'forbidden' } });
  expect(await snapshots('sales.followed')).toHaveLength(1);
});
