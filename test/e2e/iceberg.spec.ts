import { cp, readdir, readFile, writeFile } from 'node:fs/promises';
import { nextTimestampMs } from '../../src/formats/iceberg/metadata/updates.js';
import { ok, tablePath } from '../support/client.js';
import { dropSnapshots, editMetadata, rollBack } from '../support/iceberg-tables.js';
import { PipelineClient } from '../support/pipelines.js';
import { Subject, useService } from '../support/subject.js';

const subject = new Subject(useService(), { format: 'iceberg' });

const MERGE_ON_READ = { 'write.merge.mode': 'merge-on-read', 'write.delete.mode': 'merge-on-read' };

const newLocation = () => `${subject.service.warehouse}/${subject.table()}`;
const changes = (rows) => rows.map((row) => `${row._change_ordinal} ${row._change_type} ${row.id}`);

async function upsert(target: string, rows, options = {}): Promise<string> {
  const body = {
    target,
    source: { rows },
    change_tracking_mode: 'current_only',
    business_keys: ['id'],
    hash_col: null,
  };
  return String((await subject.job('upsert', { ...body, ...options })).snapshot_id);
}

/** One snapshot for each id, which it adds. */
async function tableOf(...ids: number[]) {
  const target = newLocation();
  const snapshots: string[] = [];
  for (const id of ids) snapshots.push(await upsert(target, [{ id, v: 'a' }]));
  return { target, snapshots };
}

it.each(['2', '3'])('two position deletes in one file give one DELETE each (version %s)', async (version) => {
  const target = newLocation();
  const create = { table_properties: { ...MERGE_ON_READ, 'format-version': version } };
  const from = await upsert(
    target,
    [1, 2, 3].map((id) => ({ id, v: 'a' })),
    { create },
  );
  for (const id of [1, 3]) await subject.job('delete', { target, where: `id = ${id}` });
  expect((await subject.snapshots(target)).at(-1).summary).toMatchObject({
    'total-records': '3',
    'total-position-deletes': '2',
  });
  expect(changes(await subject.changelog(target, { from, collapse: 'none' }))).toEqual([
    '1 DELETE 1',
    '2 DELETE 3',
  ]);

  await editMetadata(target, (json) =>
    json.snapshots.forEach(({ summary }) => delete summary['varve.changes']),
  );
  expect(changes(await subject.changelog(target, { from, collapse: 'none' }))).toEqual([
    '1 DELETE 1',
    '2 DELETE 3',
  ]);
});

it('a start time with no end runs to the head', async () => {
  const { target } = await tableOf(1, 2, 3);
  const [{ timestamp: from }] = await subject.snapshots(target);
  expect(changes(await subject.changelog(target, { from }))).toEqual(['1 INSERT 2', '2 INSERT 3']);
});

it('after a rollback, abandoned snapshots never appear and cannot start or end a changelog', async () => {
  const { target, snapshots } = await tableOf(1, 2);
  const { next_offset: offset } = await subject.stream(target);
  const { timestamp } = (await subject.snapshots(target)).at(-1);
  await rollBack(target, snapshots[0]);
  const head = await upsert(target, [{ id: 3, v: 'a' }]);
  expect((await subject.snapshots(target)).map((snapshot) => snapshot.snapshot_id)).toEqual([
    snapshots[0],
    head,
  ]);
  expect(changes(await subject.changelog(target, { collapse: 'none' }))).toEqual([
    '0 INSERT 1',
    '2 INSERT 3',
  ]);
  for (const read of [
    () => subject.changelog(target, { from: snapshots[1] }),
    () => subject.changelog(target, { to: snapshots[1] }),
    () => subject.changelog(target, { to: timestamp }),
    () => subject.changelog(target, { from: snapshots[0], to: timestamp }),
    () => subject.stream(target, { offset }),
  ]) {
    expect(await subject.refusal(read())).toMatchObject({ status: 422, code: 'not_an_ancestor' });
  }
});

it('with a snapshot expired inside the range, net answers from the ends and nothing answers in part', async () => {
  const { target, snapshots } = await tableOf(1, 2, 3, 4);
  const [from, expired] = snapshots;
  await dropSnapshots(target, expired);
  const net = ok(await subject.get(tablePath(target, '/changelog'), { from }));
  expect(net.attribution).toBe('range');
  expect(changes(net.rows).sort()).toEqual(['3 INSERT 2', '3 INSERT 3', '3 INSERT 4']);
  for (const query of [
    { from, collapse: 'none' },
    { from, collapse: 'latest', identifier_columns: 'id' },
    { from: expired },
  ]) {
    expect(await subject.refusal(subject.changelog(target, query))).toMatchObject({
      status: 410,
      code: 'history_unavailable',
    });
  }
});

it('a stream goes on from an expired snapshot whose id was cleared from its child, and never skips one', async () => {
  const { target, snapshots } = await tableOf(1);
  const offsets: string[] = [];
  for (const id of [2, 3]) {
    offsets.push((await subject.stream(target)).next_offset);
    snapshots.push(await upsert(target, [{ id, v: 'a' }]));
  }
  await dropSnapshots(target, snapshots[0], snapshots[1]);
  await editMetadata(target, (json) => {
    delete json.snapshots[0]['parent-snapshot-id'];
    const file = `${json.location}/metadata/v3.metadata.json`;
    json['metadata-log'].push({ 'metadata-file': file, 'timestamp-ms': json['last-updated-ms'] });
  });
  expect(await subject.stream(target, { offset: offsets[1] })).toMatchObject({
    rows: [{ id: 3, v: 'a' }],
    caught_up: true,
  });
  expect(await subject.refusal(subject.stream(target, { offset: offsets[0] }))).toMatchObject({
    code: 'history_unavailable',
  });
});

it('snapshot id 9007199254740993 keeps its digits everywhere', async () => {
  const { target } = await tableOf(1);
  const id = 9007199254740993n;
  await editMetadata(target, (json) => {
    for (const entry of [json.snapshots[0], json['snapshot-log'][0], json.refs.main])
      entry['snapshot-id'] = id;
    json['current-snapshot-id'] = id;
  });
  expect((await subject.describe(target)).snapshot_id).toBe(`${id}`);
  await upsert(target, [{ id: 2, v: 'a' }]);
  expect((await subject.snapshots(target))[0].snapshot_id).toBe(`${id}`);
  expect((await subject.changelog(target, { to: id }))[0]._commit_snapshot_id).toBe(`${id}`);
  const csv = await subject.get(tablePath(target, '/changelog'), { from: id, format: 'csv' });
  expect(csv.headers.get('varve-from')).toBe(`${id}`);

  const copy = subject.table();
  await subject.job('write', { target: copy, source: { table: target, at: id }, mode: 'append' });
  expect(await subject.rows(copy)).toEqual([{ id: 1, v: 'a' }]);
  expect(await subject.refusal(subject.rows(target, { at: id - 1n }))).toMatchObject({
    code: 'snapshot_not_found',
  });
});

it('tags and branches name snapshots', async () => {
  const { target, snapshots } = await tableOf(1, 2, 3);
  await editMetadata(target, ({ refs }) => {
    refs.first = { type: 'tag', 'snapshot-id': BigInt(snapshots[0]) };
    refs.side = { type: 'branch', 'snapshot-id': BigInt(snapshots[1]) };
  });
  expect(changes(await subject.changelog(target, { from: 'first', to: 'side' }))).toEqual(['1 INSERT 2']);
});

it('a tag or a past time keeps a column that was dropped after the last snapshot', async () => {
  const { target } = await tableOf(1, 2);
  const { timestamp, snapshot_id: head } = (await subject.snapshots(target)).at(-1);
  await editMetadata(target, (json) => {
    json.refs.release = { type: 'tag', 'snapshot-id': BigInt(head) };
    json.schemas.push({ type: 'struct', 'schema-id': 1, fields: json.schemas[0].fields.slice(0, 1) });
    Object.assign(json, { 'current-schema-id': 1, 'last-updated-ms': nextTimestampMs(json) });
  });
  const values = (rows) => rows.map(({ v }) => v);
  for (const at of ['release', timestamp]) {
    expect(values(await subject.rows(target, { at, limit: 1 }))).toEqual(['a', 'a']);
    expect(values(await subject.changelog(target, { to: at, limit: 1 }))).toEqual(['a', 'a']);
    const copy = newLocation();
    await subject.job('write', { target: copy, mode: 'append', source: { table: target, at } });
    expect(values(await subject.rows(copy))).toEqual(['a', 'a']);
  }
  for (const at of ['main', head, '2999-01-01']) {
    expect(values(await subject.rows(target, { at }))).toEqual([undefined, undefined]);
  }
});

it.each(['/rows', '/changelog'])('pages of %s keep a schema that no snapshot has', async (route) => {
  const { target } = await tableOf(1, 2);
  const rename = (name) =>
    editMetadata(target, (json) => {
      const [id, v] = json.schemas[0].fields;
      json['current-schema-id'] = json.schemas.length;
      json.schemas.push({ type: 'struct', 'schema-id': json.schemas.length, fields: [id, { ...v, name }] });
    });
  const page = async (page_token?) =>
    ok(await subject.get(tablePath(target, route), { limit: 1, page_token }));
  await rename('first');
  const { rows, next_page_token } = await page();
  await rename('second');
  const all = [...rows, ...(await page(next_page_token)).rows];
  expect(all.map(({ id, first }) => `${id} ${first}`).sort()).toEqual(['1 a', '2 a']);
});

describe.each([
  ['copy-on-write', {}],
  ['merge-on-read', MERGE_ON_READ],
])('%s', (_, table_properties) => {
  it.each(['day(at)', 'hour(at)', 'bucket(8, v)', 'truncate(1, v)', 'bucket(3, id)'])(
    'an upsert that moves a row out of its %s leaves neither the old row nor two',
    async (term) => {
      const target = newLocation();
      const schema = [
        { name: 'id', type: 'long' },
        { name: 'at', type: 'timestamp' },
        { name: 'v', type: 'string' },
      ];
      const rows = [1, 2, 3].map((id) => ({ id, at: '1969-12-31T20:04:53.080758Z', v: 'a' }));
      await upsert(target, [], {
        source: { rows, schema },
        create: { partition_by: [term], table_properties },
      });
      const moved = [
        { id: 1, at: '2024-05-06T20:04:53.080758Z', v: 'zebra' },
        { id: 2, at: null, v: null },
      ];
      await upsert(target, moved);
      expect((await subject.rows(target)).sort((left, right) => left.id - right.id)).toEqual([
        ...moved,
        rows[2],
      ]);
      expect(
        await subject.rows(target, { where: `at = to_timestamp('${moved[0].at}') AND v = 'zebra'` }),
      ).toEqual([moved[0]]);
      expect((await subject.describe(target)).partition_by).toEqual([term]);
    },
  );
});

describe('truncate at the least value of a type', () => {
  const writing = (type: string, ids) => ({
    target: newLocation(),
    mode: 'append',
    source: { rows: ids.map((id) => ({ id })), schema: [{ name: 'id', type }] },
    create: { format: 'iceberg', partition_by: ['truncate(10, id)'] },
  });

  it.each([
    ['int', '-2147483648', '2147483646'],
    ['long', '-9223372036854775808', '9223372036854775806'],
  ])('wraps for %s', async (type, least, partition) => {
    const body = writing(type, [least, '-1', null]);
    const { target } = body;
    await subject.job('write', body);
    expect(await readdir(`${target}/data`)).toContain(`id_trunc=${partition}`);
    const found = await subject.rows(target, { where: 'id < -1' });
    expect(found.map(({ id }) => String(id))).toEqual([least]);
    expect(await subject.job('delete', { target, where: 'id < -1' })).toMatchObject({
      counts: { deleted: 1 },
    });
  });

  it.each([
    ['decimal(3,1)', '-99.1', '-99.0'],
    ['decimal(38,0)', `-${'9'.repeat(38)}`, `-${'9'.repeat(37)}0`],
  ])('is refused for %s', async (type, tooLow, lowest) => {
    expect(await subject.failure('write', writing(type, [tooLow]))).toMatchObject({
      code: 'invalid_value',
      detail: expect.stringContaining(`no partition for values below ${lowest}.`),
    });
    const body = writing(type, [lowest]);
    await subject.job('write', body);
    expect(await subject.rows(body.target)).toEqual([{ id: lowest }]);
  });
});

it('defaults fill a new column in old rows and in new ones', async () => {
  const target = newLocation();
  await upsert(target, [{ id: 1 }], { create: { table_properties: { 'format-version': '3' } } });
  await editMetadata(target, (json) => {
    const tier = {
      id: 2,
      name: 'tier',
      type: 'string',
      required: true,
      'initial-default': 'old',
      'write-default': 'new',
    };
    json.schemas.push({ type: 'struct', 'schema-id': 1, fields: [...json.schemas[0].fields, tier] });
    Object.assign(json, { 'current-schema-id': 1, 'last-column-id': 2 });
  });
  await upsert(target, [{ id: 2 }]);
  expect(await subject.rows(target, { where: "tier = 'old'" })).toEqual([{ id: 1, tier: 'old' }]);
  expect(await subject.rows(target, { where: "tier = 'new'" })).toEqual([{ id: 2, tier: 'new' }]);
});

it('manifests without field ids are read by name', async () => {
  const written = newLocation();
  const rows = [
    { id: 1, v: 'a' },
    { id: 2, v: null },
  ];
  await upsert(written, rows, { create: { partition_by: ['v'] } });
  const target = `${written}_copy`;
  await cp(written, target, { recursive: true });
  for (const name of (await readdir(`${target}/metadata`)).filter((file) => file.endsWith('.avro'))) {
    const path = `${target}/metadata/${name}`;
    await writeFile(path, (await readFile(path, 'latin1')).replaceAll('"field-id"', '"no-field"'), 'latin1');
  }
  expect(await subject.rows(target, { where: "v = 'a'" })).toEqual([rows[0]]);
  expect(await subject.rows(target, { where: 'v IS NULL' })).toEqual([rows[1]]);
  expect(changes(await subject.changelog(target))).toEqual(['0 INSERT 1', '0 INSERT 2']);
});

it('a new column joins the name mapping, unless a dropped one holds its name', async () => {
  const { target } = await tableOf(1);
  const mapping = [
    { 'field-id': 1, names: ['id'] },
    { 'field-id': 9, names: ['dropped'] },
  ];
  const property = 'schema.name-mapping.default';
  await editMetadata(target, (json) => {
    json.properties[property] = JSON.stringify(mapping);
    json['last-column-id'] = 9;
  });
  await upsert(target, [{ id: 2, dropped: 1, tags: ['x'] }], { allow_schema_evolution: true });
  expect(JSON.parse((await subject.describe(target)).table_properties[property])).toEqual([
    ...mapping,
    { 'field-id': 11, names: ['tags'], fields: [{ 'field-id': 12, names: ['element'] }] },
  ]);
});

it('a mirror stops at a renamed column, and goes on after a reset', async () => {
  const [{ target: table }, target] = [await tableOf(1), newLocation()];
  const flow = { name: 'f', source: { changelog: { table } }, keys: ['id'], allow_schema_evolution: true };
  const pipeline = await new PipelineClient(subject.client).declare({ target, flows: [flow] });
  await pipeline.run();
  await editMetadata(table, (json) => {
    const [id, v] = json.schemas[0].fields;
    json.schemas.push({ type: 'struct', 'schema-id': 1, fields: [id, { ...v, name: 'w' }] });
    json.schemas.push({ type: 'struct', 'schema-id': 2, fields: [{ ...v, id: 3, type: 'geometry' }] });
    json['current-schema-id'] = 1;
  });
  await upsert(table, [{ id: 2, w: 'b' }]);
  expect(await subject.refusal(pipeline.run())).toMatchObject({ code: 'schema_mismatch' });
  await pipeline.post('reset', { clear_target: true });
  await pipeline.run();
  expect((await subject.rows(target)).map(({ w }) => w).sort()).toEqual(['a', 'b']);
});
