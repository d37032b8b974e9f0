import { readdir, readFile, rm, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import {
  change,
  committed,
  editMetadata,
  ID_AND_GROUP,
  useIcebergBench,
} from '../../../../test/support/iceberg-tables.js';
import { VarveError } from '../../../common/errors.js';
import { parseJson } from '../../../common/json.js';
import { describeSchema, parseSchema } from '../../../common/type-names.js';

const bench = useIcebergBench();
const metadataFiles = async (location: string, pattern = /./) =>
  (await readdir(join(location, 'metadata'))).filter((name) => pattern.test(name)).sort();
const begin = async (location: string, format?) => (await bench().open(location, format)).begin();

describe('creating a table', () => {
  it('makes a snapshot with the ordinal 0, even without rows', async () => {
    const schema = parseSchema([
      { name: 'b', type: 'byte', nullable: false },
      { name: 's', type: 'struct<at:timestamp,m:map<short,array<timestamp_ntz>>>', comment: 'nested' },
    ]);
    const location = await bench().create({
      schema,
      partitionBy: ['day(S.at)', 'bucket(4, b)'],
      comment: 'why',
      properties: { 'format-version': '3' },
    });
    const { info, metadata } = (await bench().open(location, bench().coldFormat())).current;
    expect(info).toMatchObject({ ordinal: 0, operation: 'append', summary: { 'total-records': '0' } });
    expect(describeSchema(metadata.schema)).toEqual([
      { name: 'b', type: 'int', nullable: false },
      {
        name: 's',
        type: 'struct<at:timestamp,m:map<int,array<timestamp_ntz>>>',
        nullable: true,
        comment: 'nested',
      },
    ]);
    expect(metadata).toMatchObject({ comment: 'why', lineage: { rowId: { name: '_row_id' } } });
    expect(metadata.partitionFields).toMatchObject([
      { source: ['s', 'at'], type: { kind: 'date' } },
      { name: 'b_bucket' },
    ]);
    expect(Object.keys(metadata.properties)).toEqual(['write.metadata.delete-after-commit.enabled']);
  });

  it.each([
    [{ partitionBy: ['grop'] }, 'unknown_column'],
    [{ partitionBy: ['day(id)'] }, 'invalid_request'],
    [{ partitionBy: ['group', 'GROUP'] }, 'invalid_request'],
    [{ properties: { 'format-version': '4' } }, 'unsupported_feature'],
    [{ properties: { 'write.data.path': '/elsewhere' } }, 'invalid_request'],
    [{ properties: { 'write.merge.mode': 'mor' } }, 'invalid_request'],
    [{ properties: { 'schema.name-mapping.default': '{' } }, 'invalid_request'],
    [
      {
        schema: parseSchema([
          { name: 'a.b', type: 'int' },
          { name: 'a', type: 'struct<b:int>' },
        ]),
      },
      'schema_mismatch',
    ],
  ])('refuses %j', async (definition, code) => {
    await expect(bench().create(definition)).rejects.toMatchObject({ code });
  });

  it('conflicts with a table whose first version has been cleaned up', async () => {
    const location = await bench().create();
    await bench().append(location, [1]);
    await bench().vacuum(location);
    const late = await bench().format.create(location, ID_AND_GROUP);
    expect(await late.commit(change())).toEqual({ kind: 'conflicted' });
  });
});

describe('a commit', () => {
  it('keeps every digit of a snapshot id, and all that it does not know', async () => {
    const location = await bench().create();
    await editMetadata(location, (json) => {
      const id = 9007199254740993n;
      json['current-snapshot-id'] =
        json.refs.main['snapshot-id'] =
        json['snapshot-log'][0]['snapshot-id'] =
          id;
      Object.assign(json.snapshots[0], { 'snapshot-id': id, vendor: { 'snapshot-id': 'text', big: id } });
      Object.assign(json, { vendor: parseJson('[1.0,9007199254740993,"],\\"{"]') });
      json.refs.main['min-snapshots-to-keep'] = 3;
    });
    const info = await bench().append(location, [1]);
    expect(info.parentId).toBe('9007199254740993');
    const text = await readFile(join(location, 'metadata', 'v3.metadata.json'), 'utf8');
    expect(text).toContain('"parent-snapshot-id":9007199254740993');
    expect(text).toContain('"vendor":[1.0,9007199254740993,"],\\"{"]');
    expect(text).toContain('"vendor":{"snapshot-id":"text","big":9007199254740993}');
    expect(text).toContain('"min-snapshots-to-keep":3');
    expect(text).not.toContain('9007199254740992');
  });

  it('moves markers with a snapshot, and they outlive expiry', async () => {
    const location = await bench().create();
    const markers = new Map([['__proto__', 2n ** 63n - 1n]]);
    const info = await committed(await begin(location), { markers, annotations: { 'varve.job-id': 'j' } });
    expect(info).toMatchObject({ ordinal: 1, annotations: { 'varve.job-id': 'j' } });
    await bench().append(location, [1]);
    await bench().vacuum(location);
    const table = await bench().open(location, bench().coldFormat());
    expect([await table.marker('__proto__'), await table.marker('other')]).toEqual([
      2n ** 63n - 1n,
      undefined,
    ]);
  });

  it('adds columns under ids that were never used', async () => {
    const location = await bench().create();
    await editMetadata(location, (json) => (json['last-column-id'] = 7));
    const table = await bench().open(location);
    const tags = { ...parseSchema([{ name: 'tags', type: 'array<string>' }])[0], formerName: null };
    await committed(await table.begin({ schema: [...table.current.metadata.schema, tags] }));
    const { schema } = (await bench().open(location, bench().coldFormat())).current.metadata;
    expect(schema[2]).toMatchObject({ id: 8, type: { element: { id: 9 } } });
  });

  it('offers defaults for old files and for new rows', async () => {
    const location = await bench().create({ properties: { 'format-version': '3' } });
    const price = {
      id: 3,
      name: 'price',
      required: true,
      type: 'decimal(4, 2)',
      'initial-default': '1.50',
      'write-default': '2.00',
    };
    await editMetadata(location, (json) => json.schemas[0].fields.push(price));
    const { metadata, rules } = await begin(location);
    expect(metadata.schema[2].initialDefault).toBe(150n);
    expect([...rules.columns]).toEqual([['price', { kind: 'constant', value: 200n }]]);
  });

  it('reuses manifests, and merges them when they pile up', async () => {
    const location = await bench().create({ properties: { 'commit.manifest.min-count-to-merge': '4' } });
    const counts = [];
    for (let id = 1; id <= 6; id++) {
      await bench().append(location, [id]);
      const { state, record } = (await bench().open(location)).current;
      counts.push((await state.manifestsOf(record)).length);
    }
    expect(counts).toEqual([1, 2, 3, 4, 2, 3]);
    expect(await metadataFiles(location, /-m\.avro/)).toHaveLength(7);
  });

  it.each(['2', '3'])(
    'folds earlier deletes into the new one, and drops it with its file (version %s)',
    async (version) => {
      const location = await bench().create({ properties: { 'format-version': version } });
      await bench().append(location, [1, 2, 3]);
      await bench().deleteRows(location, [1]);
      const { summary } = await bench().deleteRows(location, [3]);
      expect(summary).toMatchObject({ 'total-delete-files': '1', 'total-position-deletes': '2' });
      const table = await bench().open(location);
      const last = await committed(await table.begin(), {
        operation: 'delete',
        remove: await table.current.files(),
      });
      expect(last).toMatchObject({
        operation: 'delete',
        summary: { 'total-delete-files': '0', 'total-files-size': '0' },
      });
    },
  );

  it('restores a removed file under a new name', async () => {
    const location = await bench().create();
    const info = await bench().append(location, [1]);
    const files = await (await bench().open(location)).current.files();
    await committed(await begin(location), { operation: 'delete', remove: files });
    const table = await bench().open(location);
    const restored = await committed(await table.begin(), {
      operation: 'restore',
      restore: await table.snapshot(info),
    });
    expect(restored.restoredOrdinal).toBe(1);
    await rm(files[0].location);
    expect(await bench().ids(location)).toEqual([1]);
  });

  it('gzips metadata when the table asks', async () => {
    const location = await bench().create({ properties: { 'write.metadata.compression-codec': 'gzip' } });
    await bench().append(location, [1]);
    expect(await metadataFiles(location, /json/)).toEqual(['v1.gz.metadata.json', 'v2.gz.metadata.json']);
    expect(await bench().ids(location)).toEqual([1]);
  });
});

describe('rival commits', () => {
  it('have one winner, and the losers leave nothing behind', async () => {
    const location = await bench().create();
    const rivals = await Promise.all([1, 2, 3, 4].map(() => begin(location, bench().coldFormat())));
    const outcomes = await Promise.all(rivals.map((rival) => rival.commit(change())));
    expect(outcomes.map(({ kind }) => kind).sort()).toEqual([
      'committed',
      'conflicted',
      'conflicted',
      'conflicted',
    ]);
    expect(await metadataFiles(location, /^snap/)).toHaveLength(2);
  });

  it('cannot remove a file whose deletes have changed since it was read', async () => {
    const location = await bench().create();
    await bench().append(location, [1, 2]);
    const remove = await (await bench().open(location)).current.files();
    await bench().deleteRows(location, [1]);
    await expect(committed(await begin(location), { remove })).rejects.toMatchObject({
      code: 'commit_conflict',
    });
  });

  it.each([true, false])('land once when the first answer is lost (stored: %s)', async (stored) => {
    const location = await bench().create();
    let calls = 0;
    const { store } = bench();
    const create = async (at, content) => {
      if (calls++ > 0) return store.create(at, content);
      if (stored) await store.create(at, content);
      throw new VarveError('storage_unavailable', 'No answer.');
    };
    const transaction = await begin(location, bench().coldFormat({ ...store, create }));
    const same = change({ add: [await bench().dataFile(transaction, [1])] });
    expect((await transaction.commit(same)).kind).toBe('unknown');
    expect(await transaction.commit(same)).toMatchObject({ kind: 'committed', info: { ordinal: 1 } });
    expect(await bench().ids(location)).toEqual([1]);
  });

  it('never count a version that was re-created after its clean-up', async () => {
    const location = await bench().create({ properties: { 'write.metadata.previous-versions-max': '1' } });
    const { store } = bench();
    const create = async (at, content) => {
      for (const id of [1, 2, 3]) await bench().append(location, [id]);
      return store.create(at, content);
    };
    const stalled = await begin(location, bench().coldFormat({ ...store, create }));
    const same = change();
    expect((await stalled.commit(same)).kind).toBe('unknown');
    expect((await stalled.commit(same)).kind).toBe('conflicted');
    expect(await bench().ids(location)).toEqual([1, 2, 3]);
    expect(await metadataFiles(location, /json/)).toEqual([
      'v2.metadata.json',
      'v3.metadata.json',
      'v4.metadata.json',
    ]);
  });

  it('are seen in a folder too large to list each time', async () => {
    const location = await bench().create();
    for (let at = 0; at < 70; at++) await writeFile(join(location, 'metadata', `${at}.avro`), '');
    const slow = await begin(location);
    await editMetadata(location, (json) => (json.properties.owner = 'other'));
    expect((await slow.commit(change())).kind).toBe('conflicted');
    expect((await bench().open(location)).current.metadata.properties.owner).toBe('other');
  });
});

describe('expiry', () => {
  it('keeps what refs and the cutoff need, and frees the rest', async () => {
    const location = await bench().create();
    const infos = [];
    for (let id = 0; id < 5; id++) {
      const table = await bench().open(location);
      const transaction = await table.begin();
      const add = [await bench().dataFile(transaction, [id])];
      infos.push(
        await committed(transaction, { operation: 'overwrite', add, remove: await table.current.files() }),
      );
    }
    const statistics = (at: number) => ({
      'snapshot-id': BigInt(infos[at].id),
      'statistics-path': `${location}/metadata/${at}.stats`,
    });
    await editMetadata(location, (json) => {
      json.refs.kept = { type: 'tag', 'snapshot-id': BigInt(infos[0].id) };
      json.statistics = [statistics(1), statistics(4)];
    });
    const table = await bench().open(location);
    const planned = await table.expire(infos[3].timestamp, { dryRun: true });
    expect(await (await bench().open(location)).history()).toHaveLength(6);
    const { retained, expired, isGarbage } = await table.expire(infos[3].timestamp, { dryRun: false });
    expect([retained, expired]).toEqual([[infos[0], infos[3], infos[4]], 3]);

    const files = (await bench().store.list(location, { recursive: true })).map((file) => file.location);
    expect(files.filter(planned.isGarbage)).toEqual(files.filter(isGarbage));
    expect(files.filter(isGarbage).filter((file) => file.endsWith('.parquet'))).toHaveLength(2);
    const others = [
      'metadata/1.stats',
      'metadata/4.stats',
      'metadata/v1.metadata.json',
      '_varve/state/a.parquet',
      'notes.parquet',
      '../x/data/a.parquet',
    ];
    expect(others.filter((path) => isGarbage(join(location, path)))).toEqual([
      'metadata/1.stats',
      'metadata/v1.metadata.json',
    ]);
    await bench().store.delete(files.filter(isGarbage));
    for (const at of [0, 3, 4]) expect(await bench().ids(location, infos[at])).toEqual([at]);
  });

  it('keeps a file that is recorded by way of a link', async () => {
    const location = await bench().create();
    await symlink(location, `${location}-link`);
    const transaction = await (await bench().open(location)).begin();
    const file = await bench().dataFile(transaction, [1]);
    await committed(transaction, {
      add: [{ ...file, location: file.location.replace(location, `${location}-link`) }],
    });
    await bench().vacuum(location);
    expect(await bench().ids(location)).toEqual([1]);
  });

  it('goes on after a rival commit, and keeps its files', async () => {
    const location = await bench().create();
    const { timestamp } = await bench().append(location, [1]);
    const stale = await bench().open(location);
    await bench().append(location, [2]);
    const { retained } = await stale.expire(timestamp, { dryRun: false });
    expect(retained.map(({ ordinal }) => ordinal)).toEqual([1, 2]);
  });

  it('is refused when the files are not the table’s alone', async () => {
    const location = await bench().create({ properties: { 'gc.enabled': 'false' } });
    await expect(bench().vacuum(location)).rejects.toMatchObject({ code: 'unsupported_feature' });
  });
});
