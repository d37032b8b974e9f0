import { rename, rm, writeFile } from 'node:fs/promises';
import {
  add,
  column,
  definition,
  logFile,
  remove,
  useDeltaLogs,
  writeCommit,
} from '../../../test/support/delta-logs.js';
import { field, STRING } from '../../common/schema.js';
import { baseName } from '../../storage/location.js';

const logs = useDeltaLogs();
const names = async (snapshot) => (await snapshot.files()).map(({ location }) => baseName(location));
const iso = (millis) => new Date(millis).toISOString();

async function lastContent(table) {
  const commits = await table.commits(undefined, table.current.info);
  const { files, compaction } = await commits.at(-1).content();
  const changes = files.map(
    ({ before, after }) => `${before ? '-' : ''}${after ? '+' : ''}${baseName((before ?? after).location)}`,
  );
  return { files, compaction, changes };
}

async function checkpointedAtTwo() {
  const table = await logs.table(
    [...definition({ configuration: { 'delta.checkpointInterval': '2' } }), add('a')],
    [add('b')],
  );
  const { location } = await logs.commit(table);
  await writeCommit(location, 3, [remove('a')]);
  return location;
}

describe('opening', () => {
  it('lists nothing when warm, and reads only new commits', async () => {
    const { location } = await logs.table(
      definition(),
      ...Array.from({ length: 40 }, (_, at) => [add(`f${at}`)]),
    );
    const calls = [];
    const counting = (store) =>
      Object.fromEntries(
        ['read', 'list', 'stat'].map((name) => [name, (...args) => calls.push(name) && store[name](...args)]),
      );
    const format = logs.format(counting);
    const requestsToList = async () => {
      calls.length = 0;
      await (await format.open(location)).current.files();
      return calls.toSorted();
    };
    await requestsToList();
    expect(await requestsToList()).toEqual(['stat', 'stat', 'stat']);
    await writeCommit(location, 41, [add('g')]);
    expect(await requestsToList()).toEqual(['read', 'stat', 'stat', 'stat', 'stat', 'stat']);
    for (const version of [42, 43, 44]) await writeCommit(location, version, [add(`h${version}`)]);
    expect(await requestsToList()).toContain('list');
  });

  it('notices a table that was deleted, or made again in place', async () => {
    const format = logs.format();
    const { location } = await logs.table(definition(), [add('old')]);
    await names((await format.open(location)).current);
    await rm(location, { recursive: true });
    await writeCommit(location, 0, definition({ id: 'second' }));
    await writeCommit(location, 1, [add('new')]);
    const table = await format.open(location);
    expect([table.id, await names(table.current)]).toEqual(['second', ['new']]);
    await rm(location, { recursive: true });
    expect(await format.open(location)).toBeUndefined();
  });

  it('notices a cleaned log, and names the oldest usable snapshot', async () => {
    const [format, root] = [logs.format(), await checkpointedAtTwo()];
    await (await format.open(root)).history();
    await rm(logFile(root, 0));
    const table = await format.open(root);
    const gone = { code: 'history_unavailable', context: { oldest_snapshot_id: '2' } };
    await expect(table.resolve('1')).rejects.toMatchObject(gone);
    await expect(table.resolve('2001-01-01')).rejects.toMatchObject(gone);
    await expect(table.commits({ id: '0', ordinal: 0 }, table.current.info)).rejects.toMatchObject(gone);
    expect((await table.history()).map(({ id }) => id)).toEqual(['2', '3']);
    const commits = await table.commits({ id: '1', ordinal: 1 }, table.current.info);
    expect((await commits[1].content()).files[0].before.size).toBe(1);
    expect(await names(table.current)).toEqual(['b']);
  });

  it('passes over incomplete and damaged checkpoints, and a wrong hint', async () => {
    const root = await checkpointedAtTwo();
    await rename(
      logFile(root, 2, 'checkpoint.parquet'),
      logFile(root, 3, 'checkpoint.0000000001.0000000002.parquet'),
    );
    await writeFile(logFile(root, 1, 'checkpoint.parquet'), 'PAR1 and then it was cut off');
    await writeFile(`${root}/_delta_log/_last_checkpoint`, '{"version":3,"parts":2}');
    expect(await names((await logs.open(root)).current)).toEqual(['b']);
  });

  it('refuses a log with a gap or a broken line', async () => {
    const { location } = await logs.table(definition(), [add('a')], [add('b')]);
    await writeFile(logFile(location, 1), '{"add":{"pa');
    await expect(logs.open(location)).rejects.toMatchObject({ code: 'corrupt_table' });
    await rm(logFile(location, 1));
    await expect(logs.open(location)).rejects.toThrow(/commit 1 .* is missing/);
  });

  it.each([
    ['futureFeature', { reader: ['futureFeature'] }],
    ['catalogManaged', { reader: ['catalogManaged'] }],
    ['coordinatedCommits-preview', { writer: ['coordinatedCommits-preview'] }],
    [
      'geometry',
      { reader: ['geospatial'], columns: [column('v', { type: 'array', elementType: 'geometry' })] },
    ],
  ])('refuses %s by name', async (feature, table) => {
    await expect(logs.table(definition(table))).rejects.toMatchObject({
      code: 'unsupported_feature',
      message: expect.stringContaining(feature),
    });
  });

  it('decodes paths exactly once', async () => {
    const paths = ['x=a%252Fb/c+d%20e', 'file:/abs/f%20g', 's3a://bucket/h%2525'];
    const table = await logs.table([...definition(), ...paths.map((path) => add(path))]);
    expect((await table.current.files()).map(({ location }) => location).sort()).toEqual(
      ['/abs/f g', `${table.location}/x=a%2Fb/c+d e`, 's3://bucket/h%25'].sort(),
    );
  });
});

describe('commit times', () => {
  it('come from the files, made to rise', async () => {
    const root = logs.newRoot();
    for (const [version, millis] of [5000, 9000, 7000, 20_000].entries())
      await writeCommit(root, version, definition(), millis);
    const table = await logs.open(root);
    expect((await table.history()).map(({ timestamp }) => timestamp / 1000n)).toEqual([
      5000n,
      9000n,
      9001n,
      20_000n,
    ]);
    const at = async (millis) => (await table.resolve(iso(millis))).id;
    expect([await at(8999), await at(9000), await at(19_999), await at(10 ** 12)]).toEqual([
      '0',
      '1',
      '2',
      '3',
    ]);
    for (const reference of [iso(4999), '4', '-1', 'main']) {
      await expect(table.resolve(reference)).rejects.toMatchObject({ code: 'snapshot_not_found' });
    }
  });

  it('come from the commits once that is enabled, even in a copy with new file times', async () => {
    const root = logs.newRoot();
    const configuration = {
      'delta.enableInCommitTimestamps': 'true',
      'delta.inCommitTimestampEnablementVersion': '1',
    };
    await writeCommit(root, 0, [{ commitInfo: { inCommitTimestamp: 1 } }, ...definition()], 99_000);
    await writeCommit(root, 1, [
      { commitInfo: { inCommitTimestamp: 6000 } },
      ...definition({ writer: ['inCommitTimestamp'], configuration }),
    ]);
    await writeCommit(root, 2, [{ commitInfo: { inCommitTimestamp: 9e12 } }]);
    const table = await logs.commit(await logs.open(root));
    expect((await table.history()).map(({ timestamp }) => Number(timestamp) / 1000)).toEqual([
      99_000,
      6000,
      9e12,
      9e12 + 1,
    ]);
    expect((await table.resolve(iso(7000))).id).toBe('1');
  });
});

describe('a commit', () => {
  const still = { dataChange: false };

  it('takes what a bare remove leaves out from the snapshot before it', async () => {
    const columns = [column('id', 'long'), column('site', 'string')];
    const table = await logs.table(
      [
        ...definition({ columns, partitionColumns: ['site'] }),
        add('a', { size: 9, partitionValues: { site: 'x' } }),
      ],
      [...definition({ columns }), remove('a'), remove('never-added'), add('b')],
    );
    const { files, changes } = await lastContent(table);
    expect(changes).toEqual(['-a', '+b']);
    expect([files[0].before.size, files[0].before.constant(field('site', STRING))]).toEqual([9, 'x']);
    expect(files[1].after.constant(field('site', STRING))).toBeUndefined();
  });

  it.each([
    ['adds a file again', [add('a'), add('c')], ['+c'], false],
    ['only compacts', [remove('a', still), add('c', still)], [], true],
    ['compacts and appends', [remove('a', still), add('c', still), add('d')], ['+d'], false],
    ['moves rows into a file with new ones', [remove('a', still), add('c')], ['-a', '+c'], false],
  ])('that %s', async (_, actions, changes, compaction) => {
    const table = await logs.table([...definition(), add('a'), add('b')], actions);
    expect(await lastContent(table)).toMatchObject({ changes, compaction });
  });

  it('changes a vector whichever of its two actions comes first', async () => {
    const deletionVector = {
      storageType: 'i',
      pathOrInlineDv: '^Bg9^0rr910000000000iXQKl0rr91000005c8Xg##093',
      sizeInBytes: 34,
      cardinality: 1,
    };
    const table = await logs.table(
      [...definition({ reader: ['deletionVectors'] }), add('a')],
      [add('a', { deletionVector }), remove('a')],
    );
    const { files, changes } = await lastContent(table);
    expect([changes, await names(table.current)]).toEqual([['-+a'], ['a']]);
    expect([...(await files[0].after.deletes.positions())]).toEqual([3]);
  });

  it.each([[{ version: '1' }], [{ version: 1 }], [{ version: null, timestamp: '2024-01-01 00:00:00.0' }]])(
    'that restores %j names its version',
    async (operationParameters) => {
      const restore = [{ commitInfo: { operation: 'RESTORE', operationParameters } }, remove('c'), add('b')];
      const table = await logs.table(
        [...definition(), add('a')],
        [add('b')],
        [remove('b')],
        [add('c')],
        restore,
      );
      expect(table.current.info.restoredOrdinal).toBe(1);
    },
  );
});
