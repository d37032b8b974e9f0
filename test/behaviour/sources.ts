import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { ok, tablePath } from '../support/client.js';
import { CURRENT } from '../support/merges.js';
import { pipelineTools } from '../support/pipeline-tools.js';
import { schemaOf } from '../support/request-parts.js';
import type { Subject } from '../support/subject.js';

const TYPES = {
  id: 'long',
  text: 'string',
  ratio: 'double',
  small: 'float',
  amount: 'decimal(38,3)',
  bytes: 'binary',
  day: 'date',
  at: 'timestamp',
  flag: 'boolean',
  parts: 'array<struct<n:long,s:string>>',
  tags: 'map<string,decimal(4,1)>',
};
const NULLS = Object.fromEntries(Object.keys(TYPES).map((name) => [name, null]));
const ROWS = [
  { ...NULLS, id: 1 },
  { ...NULLS, id: 2, text: '', ratio: 'NaN', amount: '1.000', bytes: '', parts: [], tags: [] },
  { ...NULLS, id: 3, text: '007', ratio: 1.234, small: '-Infinity', amount: '-1.234' },
  {
    id: 9223372036854775807n,
    text: ' "é";\r\n,😀 ',
    ratio: 0.30000000000000004,
    small: 0.1,
    amount: '12345678901234567890123456789012345.678',
    bytes: 'AP8=',
    day: '0001-01-01',
    at: '1969-12-31T23:59:59.999999Z',
    flag: false,
    parts: [{ n: 9007199254740993n, s: ',' }, null],
    tags: [{ key: 'k', value: '0.5' }],
  },
];

export function sourcesBehaviour(subject: Subject) {
  const write = (target, source) => subject.job('write', { target, source, mode: 'append' });
  const rowsOf = async (table) =>
    (await subject.rows(table)).sort((left, right) => (left.id < right.id ? -1 : 1));
  const tableOf = async (types) => {
    const table = subject.table();
    await subject.create(table, { schema: schemaOf(types) });
    return table;
  };

  describe('sources', () => {
    let original;
    beforeAll(async () => {
      original = subject.table();
      await write(original, { rows: ROWS, schema: schemaOf(TYPES) });
    });

    it('stores inline rows without loss', async () => {
      expect(await rowsOf(original)).toEqual(ROWS);
    });

    it.each(['csv', 'ndjson', 'json', 'arrow', 'parquet'])(
      'reads its own %s output back exactly',
      async (format) => {
        const { bytes } = await subject.get(tablePath(original, '/rows'), { format });
        const upload = await subject.upload(bytes);
        expect(upload.rows).toBe(ROWS.length);
        const copy = await tableOf(TYPES);
        await write(copy, { upload: upload.id });
        expect(await rowsOf(copy)).toEqual(ROWS);
      },
    );

    it('reads another table as it is and as it was, and its changes', async () => {
      const origin = subject.table();
      const first = await write(origin, {
        rows: [
          { ID: 1, n: 1.5 },
          { ID: 2, n: 2.5 },
        ],
      });
      await subject.job('delete', { target: origin, where: 'id = 1' });
      const types = { n: 'decimal(3,1)', id: 'int' };
      const [now, then] = [await tableOf(types), await tableOf(types)];
      await write(now, { table: origin });
      await write(then, { table: origin, at: first.snapshot_id });
      expect(await rowsOf(now)).toEqual([{ id: 2, n: '2.5' }]);
      expect(await rowsOf(then)).toHaveLength(2);

      await subject.job('apply', {
        target: then,
        keys: ['id'],
        source: { changelog: { table: origin, from: first.snapshot_id } },
      });
      expect(await rowsOf(then)).toEqual([{ id: 2, n: '2.5' }]);
    });

    it('writes nothing when a value would not survive', async () => {
      const target = await tableOf({ ...TYPES, id: 'int' });
      const before = await subject.snapshots(target);
      for (const source of [{ rows: ROWS }, { table: original }]) {
        expect(await subject.failure('write', { target, source, mode: 'append' })).toMatchObject({
          code: 'invalid_value',
          detail: expect.stringMatching(/9223372036854775807 in column "id", row \d/),
        });
      }
      expect(await subject.snapshots(target)).toEqual(before);
    });

    it('lets a later file’s row win, however each file was saved', async () => {
      const target = await tableOf({ id: 'long', name: 'string', amount: 'decimal(10,2)' });
      const folder = join(subject.service.files, target);
      await mkdir(folder);
      await writeFile(
        join(folder, '1.jsonl.gz'),
        gzipSync('{"id": 1, "name": "old"}\n{"id": 2, "name": "007", "amount": 0.1}\n'),
      );
      await writeFile(
        join(folder, '2.csv'),
        iconv.encode('Kunden\r\n\r\n ID ;Name;Amount\r\n1;Zoë;1.234,50\r\n', 'windows-1252'),
      );
      await subject.job('upsert', {
        target,
        source: { files: `${folder}/*` },
        change_tracking_mode: 'current_only',
        business_keys: ['id'],
      });
      expect(await rowsOf(target)).toEqual([
        { id: 1, name: 'Zoë', amount: '1234.50' },
        { id: 2, name: '007', amount: '0.10' },
      ]);
    });

    it('appends a file’s rows in their order, however each value is spelled', async () => {
      const target = subject.table();
      const { id } = await subject.upload('id,amount\n1,(2.5)\n2,1.5\n3,NaN\n4,0.5\n');
      await subject.job('write', { target, source: { upload: id } });
      const { rows } = ok(await subject.get(tablePath(target, '/rows')));
      expect(rows.map((row) => row.id)).toEqual([1, 2, 3, 4]);

      const [other, folder] = [subject.table(), await pipelineTools(subject).newFolder()];
      await folder.put('a.csv', 'id,v\n1,a\n');
      await folder.put('b.csv', 'v,id\nb,2\n');
      await folder.put('c.csv', 'id,v\n3,c\n');
      await subject.job('write', { target: other, source: { files: folder.glob } });
      expect(ok(await subject.get(tablePath(other, '/rows'))).rows.map((row) => row.id)).toEqual([1, 2, 3]);
    });

    it('asks for the option that settles an ambiguous upload', async () => {
      const target = await tableOf({ id: 'long', day: 'date' });
      const { id, schema } = await subject.upload('id,day\n1,03/04/2024\n');
      expect(schema).toMatchObject([{ type: 'long' }, { type: 'string' }]);
      const problem = await subject.failure('write', { target, source: { upload: id }, mode: 'append' });
      expect(problem).toMatchObject({
        code: 'invalid_value',
        detail: expect.stringContaining('csv.date_format'),
      });
      await write(target, { upload: id, csv: { date_format: 'dd/MM/yyyy' } });
      expect(await rowsOf(target)).toEqual([{ id: 1, day: '2024-04-03' }]);

      ok(await subject.client.delete(`/v1/uploads/${id}`));
      expect((await subject.failure('write', { target, source: { upload: id }, mode: 'append' })).code).toBe(
        'upload_not_found',
      );
    });

    it('reads an upload with the options that it was sent with, and passes on its warnings', async () => {
      const content = 'Prices\nid;amount;note\n1;1.234;NA\n';
      const german = await subject.upload(content, { query: { decimal: ',', null: 'NA' } });
      const english = await subject.upload(content, { query: { decimal: '.' } });
      const target = subject.table();
      const { warnings } = await write(target, { upload: german.id });
      expect(warnings).toEqual([expect.stringContaining('title')]);
      expect(warnings).toEqual(german.warnings);
      expect(await rowsOf(target)).toEqual([{ id: 1, amount: 1234, note: null }]);
      const other = subject.table();
      await write(other, { upload: english.id, csv: { null: 'NA' } });
      expect(await rowsOf(other)).toEqual([{ id: 1, amount: 1.234, note: null }]);
    });

    it('keeps keys apart that a guessed type would merge', async () => {
      const target = subject.table();
      const { id } = await subject.upload('id,title\n1.1,first\n1.10,tenth\n');
      await subject.job('upsert', { target, source: { upload: id }, ...CURRENT });
      expect(await rowsOf(target)).toMatchObject([{ id: '1.1' }, { id: '1.10' }]);
      const numbered = await tableOf({ id: 'long', title: 'string' });
      expect(
        await subject.failure('upsert', {
          target: numbered,
          source: { rows: [{ id: '007' }, { id: 7 }] },
          ...CURRENT,
        }),
      ).toMatchObject({
        code: 'invalid_value',
        detail: expect.stringContaining('same key'),
      });
    });

    it('applies Debezium events in log order, inline or from a file', async () => {
      const event = (op, lsn, row) => ({
        op,
        [op === 'd' ? 'before' : 'after']: row,
        source: { lsn, ts_ms: 1_700_000_000_000 + lsn },
      });
      const rows = [
        event('u', 20, { id: 1, day: 19724, price: 'MDk=', note: '__debezium_unavailable_value' }),
        event('r', 10, { id: 1, day: 19723, price: 'AQ==', note: 'long' }),
        event('r', 10, { id: 2, day: null, price: null, note: null }),
        event('d', 30, { id: 2 }),
        null,
      ];
      const { id } = await subject.upload(rows.map((row) => JSON.stringify(row)).join('\n'));
      for (const source of [{ rows }, { upload: id }]) {
        const target = await tableOf({ id: 'long', day: 'date', price: 'decimal(10,2)', note: 'string' });
        await subject.job('apply', { target, source, keys: ['id'] });
        expect(await rowsOf(target)).toEqual([{ id: 1, day: '2024-01-02', price: '123.45', note: 'long' }]);
      }
    });
  });
}
