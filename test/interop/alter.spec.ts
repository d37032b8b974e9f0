import { startPeer } from '../support/peers/peer.js';
import { schemaOf } from '../support/request-parts.js';
import { Subject, useService } from '../support/subject.js';

const service = useService();
let peer;
beforeAll(async () => (peer = await startPeer()));
afterAll(() => peer.stop());

const SOURCE = {
  schema: schemaOf({
    id: 'int',
    site: 'string',
    price: 'decimal(5,2)',
    old: 'string',
    box: 'struct<w:int,d:float>',
    items: 'array<struct<n:int>>',
    sizes: 'array<int>',
  }),
  rows: [1, 2].map((id) => ({
    id,
    site: `s${id}`,
    price: '1.50',
    old: 'x',
    box: { w: id, d: 0.5 },
    items: [{ n: 3 }],
    sizes: [id],
  })),
};
const RESHAPE = {
  rename_columns: { site: 'place', 'box.w': 'width' },
  drop_columns: ['old'],
  add_columns: schemaOf({ old: 'int', 'box.h': 'int', 'items.tag': 'string' }),
};
const WIDEN = {
  widen_columns: {
    id: 'long',
    price: 'decimal(20,2)',
    'box.d': 'double',
    'items.n': 'long',
    sizes: 'array<long>',
  },
};

const READERS = {
  'delta-rs': `pa.table(deltalake.QueryBuilder().register('t', deltalake.DeltaTable(args)).execute('SELECT * FROM t'))`,
  pyiceberg: `StaticTable.from_metadata(f"{args}/metadata/v{open(args + '/metadata/version-hint.text').read().strip()}.metadata.json").scan().to_arrow()`,
};

it.each([
  ['delta', 'column mapping', { ...RESHAPE, allow_protocol_upgrade: true }, []],
  ['delta', 'type widening', { ...WIDEN, allow_protocol_upgrade: true }, []],
  ['delta', 'a rewrite', { ...RESHAPE, ...WIDEN, rewrite: true }, ['delta-rs']],
  ['iceberg', 'new metadata', { ...RESHAPE, ...WIDEN }, ['pyiceberg']],
])(
  'other engines read and continue a %s table that was altered by %s',
  async (format, _, changes, readers) => {
    const subject = new Subject(service, { format });
    const target = subject.table();
    const table_properties = format === 'iceberg' ? { 'write.metadata.metrics.column.site': 'full' } : {};
    await subject.job('write', {
      target,
      source: SOURCE,
      create: { partition_by: ['site'], table_properties },
    });
    const { location } = await subject.job('alter', { target, ...changes });
    await subject.job('update', { target, where: 'id = 2', set: { price: '2.25' } });
    const byId = (rows) => rows.toSorted((left, right) => left.id - right.id);
    const rows = byId(await subject.rows(target));
    expect(rows.map(({ price }) => price)).toEqual(['1.50', '2.25']);

    for (const reader of readers) expect(byId(await peer.python(READERS[reader], location))).toEqual(rows);
    const name = peer.sparkName(format, location);
    expect(byId(await peer.sparkSql(`SELECT * FROM ${name} WHERE id > 0`))).toEqual(rows);
    await peer.sparkSql(`DELETE FROM ${name} WHERE id = 1`);
    expect(await subject.rows(target)).toEqual(rows.slice(1));
  },
);
