// Every route, as called on the table hr.pay by three keys: one with no right to it, one that may read it, and one that
// may write it. A route that is missing here fails the first test.

import { describeApi } from '../../src/api/http/openapi.js';
import { ok } from '../support/client.js';
import { accessSetting } from '../support/named-keys.js';
import { useService } from '../support/subject.js';

const service = useService({
  env: {
    VARVE_ACCESS: accessSetting({
      admin: { write: ['*'] },
      outsider: { write: ['sales.*'] },
      reader: { read: ['hr.*'], write: ['sales.*'] },
      writer: { write: ['hr.*'] },
    }),
  },
});
const as = (name) => service().client.withKey(`${name}-key`);
const WAIT = { headers: { prefer: 'wait=60' } };
const SECRET = /hr[./]pay|hr\.\{table\}|payroll|classified/;

const target = 'hr.pay';
const source = { rows: [{ id: 1, note: 'classified' }] };
const dry_run = true;
const pipeline = { target: 'hr.pay_copy', flows: [{ name: 'f', source: { stream: { table: target } } }] };
const mirror = () => ({ target: 'hr.{table}', source: { files: `${service().warehouse}/hr/events/*` } });
const made = {};

const PUBLIC = ['public'];
/** What it needs, and then the path, the body and the query. */
const job = (needs, kind, body) => [needs, () => [`/v1/jobs/${kind}`, body]];
const table = (rest, query?) => ['read', () => [`/v1/tables/${target}${rest}`, undefined, query]];
const shown = (needs, rest, query?) => [needs, () => [`/v1/jobs/${made.job}${rest}`, undefined, query]];
const declared = (needs, kind, rest = '', body = () => undefined) => [
  needs,
  () => [`/v1/${kind}/payroll${rest}`, body()],
];
const list = (path) => ['filtered', () => [path]];

// In the order in which the writer can carry them out.
const MATRIX = {
  live: PUBLIC,
  ready: PUBLIC,
  getCaller: ['a key', () => ['/v1/me']],
  metrics: ['every table', () => ['/metrics']],

  listTables: list('/v1/tables'),
  listJobs: list('/v1/jobs'),
  listReviews: list('/v1/reviews'),
  listPipelines: list('/v1/pipelines'),
  listMirrors: list('/v1/mirrors'),

  getTable: table(''),
  listSnapshots: table('/snapshots'),
  getRows: table('/rows'),
  getRejectedRows: table('/rejected'),
  getChangelog: table('/changelog'),
  getChangelogSummary: table('/changelog/summary'),
  getStream: table('/stream'),
  getTimeline: table('/timeline', { key: '{"id":1}' }),
  getDiff: ['read', () => ['/v1/tables/sales.open/diff', undefined, { with: target }]],
  getDiffSummary: table('/diff/summary', { with: 'sales.open' }),
  putTable: ['write', () => ['/v1/tables/hr.pay_alias', { location: `${service().warehouse}/hr/pay` }]],
  forgetTable: ['write', () => ['/v1/tables/hr.pay_alias']],

  getJob: shown('read', ''),
  getJobLogs: shown('read', '/logs'),
  getJobRows: shown('read', '/rows', { set: 'new' }),
  cancelJob: shown('write', '/cancel'),
  approveJob: shown('write', '/approve'),
  rejectJob: ['write', () => [`/v1/jobs/${made.other}/reject`]],
  eraseJob: shown('write', ''),

  changelogJob: job('read', 'changelog', { table: target }),
  diffJob: job('read', 'diff', { table: 'sales.open', with: target }),
  auditJob: job('read', 'audit', { target: 'hr.pay_history' }),
  upsertJob: job('write', 'upsert', {
    target,
    source,
    business_keys: ['id'],
    change_tracking_mode: 'current_only',
    dry_run,
  }),
  applyJob: job('write', 'apply', {
    target,
    source: { changelog: { table: target } },
    keys: ['id'],
    dry_run,
  }),
  writeJob: job('write', 'write', { target, source, dry_run }),
  updateJob: job('write', 'update', { target, set: { id: '2' }, dry_run }),
  deleteJob: job('write', 'delete', { target, where: 'true', dry_run }),
  restoreJob: job('write', 'restore', { target, at: 0, dry_run }),
  alterJob: job('write', 'alter', { target, comment: 'x', dry_run }),
  optimizeJob: job('write', 'optimize', { target, dry_run }),
  vacuumJob: job('write', 'vacuum', { target, dry_run }),

  doctor: ['write', () => ['/v1/doctor', { target }]],

  upload: ['a key', () => ['/v1/uploads', Buffer.from('id\n1\n')]],
  getUpload: ['write', () => [`/v1/uploads/${made.upload}`]],
  deleteUpload: ['write', () => [`/v1/uploads/${made.upload}`]],

  getPipeline: declared('read', 'pipelines'),
  putPipeline: declared('write', 'pipelines', '', () => pipeline),
  runPipeline: declared('write', 'pipelines', '/runs'),
  pausePipeline: declared('write', 'pipelines', '/pause'),
  resumePipeline: declared('write', 'pipelines', '/resume'),
  rewindPipeline: declared('write', 'pipelines', '/rewind', () => ({ to: 0 })),
  resetPipeline: declared('write', 'pipelines', '/reset'),
  deletePipeline: declared('write', 'pipelines'),

  getMirror: declared('read', 'mirrors'),
  putMirror: declared('write', 'mirrors', '', mirror),
  runMirror: declared('write', 'mirrors', '/runs'),
  pauseMirror: declared('write', 'mirrors', '/pause'),
  resumeMirror: declared('write', 'mirrors', '/resume'),
  resetMirror: declared('write', 'mirrors', '/reset'),
  deleteMirror: declared('write', 'mirrors'),
};

const ALLOWED = {
  'a key': ['outsider', 'reader', 'writer'],
  filtered: ['outsider', 'reader', 'writer'],
  'every table': ['admin'],
  read: ['reader'],
  write: ['writer'],
};
const REFUSED = { 'every table': ['reader', 'writer'], read: ['outsider'], write: ['outsider', 'reader'] };

let routes;

beforeAll(async () => {
  routes = new Map(
    Object.entries(describeApi(service().app).paths).flatMap(([path, item]) =>
      Object.entries(item).map(([method, { operationId }]) => [
        operationId,
        { path, method: method.toUpperCase() },
      ]),
    ),
  );
  const run = async (kind, body) => ok(await as('admin').post(`/v1/jobs/${kind}`, body, WAIT)).id;
  const keyed = { business_keys: ['id'], change_tracking_mode: 'current_only' };
  await run('upsert', { target, source, ...keyed });
  await run('upsert', { target: 'hr.pay_history', source, ...keyed, change_tracking_mode: 'track_history' });
  await run('upsert', { target: 'sales.open', source: { rows: [{ id: 1, note: 'open' }] }, ...keyed });
  made.job = await run('upsert', {
    target,
    source: { rows: [{ id: 2, note: 'classified' }] },
    ...keyed,
    dry_run,
  });
  made.other = await run('delete', { target, where: 'true', dry_run });
  made.upload = ok(await as('writer').post('/v1/uploads', Buffer.from('note\nclassified\n'))).id;
  ok(await as('admin').put('/v1/pipelines/payroll', pipeline));
  ok(await as('admin').put('/v1/mirrors/payroll', mirror()));
});

it('has a line for every route', () => {
  expect(Object.keys(MATRIX).sort()).toEqual([...routes.keys()].sort());
});

it.each(Object.entries(MATRIX).map(([route, [needs, request]]) => [route, needs, request]))(
  '%s needs: %s',
  async (route, needs, request) => {
    const { method, path: pattern } = routes.get(route);
    const [path, body, query] = request?.() ?? [pattern];
    expect(path).toMatch(new RegExp(`^${pattern.replace(/\{\w+\}/g, '[^/]+')}$`));
    const call = (client) => client.request(method, path, body, { query, ...WAIT });
    expect((await call(service().client)).status).toBe(needs === 'public' ? 200 : 401);

    for (const name of REFUSED[needs] ?? []) {
      const { body: problem, text } = await call(as(name));
      expect([name, problem.code]).toEqual([
        name,
        expect.stringMatching(/^(forbidden|(job|upload)_not_found)$/),
      ]);
      expect(text).not.toContain('classified');
    }
    for (const name of ALLOWED[needs] ?? []) {
      const reply = await call(as(name));
      ok(reply);
      if (needs === 'filtered') expect([name, SECRET.test(reply.text)]).toEqual([name, name !== 'outsider']);
    }
  },
);
