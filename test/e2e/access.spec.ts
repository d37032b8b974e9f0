import { once } from 'node:events';
import { cp, mkdir, readFile, rename, rm, symlink, writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { basename, join } from 'node:path';

import { runDelete } from '../../src/engine/operations/edit/delete-job.js';
import { runUpdate } from '../../src/engine/operations/edit/update-job.js';
import { runWriteJob } from '../../src/engine/operations/edit/write-job.js';
import { ok, tablePath } from '../support/client.js';
import { jobRun, startEngine } from '../support/engine.js';
import { MERGE_ON_READ } from '../support/faults/ledger.js';
import { LOOPBACK } from '../support/servers/ports.js';
import { FORMATS, Subject, useService } from '../support/subject.js';
import {
  deltaCommitFile,
  editJsonLines,
  filesBelow,
  newestMetadataFile,
  readJsonLines,
  writeJsonLines,
} from '../support/table-files.js';

const SECRET = 'not for clients';
const ROWS = [1, 2, 3].map((id) => ({ id, val: SECRET }));
const REFUSED = { status: 403, code: 'location_not_allowed' };

// Stands in for S3, which no refused request may reach.
const s3Requests = [];
const s3 = createServer((request, response) => {
  s3Requests.push(request.url);
  response.writeHead(403).end();
});
beforeAll(() => once(s3.listen(0, LOOPBACK), 'listening'));
afterAll(() => s3.close());

const service = useService(() => ({
  env: {
    VARVE_ALLOWED_LOCATIONS: 's3://lake/public',
    AWS_ENDPOINT_URL: `http://${LOOPBACK}:${s3.address().port}`,
    AWS_ACCESS_KEY_ID: 'test',
    AWS_SECRET_ACCESS_KEY: 'test',
  },
}));
const subject = new Subject(service, { format: 'delta' });

let files;
/** Its name begins with the allowed folder's. */
let outside;
/** Another writer, which may touch both. */
let other;
let tablesMade = 0;

const writeAsOther = (target, create?) =>
  runWriteJob(other.ctx, jobRun(), { target, create, mode: 'append', source: { rows: ROWS } });
const updateAsOther = (target) =>
  runUpdate(other.ctx, jobRun(), { target, where: 'id = 1', set: { id: '4' } });

async function newTable(format, table_properties = {}) {
  const table = join(files, `table${++tablesMade}`);
  await writeAsOther(table, { format, table_properties });
  return table;
}

beforeAll(async () => {
  files = service().files;
  outside = `${files}-private`;
  other = await startEngine({ allowedLocations: [files, outside] });
  for (const format of FORMATS) await writeAsOther(join(outside, format), { format });
  await writeFile(join(outside, 'rows.csv'), `id,val\n1,${SECRET}\n`);
  await symlink(outside, join(files, 'link'));
});
afterAll(() => other.stop());

async function contentOutside() {
  const names = await filesBelow(outside);
  return Promise.all(names.map(async (name) => [name, await readFile(join(outside, name), 'base64')]));
}

/** Runs requests that may fail, but may neither change what lies outside nor reach S3. */
async function leavingOutsideAlone(requests) {
  const before = await contentOutside();
  await requests();
  expect(await contentOutside()).toEqual(before);
  expect(s3Requests).toEqual([]);
}

const submit = (kind, body) => subject.post(`/v1/jobs/${kind}`, body, { headers: { prefer: 'wait=60' } });
const load = (source) => submit('write', { target: subject.table(), mode: 'append', source });
const append = (target) => submit('write', { target, mode: 'append', source: { rows: ROWS } });
const vacuum = (target) => submit('vacuum', { target, retain_hours: 0, force: true });

async function expectRefused(replies) {
  for (const reply of await Promise.all(replies)) expect(reply.body).toMatchObject(REFUSED);
}

describe('a location in a request', () => {
  it.each([
    ['a look-alike prefix', () => outside],
    ['..', () => `${files}/../${basename(outside)}`],
    ['.. in a file URL', () => `file://${files}/x/../../${basename(outside)}`],
    ['a link', () => join(files, 'link')],
    ['the state folder', () => service().stateDir],
    ['a look-alike S3 prefix', () => 's3://lake/public2'],
    ['a look-alike bucket', () => 's3a://lake2/public'],
    ['.. on S3', () => 's3://lake/public/../private'],
    ['.. after a backslash on S3', () => 's3://lake/public/x\\..\\..\\private'],
  ])('cannot lead out through %s', async (_way, place) => {
    const [table, inside] = [`${place()}/delta`, await newTable('delta')];
    const schema = [{ name: 'id', type: 'long' }];
    await leavingOutsideAlone(() =>
      expectRefused([
        ...['', '/snapshots', '/rows', '/changelog', '/stream'].map((route) =>
          subject.get(tablePath(table, route)),
        ),
        subject.get(tablePath(`${place()}/iceberg/metadata/v1.metadata.json`, '/rows')),
        subject.client.put(tablePath('registered'), { location: table }),
        subject.client.put(tablePath(`${place()}/new`), { schema }),
        append(table),
        vacuum(table),
        load({ table }),
        load({ changelog: { table } }),
        load({ files: `${place()}/rows.csv` }),
        load({ files: `${place()}/*.csv` }),
        submit('changelog', { table: inside, output: { location: `${place()}/out.csv` } }),
      ]),
    );
  });

  it('is not percent-decoded a second time', async () => {
    const reply = await subject.get(tablePath(`${files}/%2e%2e/${basename(outside)}/delta`, '/rows'));
    expect(reply.body).toMatchObject({ code: 'table_not_found' });
  });

  it('is checked again once a registered folder has become a link', async () => {
    const location = await newTable('delta');
    ok(await subject.client.put(tablePath('swapped'), { location }));
    expect(await subject.rows('swapped')).toHaveLength(ROWS.length);
    await rm(location, { recursive: true });
    await symlink(join(outside, 'delta'), location);
    await leavingOutsideAlone(() =>
      expectRefused([subject.get(tablePath('swapped', '/rows')), append('swapped')]),
    );
  });

  it.each(['*/rows.csv', '-privat?/rows.csv', '{,-private}/rows.csv', '/*/../../*/rows.csv'])(
    'cannot widen the allowed folder with the glob %s',
    (glob) => expectRefused([load({ files: files + glob })]),
  );

  it.each(['*/rows.csv', '**/rows.csv', 'l[i]nk/rows.csv', '{link,..}/rows.csv', '{..,x}/*/rows.csv'])(
    'finds nothing outside with the glob %s',
    async (glob) =>
      expect((await load({ files: join(files, glob) })).body).toMatchObject({ code: 'source_not_found' }),
  );

  it('is refused when a glob matches a link to a file outside', async () => {
    await mkdir(join(files, 'drop'));
    await symlink(join(outside, 'rows.csv'), join(files, 'drop', 'linked.csv'));
    await expectRefused([
      load({ files: join(files, 'drop', '*.csv') }),
      load({ files: join(files, 'drop') }),
    ]);
  });

  it.each(FORMATS)('%s: a partition value stays a name', async (format) => {
    const rows = ['..', `../../${basename(outside)}`, outside, '..\\..'].map((part, id) => ({ id, part }));
    const target = join(files, `partitioned-${format}`);
    const create = { format, partition_by: ['part'] };
    await leavingOutsideAlone(() =>
      subject.job('write', { target, create, mode: 'append', source: { rows } }),
    );
    expect((await subject.rows(target)).sort((left, right) => left.id - right.id)).toEqual(rows);
  });
});

async function expectUnreadable(table) {
  await leavingOutsideAlone(async () => {
    await expectRefused([
      ...['/rows', '/stream'].map((route) => subject.get(tablePath(table, route))),
      load({ table }),
      submit('update', { target: table, where: 'id > 1', set: { id: 'id + 10' } }),
    ]);
    await submit('delete', { target: table, where: 'true' });
    await submit('write', { target: table, mode: 'overwrite', source: { rows: ROWS } });
    expect((await vacuum(table)).status).toBeLessThan(500);
  });
}

/** Moves a file of a table out, and gives its name there. */
async function moveOut(table, name) {
  await rename(join(table, name), join(outside, basename(name)));
  return basename(name);
}

describe("a path in a Delta table's log", () => {
  const upAndOut = () => `../../${basename(outside)}`;

  it.each([
    ['an absolute path', () => outside],
    ['a file URL', () => `file://${outside}`],
    ['..', upAndOut],
    ['an encoded ..', () => upAndOut().replaceAll('.', '%2E').replaceAll('/', '%2F')],
    ['a link', () => join(files, 'link')],
    ['another bucket', () => 's3://lake2/public'],
  ])('cannot name a data file outside by %s', async (_way, folder) => {
    const table = await newTable('delta');
    await editJsonLines(deltaCommitFile(table, 0), (action) => {
      if (action.add) action.add.path = `${folder()}/${action.add.path}`;
    });
    await moveOut(
      table,
      (await filesBelow(table)).find((name) => name.endsWith('.parquet')),
    );
    await expectRefused([subject.get(tablePath(table, '/changelog'))]);
    await expectUnreadable(table);
  });

  it('cannot name a data file that is a link to one outside', async () => {
    const table = await newTable('delta');
    const name = await moveOut(
      table,
      (await filesBelow(table)).find((each) => each.endsWith('.parquet')),
    );
    await symlink(join(outside, name), join(table, name));
    await expectUnreadable(table);
  });

  it('is no glob', async () => {
    const table = await newTable('delta');
    const name = await moveOut(
      table,
      (await filesBelow(table)).find((each) => each.endsWith('.parquet')),
    );
    await editJsonLines(deltaCommitFile(table, 0), (action) => {
      if (action.add) action.add.path = `${files}/lin*/${name}`;
    });
    expect(await subject.refusal(subject.rows(table))).toMatchObject({ code: 'history_unavailable' });
  });

  it.each([
    [
      'an absolute path',
      (_vector, name) => ({ storageType: 'p', pathOrInlineDv: `file://${outside}/${name}` }),
    ],
    ['its prefix', (vector) => ({ pathOrInlineDv: upAndOut() + vector.pathOrInlineDv })],
  ])('cannot name a deletion vector outside by %s', async (_way, redirect) => {
    const table = await newTable('delta', MERGE_ON_READ.delta);
    await updateAsOther(table);
    const name = await moveOut(
      table,
      (await filesBelow(table)).find((each) => each.endsWith('.bin')),
    );
    await editJsonLines(deltaCommitFile(table, 1), ({ add }) => {
      if (add?.deletionVector) Object.assign(add.deletionVector, redirect(add.deletionVector, name));
    });
    await expectUnreadable(table);
  });

  it('cannot name a change file outside', async () => {
    const table = await newTable('delta', { 'delta.enableChangeDataFeed': 'true' });
    await updateAsOther(table);
    const name = await moveOut(
      table,
      (await filesBelow(table)).find((each) => each.startsWith('_change_data')),
    );
    await editJsonLines(deltaCommitFile(table, 1), ({ cdc }) => cdc && (cdc.path = join(outside, name)));
    await expectRefused([
      subject.get(tablePath(table, '/stream'), { mode: 'read_change_feed', starting_version: 1 }),
    ]);
  });

  it('cannot name a sidecar outside', async () => {
    const table = await newTable('delta', { 'delta.checkpointPolicy': 'v2' });
    const header = (await readJsonLines(deltaCommitFile(table, 0))).filter(
      (each) => each.protocol ?? each.metaData,
    );
    const [name] = (await filesBelow(join(outside, 'delta'))).filter((each) => each.endsWith('.parquet'));
    const checkpoint = deltaCommitFile(table, 0).replace(/json$/, `checkpoint.${crypto.randomUUID()}.json`);
    const sidecar = { path: join(outside, 'delta', name), sizeInBytes: 1, modificationTime: 0 };
    await writeJsonLines(checkpoint, [{ checkpointMetadata: { version: 0 } }, ...header, { sidecar }]);
    await rm(deltaCommitFile(table, 0));
    await expectUnreadable(table);
  });
});

describe("a path in an Iceberg table's metadata", () => {
  /** Sets a property, or with no value removes it. */
  const setProperty = async (table, name, value?) =>
    editJsonLines(await newestMetadataFile(table), ({ properties }) => {
      if (value) properties[name] = value;
      else delete properties[name];
    });

  it.each([
    ['data file', 'write.data.path', writeAsOther],
    [
      'delete file',
      'write.data.path',
      (target) => runDelete(other.ctx, jobRun(), { target, where: 'id = 1' }),
    ],
    ['manifest', 'write.metadata.path', writeAsOther],
  ])('cannot name a %s outside', async (_what, property, change) => {
    const table = await newTable('iceberg', { 'write.delete.mode': 'merge-on-read' });
    await setProperty(table, property, outside);
    await change(table);
    await setProperty(table, property);
    await writeAsOther(table);
    await expectUnreadable(table);
  });

  it.each([
    ['an absolute path', () => outside],
    ['..', () => `${files}/../${basename(outside)}`],
  ])('cannot name a manifest list outside by %s', async (_way, folder) => {
    const table = await newTable('iceberg');
    const [{ snapshots }] = await readJsonLines(await newestMetadataFile(table));
    const name = await moveOut(table, join('metadata', basename(snapshots[0]['manifest-list'])));
    await editJsonLines(await newestMetadataFile(table), (json) => {
      json.snapshots[0]['manifest-list'] = `${folder()}/${name}`;
    });
    await expectUnreadable(table);
  });

  it.each(['write.data.path', 'write.metadata.path'])(
    'cannot send writes outside by %s',
    async (property) => {
      for (const place of [outside, join(files, 'link'), 's3://lake2/public']) {
        const table = await newTable('iceberg');
        await setProperty(table, property, place);
        const create = { format: 'iceberg', table_properties: { [property]: place } };
        await leavingOutsideAlone(async () => {
          await expectRefused([append(table)]);
          const creating = { target: subject.table(), create, mode: 'append', source: { rows: ROWS } };
          expect((await submit('write', creating)).body).toMatchObject({ code: 'invalid_request' });
        });
        expect(await subject.snapshots(table)).toHaveLength(1);
      }
    },
  );

  it('cannot have old metadata or statistics outside deleted', async () => {
    const table = await newTable('iceberg', {
      'write.metadata.delete-after-commit.enabled': 'true',
      'write.metadata.previous-versions-max': '1',
    });
    const victim = join(outside, 'iceberg', 'metadata', 'v1.metadata.json');
    await editJsonLines(await newestMetadataFile(table), (json) => {
      json['metadata-log'] = [{ 'timestamp-ms': 1, 'metadata-file': victim }];
      json.statistics = [
        { 'snapshot-id': json['current-snapshot-id'], 'statistics-path': victim, 'blob-metadata': [] },
      ];
    });
    await leavingOutsideAlone(async () => {
      for (const request of [append, append, vacuum]) ok(await request(table));
    });
  });
});

it.each(FORMATS)('%s: a vacuum follows no link out of the table', async (format) => {
  const table = await newTable(format);
  await cp(join(outside, format), join(outside, `copy-${format}`), { recursive: true });
  await symlink(join(outside, `copy-${format}`), join(table, format === 'delta' ? 'part=1' : 'data/part=1'));
  await leavingOutsideAlone(async () => ok(await vacuum(table)));
  expect(await subject.rows(table)).toEqual(ROWS);
});
