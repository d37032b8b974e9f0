import { type Peer, startPeer } from '../support/peers/peer.js';
import { type Minio, startMinio } from '../support/servers/minio.js';
import { type RestCatalog, startRestCatalog } from '../support/servers/rest-catalog.js';
import { Subject, useService } from '../support/subject.js';

let minio: Minio;
let restCatalog: RestCatalog;
let peer: Peer;
beforeAll(async () => {
  minio = await startMinio();
  restCatalog = await startRestCatalog({ minio });
  peer = await startPeer({ minio, restCatalog });
});
const service = useService(() => ({
  env: {
    ...minio.env,
    VARVE_ALLOWED_LOCATIONS: `s3://${minio.bucket}`,
    VARVE_CATALOGS: JSON.stringify({ rest: { uri: restCatalog.uri } }),
  },
}));
afterAll(() => Promise.all([peer?.stop(), restCatalog?.stop(), minio?.stop()]));

const subject = new Subject(service, { format: 'iceberg' });
const upsert = (target: string, rows, create = {}) =>
  subject.job('upsert', {
    target,
    source: { rows },
    change_tracking_mode: 1,
    business_keys: ['id'],
    hash_col: null,
    create,
  });
const texts = (rows) => rows.map(({ id, v, _change_type: type = '' }) => `${type} ${id}${v}`.trim()).sort();

it('Varve, pyiceberg and Spark commit in turn through a REST catalog', async () => {
  const target = 'rest.db.turns';
  const create = { partition_by: ['v'], table_properties: { 'write.merge.mode': 'merge-on-read' } };
  const { snapshot_id: from } = await upsert(
    target,
    [1, 2, 3].map((id) => ({ id, v: 'a' })),
    create,
  );
  await upsert(target, [{ id: 1, v: 'b' }]);
  await peer.python(`
    table = load_catalog('rest', **iceberg_properties).load_table('db.turns')
    table.append(pa.table({'id': [4], 'v': ['c']}))
    table.delete('id = 2')
  `);
  await peer.sparkSql(`UPDATE ${target} SET v = 'd' WHERE id = 3`);
  await upsert(target, [{ id: 4, v: 'e' }]);

  const read = `load_catalog('rest', **iceberg_properties).load_table('db.turns').scan().to_arrow()`;
  for (const rows of [
    await subject.rows(target),
    await peer.python(read),
    await peer.sparkSql(`SELECT * FROM ${target}`),
  ]) {
    expect(texts(rows)).toEqual(['1b', '3d', '4e']);
  }
  expect(texts(await subject.changelog(target, { from }))).toEqual([
    ...['DELETE 1a', 'DELETE 2a', 'DELETE 3a'],
    ...['INSERT 1b', 'INSERT 3d', 'INSERT 4e'],
  ]);

  const { location } = await subject.describe(target);
  expect(texts(await subject.rows(location))).toEqual(['1b', '3d', '4e']);
  expect(await subject.refusal(upsert(location, [{ id: 5, v: 'f' }]))).toMatchObject({
    code: 'unsupported_feature',
  });
});

it('Varve deletes rows by position from a table that Spark keeps under s3a://', async () => {
  const target = `s3a://${minio.bucket}/hadoop/people`;
  const name = peer.sparkName('iceberg', target);
  await peer.sparkSql(
    `CREATE TABLE ${name} USING iceberg TBLPROPERTIES ('write.merge.mode'='merge-on-read') ` +
      "AS SELECT id, 'a' AS v FROM range(1, 4, 1, 1)",
  );
  await upsert(target, [{ id: 1, v: 'b' }]);
  expect(texts(await peer.sparkSql(`DELETE FROM ${name} WHERE id = 2`, `SELECT * FROM ${name}`))).toEqual([
    '1b',
    '3a',
  ]);
  expect(texts(await subject.rows(target))).toEqual(['1b', '3a']);
});
