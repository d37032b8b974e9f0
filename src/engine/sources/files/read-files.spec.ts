import { readFile as readBytes } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { tableFromArrays, tableToIPC } from 'apache-arrow';
import { useSourceReader } from '../../../../test/support/source-reader.js';
import { nowMicros } from '../../../common/time.js';
import { checkSource, readSource } from '../read-source.js';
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

  it.each([
    ['lines', (records) => `\n${records.join('\n\n')}`, 1202],
    ['a list', (records) => `[\n${records.join(',\n')}\n]`, 602],
    [
      'indented records',
      (records) => records.join('\n').replaceAll('{', '{\n  ').replaceAll('}', '\n}'),
      1801,
    ],
  ])('names the line of a bad value far into %s', async (_, join, line) => {
    const records = [...Array(600).fill('{"a": 1}'), '{"a": 1.5}', '{"a": 2}'];
    await expect(readFile(join(records), { a: 'int' })).rejects.toThrow(`row 601 (line ${line})`);
  });

  it('marks the members that a record leaves out, whoever converts it', async () => {
    const session = await context().duckdb.openSession();
    const lines = ['{"a":1,"s":{"x":1}}', '{"s":{}}', '{"a":null,"s":null}', '{"a":1}'];
    const files = await folderWith({ 'a.json': `${lines.join('\n')}\n`.repeat(200) + '{"s":{},"a":2}' });
    const { absent, from } = await readSource(context(), session, { files }, { guide: [], now: 0n });
    const counts = absent.map(({ flag }) => `count_if(${flag})`);
    expect(absent.map(({ path }) => path)).toEqual([['a'], ['s'], ['s', 'x']]);
    expect(await session.query(`SELECT ${counts.join()} FROM ${from}`)).toEqual([[200n, 200n, 201n]]);
    await session.close();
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

describe('keys', () => {
  const csv = (...ids) => `id,v\n${ids.map((id) => `${id},x\n`).join('')}`;
  const json = (...ids) => ids.map((id) => `{"id": ${id}}\n`).join('');
  const typed = (type, ...ids) =>
    parquet(`SELECT unnest([${ids.map((id) => `'${id}'`).join()}])::${type} AS id`);
  const FILLER = Array.from({ length: 600 }, (_, at) => at + 100);

  async function keysOf(files, type, source = {}) {
    const contents = await Promise.all(
      files.map(async (file, at) => [at, await (typeof file === 'function' ? file() : file)]),
    );
    const warnings = [];
    const options = { keys: ['id'], warn: (sentence) => warnings.push(sentence) };
    const { rows } = await read(
      { files: await folderWith(Object.fromEntries(contents)), ...source },
      type ? { id: type } : {},
      options,
    );
    return { ids: rows.map(({ id }) => id).slice(-2), warnings };
  }

  it.each([
    [[csv('1.1', '1.10')], undefined, ['1.1', '1.10']],
    [[csv(...FILLER, '0.5', '1.1', '1.10')], undefined, ['1.1', '1.10']],
    [[csv('1.1'), csv('1.10')], undefined, ['1.1', '1.10']],
    [[csv('1000.0', '1.0e3')], undefined, ['1000.0', '1.0e3']],
    [[csv('1.0', '2.5', '0.5')], undefined, [2.5, 0.5]],
    [[csv('1.0', '2.0')], 'long', [1, 2]],
    [[csv('1.50', '1.50')], 'decimal(4,2)', ['1.50', '1.50']],
    [[csv('31.03.2024', '01.04.2024')], undefined, ['2024-03-31', '2024-04-01']],
    [[json('1', '1.0')], 'long', [1, 1]],
    [[() => typed('DOUBLE', 1.5, 0.25)], 'string', ['1.5', '0.25']],
  ])('keeps those of %j for a %s key', async (files, type, ids) => {
    expect(await keysOf(files, type)).toEqual({ ids, warnings: [] });
  });

  it.each([
    ['zeros in front', [csv(...FILLER, '7', '007')], 'long', /same key/],
    ['two files', [csv('007'), () => typed('INTEGER', 7)], 'long', /same key/],
    ['a guess of double', [csv('1', '1.0')], undefined, /same key/],
    ['a guess of boolean', [csv('true', 'TRUE')], undefined, /same key/],
    ['a guess of date', [csv('2024.1.1', '2024.01.1')], undefined, /same key/],
    ['JSON numbers', [json('1.1', '1.10')], undefined, /same key/],
    ['a decimal', [csv('1.1', '1.10')], 'decimal(4,2)', /same key/],
    ['Parquet text', [() => typed('VARCHAR', '7', '07')], 'int', /same key/],
    ['Arrow text', [arrow({ id: ['7', '+7'] })], 'int', /same key/],
    ['doubles that are one float', [() => typed('DOUBLE', 0.1, 0.10000000149011612)], 'float', /same key/],
    ['a stored double', [csv('1.10')], 'double', /would equal/],
    ['a whole double as text', [() => typed('DOUBLE', 1)], 'string', /as text/],
    ['a whole JSON number as text', [json('1.0')], 'string', /as text/],
    ['files of two types', [() => typed('VARCHAR', '1'), () => typed('DOUBLE', 1)], undefined, /as text/],
    ['a float as a double', [() => typed('FLOAT', 0.1)], 'double', /as a double/],
  ])('refuses to merge or split them through %s', async (_, files, type, message) => {
    await expect(keysOf(files, type)).rejects.toMatchObject({
      code: 'invalid_value',
      message: expect.stringMatching(message),
    });
  });

  it('warns of zeros that a number loses, unless the schema asks for that', async () => {
    const schema = (type) => ({ schema: [{ name: 'id', type }] });
    expect(await keysOf([csv('007')], 'long')).toEqual({
      ids: [7],
      warnings: [expect.stringContaining('"007"')],
    });
    expect(await keysOf([csv('007')], 'long', schema('long'))).toEqual({ ids: [7], warnings: [] });
    expect((await keysOf([() => typed('DOUBLE', 1)], 'string', schema('long'))).ids).toEqual(['1']);
    await expect(keysOf([csv('1.1', '1.10')], undefined, schema('double'))).rejects.toThrow(/same key/);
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
