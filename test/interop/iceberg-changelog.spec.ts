import fc from 'fast-check';
import { stringifyJson } from '../../src/common/json.js';
import { type Peer, startPeer } from '../support/peers/peer.js';
import { Subject, useService } from '../support/subject.js';

const subject = new Subject(useService(), { format: 'iceberg' });
let peer: Peer;
beforeAll(async () => {
  peer = await startPeer();
});
afterAll(() => peer?.stop());

const KINDS = ['insert', 'update', 'delete', 'merge', 'compact', 'update', 'delete'];
const steps = fc.tuple(fc.shuffledSubarray(KINDS, { minLength: KINDS.length }), fc.infiniteStream(fc.nat(9)));

const sorted = (rows, columns: string[]): string[] =>
  rows.map((row) => stringifyJson(columns.map((name) => String(row[name])))).sort();

/** Ids are unique and no value comes back, so the procedure's answer does not hang on the order of equal rows. */
async function sparkHistory(seed: number, properties: Record<string, string>) {
  const table = subject.table('history');
  const catalog = peer.hadoopCatalog(subject.service.warehouse);
  const name = `${catalog}.${table}`;
  const fresh = (step: number) =>
    `SELECT id, 'v${step}' AS v, id % 2 AS part FROM range(${step * 10}, ${step * 10 + 8}, 1, 1)`;
  const [[kinds, picks]] = fc.sample(steps, { seed, numRuns: 1 });
  const statements = kinds.map((kind, at) => {
    const [step, pick] = [at + 1, picks.next().value];
    return {
      insert: `INSERT INTO ${name} ${fresh(step)}`,
      update: `UPDATE ${name} SET v = 'v${step}' WHERE id % 3 = ${pick % 3}`,
      delete: `DELETE FROM ${name} WHERE id % 8 = ${pick % 8}`,
      merge:
        `MERGE INTO ${name} t USING (${fresh(step)} UNION ALL SELECT ${pick % 8}, 'v${step}', 0) s ON t.id = s.id ` +
        'WHEN MATCHED THEN UPDATE SET * WHEN NOT MATCHED THEN INSERT *',
      compact: `CALL ${catalog}.system.rewrite_data_files(table => '${table}', options => map('rewrite-all', 'true'))`,
    }[kind];
  });
  const settings = Object.entries(properties).map(([key, value]) => `'${key}'='${value}'`);
  await peer.sparkSql(
    `CREATE TABLE ${name} USING iceberg PARTITIONED BY (part) TBLPROPERTIES (${settings}) AS ${fresh(0)}`,
    ...statements,
  );
  return {
    table,
    catalog,
    name,
    ids: (await subject.snapshots(table)).map((snapshot) => String(snapshot.snapshot_id)),
  };
}

describe.each([
  [1, '2'],
  [2, '1'],
])('on a copy-on-write history by Spark (seed %i, version %s)', (seed, version) => {
  it('the changelog equals create_changelog_view: plain, with updates, and net', async () => {
    const { table, catalog, ids } = await sparkHistory(seed, { 'format-version': version });
    const [from, to] = [ids[seed - 1], ids.at(-seed)];
    const procedure = (options: string) =>
      peer.sparkSql(
        `CALL ${catalog}.system.create_changelog_view(table => '${table}', changelog_view => 'changes', ` +
          `options => map('start-snapshot-id', '${from}', 'end-snapshot-id', '${to}')${options})`,
        'SELECT * FROM changes',
      );
    const ours = (query) => subject.changelog(table, { from, to, ordinals: 'range', ...query });
    const columns = ['id', 'v', 'part', '_change_type', '_change_ordinal', '_commit_snapshot_id'];

    const plain = await procedure('');
    expect(plain.length).toBeGreaterThan(10);
    expect(sorted(await ours({ collapse: 'none' }), columns)).toEqual(sorted(plain, columns));
    expect(sorted(await ours({ collapse: 'none', identifier_columns: 'id' }), columns)).toEqual(
      sorted(await procedure(", identifier_columns => array('id')"), columns),
    );

    // The procedure dates a row by the last commit that carried it over; Varve by the one that changed it.
    const net = await ours({ collapse: 'net' });
    const undated = columns.slice(0, 4);
    expect(sorted(net, undated)).toEqual(sorted(await procedure(', net_changes => true'), undated));
    expect(sorted(plain, columns)).toEqual(expect.arrayContaining(sorted(net, columns)));
  });
});

describe.each([
  [3, '2', 'file'],
  [4, '2', 'partition'],
  [5, '3', 'file'],
])(
  'on a merge-on-read history by Spark (seed %i, version %s, deletes by %s)',
  (seed, version, granularity) => {
    it("the changelog is the difference of Spark's snapshots", async () => {
      const modes = ['merge', 'update', 'delete'].map((kind) => [`write.${kind}.mode`, 'merge-on-read']);
      const properties = {
        'format-version': version,
        'write.delete.granularity': granularity,
        ...Object.fromEntries(modes),
      };
      const { table, name, ids } = await sparkHistory(seed, properties);
      const all = await peer.sparkSql(
        ids.map((id, at) => `SELECT *, ${at} AS at FROM ${name} VERSION AS OF ${id}`).join(' UNION ALL '),
      );
      const columns = ['id', 'v', 'part'];
      const rowsAt = (at: number) =>
        sorted(
          all.filter((row) => row.at === at),
          columns,
        );
      const last = ids.length - 1;

      for (const [from, to] of [...ids.slice(1).map((_, at) => [at, at + 1]), [0, last], [2, last - 1]]) {
        const changes = await subject.changelog(table, { from: ids[from], to: ids[to] });
        const ofType = (type: string) =>
          sorted(
            changes.filter((row) => row._change_type === type),
            columns,
          );
        expect(ofType('DELETE')).toEqual(rowsAt(from).filter((row) => !rowsAt(to).includes(row)));
        expect(ofType('INSERT')).toEqual(rowsAt(to).filter((row) => !rowsAt(from).includes(row)));
      }
    });
  },
);

it("Spark's procedure reads Varve's commits, and Varve a cherry-pick and rewritten manifests", async () => {
  const table = subject.table('ours');
  const catalog = peer.hadoopCatalog(subject.service.warehouse);
  const upsert = (rows) =>
    subject.job('upsert', {
      target: table,
      source: { rows },
      change_tracking_mode: 1,
      business_keys: ['id'],
      hash_col: null,
    });
  await upsert([
    { id: 1, v: 'a' },
    { id: 2, v: 'a' },
  ]);
  await peer.sparkSql(
    `ALTER TABLE ${catalog}.${table} CREATE BRANCH side`,
    `INSERT INTO ${catalog}.${table}.branch_side VALUES (3, 'side')`,
  );
  await upsert([{ id: 1, v: 'b' }]);
  const [{ id }] = await peer.sparkSql(
    `SELECT snapshot_id AS id FROM ${catalog}.${table}.refs WHERE name = 'side'`,
  );
  const theirs = await peer.sparkSql(
    `CALL ${catalog}.system.cherrypick_snapshot('${table}', ${id})`,
    `CALL ${catalog}.system.rewrite_manifests('${table}')`,
    `CALL ${catalog}.system.create_changelog_view(table => '${table}', changelog_view => 'changes')`,
    'SELECT * FROM changes',
  );
  const columns = ['id', 'v', '_change_type', '_change_ordinal', '_commit_snapshot_id'];
  expect(theirs).toHaveLength(5);
  expect(sorted(await subject.changelog(table, { collapse: 'none', ordinals: 'range' }), columns)).toEqual(
    sorted(theirs, columns),
  );
  expect(await subject.rows(table, { at: 'side', where: "v = 'a'" })).toHaveLength(2);
});
