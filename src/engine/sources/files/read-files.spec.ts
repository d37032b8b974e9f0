import { readFile as readBytes } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { tableFromArrays, tableToIPC } from 'apache-arrow';
import { useSourceReader } from '../../../../test/support/source-reader.js';
import { nowMicros } from '../../../common/time.js';
import { checkSource } from '../read-source.js';
import { deleteUpload, describeUpload, expireUploads, storeUpload } from '../uploads.js';

const limits = { maxColumns: 20, maxUploadBytes: 100_000, maxDecompressedBytes: 200_000 };
const { read, readFile, folderWith, context } = useSourceReader({ limits });

async function parquet(select) {
  const session = await context().duckdb.openSession();
  const path = session.scratchPath('parquet');
  await session.run(`COPY (${select}) TO '${path}'`);
  return readBytes(path).finally(() => session.close());
}

const arrow = (columns, kind) => Buffer.from(tableToIPC(tableFromArrays(columns), kind));
const upload = (content, hints = {}) => storeUpload(context(), Readable.from([Buffer.from(content)]), hints);

const ROWS = [
  { id: 9007199254740993n, name: 'a' },
  { id: 2, name: null },
];
const COLUMNS = { id: BigInt64Array.of(9007199254740993n, 2n), name: ['a', null] };
const SAMPLES = [
  ['parquet', () => parquet(`SELECT * FROM (VALUES (9007199254740993, 'a'), (2, NULL)) t(id, name)`)],
  ['csv', () => 'id,name\n9007199254740993,a\n2,\n'],
  ['ndjson', () => '{"id": 9007199254740993, "name": "a"}\r\n\r\n{"id": 2}'],
  ['json', () => '\ufeff[\n{"id": 9007199254740993,\n"name": "a"},\n{"id": 2}\n]\n'],
  ['json', () => '{\n"schema": [], "rows": [{"id": 9007199254740993, "name": "a"}, {"id": 2}]}'],
  ['arrow', () => arrow(COLUMNS, 'file')],
  ['arrow', () => arrow(COLUMNS, 'stream')],
];

describe('files', () => {
  it('unites columns by name, in the order of the files’ names', async () => {
    const folder = await folderWith({
      'a.parquet': await parquet(`SELECT 1 AS id, {'x': 1} AS s`),
      'b.csv': 'ID,note\n2,two\n',
      'c/d.parquet': await parquet(`SELECT {'Y': 'y'} AS s, 3000000000 AS id`),
      'e.parquet': await parquet(`SELECT 4 AS id, {'x': 4} AS s`),
      'empty.csv': '',
      _SUCCESS: 'no',
      '.tmp/f.csv': 'id\n9\n',
    });
    expect(await read({ files: folder })).toEqual({
      types: { id: 'long', s: 'struct<x:int,Y:string>', note: 'string' },
      rows: [
        { id: 1, s: { x: 1, Y: null }, note: null },
        { id: 2, s: null, note: 'two' },
        { id: 3000000000, s: { x: null, Y: 'y' }, note: null },
        { id: 4, s: { x: 4, Y: null }, note: null },
      ],
    });
    await expect(read({ files: folder }, { id: 'int' })).rejects.toThrow(
      /3000000000 in column "id", row 1 of .*c\/d.parquet/,
    );
  });

  it('gives each CSV file its own style, and all of them one type', async () => {
    const folder = await folderWith({ 'a.csv': 'n;code\n1,5;+1\n', 'b.csv': 'code,n\n1.50,-2.5\n' });
    expect((await read({ files: folder })).rows).toEqual([
      { n: 1.5, code: '+1' },
      { n: -2.5, code: '1.50' },
    ]);
  });

  it.each([
    ['*.csv', [1, 2]],
    ['**/*.csv', [1, 2, 3]],
    ['*/?.{csv,txt}', [3, 4]],
    ['a[1].csv', [1]],
    ['b (c*).csv', [2]],
  ])('matches %s', async (glob, ids) => {
    const folder = await folderWith({
      'a[1].csv': 'id\n1',
      'b (copy).csv': 'id\n2',
      'sub/c.csv': 'id\n3',
      'sub/d.txt': 'id\n4',
    });
    expect((await read({ files: `${folder}/${glob}` })).rows.map(({ id }) => id)).toEqual(ids);
  });

  it('refuses a glob that matches nothing, a table’s folder and a place that is not allowed', async () => {
    const folder = await folderWith({ '_delta_log/0.json': '{}', 'part.parquet': 'x' });
    await expect(read({ files: `${folder}/*.csv` })).rejects.toMatchObject({ code: 'source_not_found' });
    await expect(read({ files: folder })).rejects.toThrow(/"table"/);
    for (const files of [`${context().warehouse}*/x.csv`, `${folder}/*/../../../*`]) {
      await expect(read({ files })).rejects.toMatchObject({ code: 'location_not_allowed' });
      await expect(checkSource(context(), { files })).rejects.toMatchObject({ code: 'location_not_allowed' });
    }
  });

  it('takes nanosecond columns that hold only microseconds', async () => {
    const times = (fraction) =>
      parquet(`SELECT [{'at': TIMESTAMP_NS '1969-01-01 00:00:00.${fraction}'}] AS t`);
    expect((await readFile(await times('000001'))).rows).toEqual([
      { t: [{ at: '1969-01-01T00:00:00.000001' }] },
    ]);
    await expect(readFile(await times('0000011'))).rejects.toThrow(/column "t", row 1 .* nanoseconds/);
  });

  it.each([
    ['{"a": 1}\n{"a": 2\n{"a": 3}\n', /line 2 never ends/],
    ['{"a": 1}\n{"a": tru}\n', /line 2 is not valid JSON/],
    ['[{"a": 1},\n{"a": 2}', /no closing/],
    ['[{"a": 1} {"a": 2}]', /line 1 is not valid JSON .*Comma/],
    ['{"a": 1}\nnull\n', /found null/],
    ['{"a": NaN}', /as strings/],
    ['// rows\n{"a": 1}', /line 1 is not valid JSON/],
    ['{"a": 1}\n7\n', /row 2 \(line 2\)/],
    ['{"schema": [], "rows": [{"a": 1}], "next_page_token": "x"}', /one page/],
  ])('refuses the JSON %j', async (content, message) => {
    await expect(readFile(content)).rejects.toMatchObject({
      code: 'invalid_value',
      message: expect.stringMatching(message),
    });
  });

  it('reads the dates of a JSON file as it would a CSV file’s', async () => {
    const days = (...texts) => texts.map((day) => JSON.stringify({ day })).join('\n');
    const { rows } = await readFile(days('3/4/2024', '2024-01-02', '12/31/2024'), { day: 'date' });
    expect(rows.map(({ day }) => day)).toEqual(['2024-03-04', '2024-01-02', '2024-12-31']);
    await expect(readFile(days('3/4/2024'), { day: 'date' })).rejects.toThrow(/csv.date_format/);
  });

  it('refuses a file that is not what "format" says', async () => {
    await expect(readFile('a\n1\n', {}, { format: 'parquet' })).rejects.toThrow(/is not parquet/);
    await expect(readFile(await parquet('SELECT 1'), {}, { format: 'csv' })).rejects.toThrow(
      /is not csv but parquet/,
    );
  });
});

describe('uploads', () => {
  it.each(SAMPLES)('finds and reads %s, gzipped or not', async (format, make) => {
    const content = await make();
    for (const body of [content, gzipSync(content)]) {
      const stored = await upload(body);
      const schema = [
        { name: 'id', type: 'long', nullable: true },
        { name: 'name', type: 'string', nullable: true },
      ];
      expect(stored).toMatchObject({ format, schema, rows: 2, warnings: [] });
      expect((await read({ upload: stored.id })).rows).toEqual(ROWS);
    }
  });

  it.each(SAMPLES.filter(([format]) => format !== 'csv'))('refuses %s that is cut short', async (_, make) => {
    await expect(upload(Buffer.from(await make()).subarray(0, -8))).rejects.toMatchObject({
      code: 'invalid_value',
    });
  });

  it('takes a file that only a job can settle', async () => {
    const { id, schema, warnings } = await upload('day,n\n03/04/2024,"1,234"\n');
    expect(schema.map(({ type }) => type)).toEqual(['string', 'string']);
    expect(warnings).toHaveLength(2);
    const { rows } = await read({ upload: id, csv: { date_format: 'd/M/y' } }, { n: 'int' });
    expect(rows).toEqual([{ day: '2024-04-03', n: 1234 }]);
  });

  it('is named by its content, until it is deleted or expires', async () => {
    const { id } = await upload('abc');
    expect(id).toBe('ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad');
    await deleteUpload(context(), id);
    await expect(read({ upload: id })).rejects.toMatchObject({ code: 'upload_not_found' });
    await upload('abc');
    expect(await expireUploads(context(), nowMicros() - 3_600_000_000n)).toBe(0);
    expect(await describeUpload(context(), id)).toMatchObject({ id, bytes: 3 });
    await expireUploads(context(), nowMicros() + 1_000_000n);
    await expect(describeUpload(context(), id)).rejects.toMatchObject({ code: 'upload_not_found' });
    await expect(describeUpload(context(), '../x')).rejects.toMatchObject({ code: 'upload_not_found' });
  });

  it.each([
    ['too_large', 'a\n'.repeat(50_001)],
    ['too_large', gzipSync('a\n'.repeat(100_001))],
    ['too_large', Array.from({ length: 21 }, (_, at) => `c${at}`).join()],
    ['invalid_request', ''],
  ])('answers %s past a limit', async (code, content) => {
    await expect(upload(content)).rejects.toMatchObject({ code });
  });
});
