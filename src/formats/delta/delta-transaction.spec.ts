import { existsSync } from 'node:fs';
import { readdir, readFile, rm } from 'node:fs/promises';
import {
  add,
  change,
  column,
  definition,
  logFile,
  remove,
  useDeltaLogs,
  writeCommit,
} from '../../../test/support/delta-logs.js';
import { VarveError } from '../../common/errors.js';
import { parseJson } from '../../common/json.js';
import { toPositions } from '../../common/positions.js';
import { nowMicros } from '../../common/time.js';
import { describeSchema, parseSchema } from '../../common/type-names.js';

const logs = useDeltaLogs();
const schemaOf = (types) => parseSchema(Object.entries(types).map(([name, type]) => ({ name, type })));
const newFile = ({ location }, name, recordCount = 5) => ({
  location: `${location}/${name}`,
  size: 1,
  recordCount,
  partition: [],
  statistics: [],
});
const soon = () => nowMicros() + 60_000_000n;

async function actionsOf(root, version) {
  const lines = (await readFile(logFile(root, version), 'utf8')).trim().split('\n');
  return Object.assign({}, ...lines.map((line) => parseJson(line)));
}

async function create(properties = {}, types = { id: 'long' }, partitionBy = []) {
  const root = logs.newRoot();
  const transaction = await logs.format().create(root, { schema: schemaOf(types), partitionBy, properties });
  await transaction.commit(change({ operation: 'create' }));
  return logs.open(root);
}

describe('a new table', () => {
  it.each([
    [{}, [1, 2]],
    [{ 'delta.constraints.positive': 'id > 0' }, [1, 3]],
    [{ 'delta.enablechangedatafeed': 'TRUE' }, [1, 4]],
    [{ 'delta.columnMapping.mode': 'id' }, [2, 5]],
    [{ 'delta.enableRowTracking': 'true' }, [1, 7, 'rowTracking', 'domainMetadata']],
    [
      { 'delta.checkpointPolicy': 'v2', 'delta.feature.deletionVectors': 'supported' },
      [3, 7, 'deletionVectors', 'v2Checkpoint'],
    ],
  ])('with %j gets the lowest protocol that fits', async (properties, expected) => {
    const { protocol } = await actionsOf((await create(properties)).location, 0);
    expect([
      protocol.minReaderVersion,
      protocol.minWriterVersion,
      ...(protocol.writerFeatures?.slice(2) ?? []),
    ]).toEqual(expected);
  });

  it('maps columns whose names need it, and stores uuid and fixed as Delta can', async () => {
    const { metadata } = (await create({}, { 'first name': 'uuid', hash: 'array<fixed(4)>' })).current;
    expect(describeSchema(metadata.schema).map(({ type }) => type)).toEqual(['string', 'array<binary>']);
    expect(metadata.properties).toEqual({
      'delta.columnMapping.mode': 'name',
      'delta.columnMapping.maxColumnId': '2',
    });
  });

  it.each([
    [/no time type/, {}, { at: 'time' }],
    [/transform/, {}, { id: 'long', ts: 'timestamp' }, ['day(ts)']],
    [/not in partition_by/, {}, { id: 'long' }, ['id']],
    [/must be one of true, false/, { 'delta.appendOnly': 'yes' }],
    [/Did you mean "delta.enableDeletionVectors"/, { 'delta.enableDeletionVector': 'true' }],
    [/futureFeature/, { 'delta.feature.futureFeature': 'supported' }],
    [/reserves/, { 'delta.enableChangeDataFeed': 'true' }, { _commit_version: 'long' }],
  ])('is refused: %s', (message, ...table) => expect(create(...table)).rejects.toThrow(message));
});

describe('beginning a commit', () => {
  it.each([
    ['futureFeature', { writer: ['futureFeature'] }],
    [
      'icebergCompatV2',
      { writer: ['icebergCompatV2'], configuration: { 'delta.enableIcebergCompatV2': 'true' } },
    ],
    [
      'collations',
      { writer: ['collations'], columns: [column('s', 'string', { __COLLATIONS: { s: 'ICU.de_DE' } })] },
    ],
  ])('refuses %s by name', async (feature, table) => {
    await expect((await logs.table(definition(table))).begin()).rejects.toMatchObject({
      code: 'unsupported_feature',
      context: { feature },
    });
  });

  it('passes features that are listed and unused', async () => {
    const reader = ['variantType', 'variantShredding-preview', 'typeWidening'];
    await logs.commit(
      await logs.table(definition({ reader, writer: [...reader, 'collations', 'icebergCompatV2'] })),
    );
  });

  it('finds the rules that an old writer version implies', async () => {
    const identity = {
      'delta.identity.start': 10,
      'delta.identity.step': -3,
      'delta.identity.highWaterMark': 5,
    };
    const columns = [
      column('id', 'long', identity),
      column('n', 'integer', { 'delta.invariants': '{"expression":{"expression":"n > 3"}}' }),
      column('twice', 'integer', { 'delta.generationExpression': 'n * 2' }),
      column(
        's',
        { type: 'struct', fields: [column('c', 'string')] },
        { __CHAR_VARCHAR_TYPE_STRING: 'struct<c:varchar(2)>' },
      ),
    ];
    const configuration = {
      'delta.appendOnly': 'true',
      'delta.enableChangeDataFeed': 'true',
      'delta.constraints.small': 'n < 9',
    };
    const { rules } = await (await logs.table(definition({ writer: 6, columns, configuration }))).begin();
    expect(rules).toMatchObject({ appendOnly: true, changeFiles: true });
    expect(rules.constraints.map(({ expression }) => expression)).toEqual([
      'n < 9',
      'n > 3',
      '`s`.`c` IS NULL OR length(`s`.`c`) <= 2',
    ]);
    expect(Object.fromEntries(rules.columns)).toEqual({
      id: { kind: 'identity', next: 4n, step: -3n, allowExplicit: false },
      twice: { kind: 'generated', expression: 'n * 2' },
    });
  });

  it('adds columns and the feature they need, and keeps unknown metadata', async () => {
    const columns = [column('id', 'long', { 'acme.big': 9007199254740993n })];
    const table = await logs.table(definition({ writer: 3, columns, acme: { owner: 'x' } }));
    const adding = (types) => ({
      schema: [
        ...table.current.metadata.schema,
        ...schemaOf(types).map((added) => ({ ...added, formerName: null })),
      ],
      upgrades: 'types',
    });
    await (await table.begin(adding({ at: 'array<timestamp_ntz>' }))).commit(change());
    const { protocol, metaData } = await actionsOf(table.location, 1);
    expect(protocol).toMatchObject({
      readerFeatures: ['timestampNtz'],
      writerFeatures: ['appendOnly', 'invariants', 'checkConstraints', 'timestampNtz'],
    });
    expect(metaData).toMatchObject({
      acme: { owner: 'x' },
      schemaString: expect.stringContaining('"acme.big":9007199254740993'),
    });
    await expect(table.begin(adding({ 'a b': 'int' }))).rejects.toThrow(/column mapping/);
  });
});

describe('a commit', () => {
  it('conflicts when its slot is taken, and leaves no vector file', async () => {
    const table = await logs.table([...definition({ reader: ['deletionVectors'] }), add('a')]);
    await logs.commit(table);
    const deleteRows = [{ file: (await table.current.files())[0], positions: toPositions([1]) }];
    expect(await (await table.begin()).commit(change({ operation: 'delete', deleteRows }))).toEqual({
      kind: 'conflicted',
    });
    expect(await readdir(table.location)).toEqual(['_delta_log']);
  });

  it('conflicts when its slot was taken and has been cleaned since', async () => {
    const stale = await create();
    await (await logs.commit(await logs.commit(stale))).expire(soon(), { dryRun: false });
    expect(await (await stale.begin()).commit(change())).toEqual({ kind: 'conflicted' });
    const again = await logs
      .format()
      .create(stale.location, { schema: schemaOf({ id: 'long' }), partitionBy: [], properties: {} });
    expect(await again.commit(change())).toEqual({ kind: 'conflicted' });
    expect([0, 1].filter((version) => existsSync(logFile(stale.location, version)))).toEqual([]);
  });

  it('lands once when its answer is lost, and outlives a failed checkpoint', async () => {
    const { location } = await create({ 'delta.checkpointInterval': '1' });
    let answers = 0;
    const format = logs.format((store) => ({
      async create(file, content) {
        const created = file.endsWith('.json') && (await store.create(file, content));
        if (!created || answers++ === 0) throw new VarveError('storage_unavailable', 'No answer.');
        return created;
      },
    }));
    const transaction = await (await format.open(location)).begin();
    expect((await transaction.commit(change())).kind).toBe('unknown');
    expect(await transaction.commit(change())).toEqual({
      kind: 'committed',
      info: (await logs.open(location)).current.info,
    });
  });
});

describe.each([
  ['classic', {}],
  ['v2', { 'delta.checkpointPolicy': 'v2' }],
  ['struct-only', { 'delta.checkpoint.writeStatsAsJson': 'false' }],
])('a %s checkpoint', (_, properties) => {
  it('alone keeps markers, vectors, statistics and row ids', async () => {
    let table = await create({
      ...properties,
      'delta.checkpointInterval': '2',
      'delta.enableRowTracking': 'true',
      'delta.enableDeletionVectors': 'true',
    });
    const [id] = table.current.metadata.schema;
    const statistics = [{ path: [id], min: -(2n ** 63n), max: 2n ** 53n + 1n, nullCount: 0 }];
    table = await logs.commit(table, {
      add: [{ ...newFile(table, 'a b%'), statistics }, newFile(table, 'gone')],
      markers: new Map([['varve.token', 2n ** 63n - 1n]]),
    });
    const [kept, gone] = await table.current.files();
    table = await logs.commit(table, {
      operation: 'delete',
      remove: [gone],
      deleteRows: [{ file: kept, positions: toPositions([1, 3]) }],
    });
    for (const version of [0, 1, 2]) await rm(logFile(table.location, version));

    table = await logs.commit(await logs.open(table.location), { add: [newFile(table, 'later')] });
    const [file, later] = await table.current.files();
    expect(await table.marker('varve.token')).toBe(2n ** 63n - 1n);
    expect(file).toMatchObject({
      location: kept.location,
      recordCount: 5,
      lineage: { firstRowId: 0n, version: 1n },
    });
    expect(file.bounds(id)).toMatchObject({ min: -(2n ** 63n), max: 2n ** 53n + 1n, mayHaveNull: false });
    expect([...(await file.deletes.positions())]).toEqual([1, 3]);
    expect(later.lineage).toEqual({ firstRowId: 10n, version: 3n });
    expect((await table.expire(soon(), { dryRun: true })).wasCommitted(gone.location)).toBe(true);
  });
});

describe('expiry', () => {
  async function fourVersions(configuration = {}) {
    const root = logs.newRoot();
    const cdc = (path) => ({ cdc: { path: `_change_data/${path}`, size: 1 } });
    const commits = [
      [...definition({ configuration }), add('a')],
      [remove('a'), add('b'), cdc('1')],
      [remove('b'), add('c'), cdc('2')],
      [add('d')],
    ];
    for (const [version, actions] of commits.entries())
      await writeCommit(root, version, actions, Date.now() - (4 - version) * 3_600_000);
    return logs.open(root);
  }
  const hoursAgo = (hours) => nowMicros() - BigInt(hours * 3_600_000_000);

  it('keeps the version that was current at the cutoff, and starts the log there', async () => {
    const table = await fourVersions();
    const { isGarbage, expired } = await table.expire(hoursAgo(2.5), { dryRun: false });
    const files = [
      'a',
      'b',
      'c',
      'd',
      '_change_data/1',
      '_change_data/2',
      '.a.crc',
      '.b.crc',
      '_delta_log/x.parquet',
    ];
    expect([expired, files.filter((path) => isGarbage(`${table.location}/${path}`))]).toEqual([
      1,
      ['a', '_change_data/1', '.a.crc'],
    ]);
    expect((await (await logs.open(table.location)).history()).map(({ id }) => id)).toEqual(['1', '2', '3']);
  });

  it.each([
    [{ 'delta.logRetentionDuration': 'interval 30 days' }],
    [{ 'delta.enableExpiredLogCleanup': 'false' }],
    [{ 'delta.requireCheckpointProtectionBeforeVersion': '2' }],
  ])('leaves the log of a table with %j', async (configuration) => {
    const table = await fourVersions(configuration);
    await table.expire(hoursAgo(2.5), { dryRun: false });
    expect(await (await logs.open(table.location)).history()).toHaveLength(4);
  });
});

it('restores the earlier schema, but never an identity mark', async () => {
  const identity = (mark) =>
    column('id', 'long', {
      'delta.identity.start': 1,
      'delta.identity.step': 1,
      'delta.identity.highWaterMark': mark,
    });
  let table = await logs.table(
    [...definition({ writer: 6, columns: [identity(5)] }), add('a')],
    [
      definition({ columns: [identity(9), column('extra', 'string')], configuration: { owner: 'x' } })[1],
      remove('a'),
      add('b'),
    ],
  );
  table = await logs.commit(table, {
    operation: 'restore',
    restore: await table.snapshot(await table.resolve('0')),
  });
  expect(table.current).toMatchObject({
    info: { restoredOrdinal: 0 },
    metadata: { schema: [{ name: 'id' }], properties: { owner: 'x' } },
  });
  expect((await table.begin()).rules.columns.get('id').next).toBe(10n);
});
