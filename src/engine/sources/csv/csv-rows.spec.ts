import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { schemaOf } from '../../../../test/support/request-parts.js';
import { useSourceReader } from '../../../../test/support/source-reader.js';

const { readFile } = useSourceReader();

const TARGET = { id: 'long', full_name: 'string', zip: 'string', amount: 'double', day: 'date' };
const CLEAN =
  'id,full_name,zip,amount,day\n1,"Müller, Zoë",01234,1234.5,2024-03-04\n2,€ Ltd,99999,-0.25,2024-12-31\n';
const ROWS = [
  { id: 1, full_name: 'Müller, Zoë', zip: '01234', amount: 1234.5, day: '2024-03-04' },
  { id: 2, full_name: '€ Ltd', zip: '99999', amount: -0.25, day: '2024-12-31' },
];
const GERMAN =
  'id;full_name;zip;amount;day\r\n1;Müller, Zoë;01234;1.234,5;04.03.2024\r\n2;€ Ltd;99999;-0,25;31.12.2024';
const withDays = (first, second) => CLEAN.replace('2024-03-04', first).replace('2024-12-31', second);

async function column(values, type, { delimiter = ',', ...csv } = {}) {
  const text = ['n', ...values]
    .map((value, at) => `${at === 0 ? 'k' : 'x'}${delimiter}"${value}"`)
    .join('\n');
  const { rows, types } = await readFile(text, type ? { n: type } : {}, { csv });
  return { type: types.n, values: rows.map(({ n }) => n) };
}

describe('a CSV file as people save it', () => {
  it.each([
    ['as it is', CLEAN],
    ['with a byte order mark', `\ufeff${CLEAN}`],
    ['in UTF-16', iconv.encode(CLEAN, 'utf-16le', { addBOM: true })],
    ['in UTF-16 without a mark', iconv.encode(CLEAN, 'utf-16be')],
    ['in Windows-1252', iconv.encode(CLEAN, 'windows-1252')],
    ['gzipped', gzipSync(CLEAN)],
    ['with CR for line ends', CLEAN.replaceAll('\n', '\r')],
    ['in a German locale', GERMAN],
    ['with tabs', GERMAN.replaceAll(';', '\t')],
    ['with a sep= line', `sep=^\r\n${GERMAN.replaceAll(';', '^')}`],
    ['under a title', `Customers\n${CLEAN}`],
    ['under padded titles', `Customers, all regions;;;;\nExported:;2024-01-01;;;\n;;;;\n${GERMAN}`],
    ['under pairs of labels and values', `Account,12\nPeriod,May\n\n${CLEAN}`],
    ['under more titles than rows', `Customers\nAll regions\nMay\n${CLEAN}`],
    ['with empty rows', `\n${CLEAN.replaceAll('\n', '\n,,,,\n\n')}  \n`],
    ['with spaces around names', CLEAN.replace('id,full_name', ' id ,full_name ')],
    ['with a space after each comma', CLEAN.replace(/,(?! )/g, ', ')],
    ['with a space before each unquoted value', CLEAN.replace(/,(?![ "])/g, ', ')],
    ['under headings for groups of columns', `Who,,,What,\n${CLEAN}`],
    ['with brackets for a minus', CLEAN.replace('-0.25', '(0.25)')],
    ['with an empty last column', CLEAN.replaceAll('\n', ',\n')],
    ['with a delimiter ending each row', CLEAN.replace(/(\d)\n/g, '$1,\n')],
    ['with thousands separators', CLEAN.replace('1234.5', '"1,234.50"')],
    ['with spaces for thousands', GERMAN.replace('1.234,5', '1\u202f234,5')],
    ['with the month first', withDays('3/4/2024', '12/31/2024')],
    ['with the day first', withDays('04-03-2024', '31-12-2024')],
    ['with month names', withDays('4-Mar-2024', '"Tuesday, December 31st, 2024"')],
    ['with the year first', withDays('2024/3/4', '2024/12/31')],
  ])('reads the same %s, with a target or without', async (_, content) => {
    expect(await readFile(content, TARGET)).toEqual({ types: TARGET, rows: ROWS });
    expect(await readFile(content)).toEqual({ types: TARGET, rows: ROWS });
  });

  it('finds the target’s columns under other spellings', async () => {
    const { types } = await readFile(CLEAN.replace('id,full_name', 'ID,Full Name'), TARGET);
    expect(Object.keys(types).slice(0, 2)).toEqual(['ID', 'full_name']);
  });

  it('tells an empty string from null, and keeps spaces and line breaks', async () => {
    const { rows } = await readFile('s,n\n"",""\n,1\n" a\r\n""b""",2\n 5" nail ,3\n');
    expect(rows).toEqual([
      { s: '', n: null },
      { s: null, n: 1 },
      { s: ' a\r\n"b"', n: 2 },
      { s: ' 5" nail ', n: 3 },
    ]);
  });

  it('says what it passed over', async () => {
    const notes = [];
    await readFile(`Customers\n${CLEAN},,,,\n`, {}, {}, { warn: (note) => notes.push(note) });
    expect(notes).toEqual([
      expect.stringMatching(/Line 1 .*title: "Customers"/),
      expect.stringMatching(/1 empty row/),
    ]);
  });

  it.each([
    ['an empty row', 'name,score\nann,absent\n\nbob,absent\ncy,5\ndi,6\n', 4],
    ['an empty row after empty cells', 'name,score\nann,\nbob,\n\ncy,vip\ndi,7\n', 4],
    ['an unnamed index', ',score\nann,absent\nbob,5\ncy,6\n', 3],
  ])('takes no row for the header because of %s', async (_, content, count) => {
    const { rows, types } = await readFile(content);
    expect([rows.length, types.score]).toEqual([count, 'string']);
  });

  it.each([
    ['id,name\n1,ann\n2,bob\nid,name,plan\n3,cy,p\n', { id: 'long', name: 'string', plan: 'string' }],
    ['id,name,pln\n1,ann,a\nid,name,plan\n3,cy,p\n', { id: 'long', name: 'string', plan: 'string' }],
    ['no,who\n1,ann\n\nid,name,plan\n3,cy,p\n', {}],
    ['email\na@x.com\nb@x.com\nc@x.com;d@x.com\n', {}],
    ['note\nhello\nworld\nyes, please\nno, thanks\n', {}],
  ])('never passes over rows as titles in %j', async (content, target) => {
    await expect(readFile(content, target)).rejects.toMatchObject({
      code: 'invalid_value',
      message: expect.stringContaining('csv.skip_rows'),
    });
  });

  it.each([
    ['1,Ely,2025-01-02\n2,Rye,2025-01-03\n', 'csv.header'],
    ['Ely,2025-01-02\nRye,2025-01-03\n', 'csv.header'],
    ['ann,a@x.com\nbob,b@x.com\n', 'csv.header'],
    ['1,"a \\"big\\" box"\n', 'csv.header'],
    ['name,,\nann,Ely,x\nbob,Rye,y\n', 'csv.skip_rows'],
  ])('asks which line of %j is the header', async (content, option) => {
    await expect(readFile(content)).rejects.toMatchObject({
      code: 'invalid_value',
      message: expect.stringContaining(option),
    });
  });

  it.each([
    ['country,2023,2024\nPeru,1.5,7\n', {}, 1, undefined],
    ['0,1,2\n5,6,7\n', {}, 1, /looks like a row/],
    ['name,,\nann,Ely,x\nbob,Rye,y\n', { header: true }, 2, /no name/],
    ['a,b\nx,y\na,b\nu,v\n', {}, 2, /header's line/],
    ['a,b\nx,1\ny,2\nTotal,3\n', {}, 3, /totals/],
    [
      Buffer.from(`a\n${`${'x'.repeat(999)}\n`.repeat(300)}Zoë`, 'latin1'),
      {},
      301,
      /Windows-1252.*csv.encoding/,
    ],
  ])('says what it assumed of file %#', async (content, csv, count, warning) => {
    const warnings = [];
    const { rows } = await readFile(content, {}, { csv }, { warn: (sentence) => warnings.push(sentence) });
    expect([rows.length, warnings]).toEqual([count, warning ? [expect.stringMatching(warning)] : []]);
  });

  it.each(['é', 'ș', 'ж', '€', '😀'])(
    'refuses UTF-8 with %s and a stray byte, which Windows-1252 would garble',
    async (letter) => {
      const content = Buffer.concat([
        Buffer.from(`id,name\n1,a${letter}b\n`),
        Buffer.from('3,ÿ\n', 'latin1'),
      ]);
      await expect(readFile(content)).rejects.toThrow(/not valid UTF-8/);
    },
  );

  it('takes a delimiter at the end of every line of a file without a header', async () => {
    const source = { csv: { header: false }, schema: schemaOf({ id: 'int', name: 'string' }) };
    expect((await readFile('1,a,\n2,b,\n', {}, source)).rows).toEqual([
      { id: 1, name: 'a' },
      { id: 2, name: 'b' },
    ]);
  });

  it('reads what Spark writes, with a header or without', async () => {
    const body = '1,"a \\"big\\" box"\n2,"c:\\\\, d"\n3,e\\f\n';
    const source = { csv: { header: false }, schema: schemaOf({ id: 'int', name: 'string' }) };
    const rows = [
      { id: 1, name: 'a "big" box' },
      { id: 2, name: 'c:\\, d' },
      { id: 3, name: 'e\\f' },
    ];
    expect((await readFile(`id,name\n${body}`)).rows).toEqual(rows);
    expect((await readFile(body, {}, source)).rows).toEqual(rows);
    expect((await readFile(`id,name\n${body}`, {}, source)).rows).toEqual(rows);
    expect((await readFile('id,dir\n1,"c:\\"\n')).rows).toEqual([{ id: 1, dir: 'c:\\' }]);
  });

  it.each([
    ['2,Doe, Jane,\n', /line 305 has 4 cells/],
    ['2,"a" "b",c\n', /line 305 has text after/],
    ['x,a,b\r\n', /row 302 \(line 305\)/],
  ])('names the line of %j far into a file', async (line, message) => {
    const content = `a,b,c\n1,"x\ny",z\n\n${'1,x,y\n'.repeat(300)}${line}3,x,y\n`;
    await expect(readFile(content, { a: 'int' })).rejects.toThrow(message);
  });

  it('lets the last of many values decide', async () => {
    const text = `a,b,c\n${'1,03/04/2024,"1,500"\n'.repeat(20_000)}007,13/04/2024,"2,5"\n`;
    const { rows } = await readFile(text);
    expect(rows).toHaveLength(20_001);
    expect(rows[0]).toEqual({ a: '1', b: '2024-04-03', c: 1.5 });
  });

  it.each([
    [['12345678901234567890123', '1']],
    [['+4930123456']],
    [['12E3']],
    [['0.1234567890123456789']],
    [['9007199254740993', '0.5']],
    [['192.168.100.200']],
    [['Nan']],
    [['1,5', '2.5']],
    [['2024-01-01T00:00:00.123456789']],
  ])('keeps %j as text where no type is given', async (values) => {
    expect(await column(values)).toEqual({ type: 'string', values });
  });

  it.each([
    [['1.234'], 'double', {}, [1.234]],
    [['1,234', '2,000'], 'long', {}, [1234, 2000]],
    [['1.234'], 'long', { delimiter: ';' }, [1234]],
    [['1,234'], 'double', { decimal: ',' }, [1.234]],
    [['(1,234.50)', '12,34,567', '7-'], 'decimal(10,2)', {}, ['-1234.50', '1234567.00', '-7.00']],
    [['03.04.2024'], 'date', {}, ['2024-04-03']],
    [['20240304'], 'date', {}, ['2024-03-04']],
    [['03/04/24', '2024-01-02'], undefined, { date_format: 'MM/dd/yy' }, ['2024-03-04', '2024-01-02']],
    [['03/04/2024 7:05'], 'timestamp', { date_format: '%d/%m/%Y' }, ['2024-04-03T07:05:00.000000Z']],
    [['20240304235901'], 'timestamp', { date_format: 'yyyyMMddHHmmss' }, ['2024-03-04T23:59:01.000000Z']],
    [['12/31/2024 12:05:01 AM'], undefined, {}, ['2024-12-31T00:05:01.000000Z']],
    [['N/A', '1'], undefined, { null: ['N/A'] }, [null, 1]],
    [['TRUE', 'false'], undefined, {}, [true, false]],
    [['[1,null]'], 'array<int>', {}, [[1, null]]],
  ])('reads %j as %s with %j', async (values, type, csv, expected) => {
    expect((await column(values, type, csv)).values).toEqual(expected);
  });

  it.each([
    [
      ['01/01/2024', '03/04/2024'],
      'date',
      {},
      /"03\/04\/2024" in column "n", row 2 \(line 3\).*csv.date_format/,
    ],
    [['03/04/2024'], undefined, {}, /csv.date_format/],
    [['13/04/24'], 'date', {}, /csv.date_format/],
    [['13/04/2024', '04/13/2024'], 'date', {}, /"04\/13\/2024".*another style/],
    [['1,234'], 'double', {}, /1234 or 1.234.*csv.decimal/],
    [['1.234'], 'decimal(10,2)', { delimiter: ';' }, /csv.decimal/],
    [['1,500'], 'long', { delimiter: ';' }, /csv.decimal/],
    [['1.000'], 'long', { delimiter: ';' }, /csv.decimal/],
    [['1.500'], 'long', {}, /would not survive/],
    [['1.23457E+11'], 'long', {}, /spreadsheet/],
    [['NULL'], 'long', {}, /csv.null/],
  ])('refuses %j as %s with %j', async (values, type, csv, message) => {
    await expect(column(values, type, csv)).rejects.toMatchObject({
      code: 'invalid_value',
      message: expect.stringMatching(message),
    });
  });

  it('takes the decimal mark from the file’s other columns', async () => {
    expect((await readFile('a;b\n1.234;0,5\n')).rows).toEqual([{ a: 1234, b: 0.5 }]);
  });

  it.each([
    ['a short row', 'a,b\n1,2\n3\n4,5\n', /line 3 has 1 cell,/],
    ['a long row', 'a,b,c\n1,x,\n2,Doe, Jane,\n', /line 3 has 4 cells/],
    ['rows that are all too long', 'a,b\nx,y,z\nu,v,w\n', /line 2 has 3 cells/],
    ['a quote that is never closed', 'a,b\n1,"x\n2,y\n', /opens on line 2/],
    ['text after a quote', 'a,b\n"1\n","x"y\n', /line 3 has text after/],
    ['a repeated name', 'a,A\n1,2\n', /twice/],
    ['two possible delimiters', 'a,b;c\nx,y;z\n', /csv.delimiter/],
    ['gzip data cut short', gzipSync(CLEAN).subarray(0, -6), /cut short/],
    ['two encodings', Buffer.concat([Buffer.from('a\né\n'), Buffer.from('é\n', 'latin1')]), /csv.encoding/],
    ['another code page', iconv.encode('a\nПривет\n', 'windows-1251'), /csv.encoding/],
    ['a workbook', 'PK\x03\x04', /Excel/],
  ])('refuses a file with %s', async (_, content, message) => {
    await expect(readFile(content)).rejects.toMatchObject({
      code: 'invalid_value',
      message: expect.stringMatching(message),
    });
  });

  it('refuses to skip a whole file', async () => {
    await expect(readFile('id\n1\n', {}, { csv: { skip_rows: 2 } })).rejects.toThrow(/nothing is left/);
  });

  it('follows the options and a partial schema', async () => {
    const content = iconv.encode('"odd title\nx::y\na::b\nПривет::1\n', 'windows-1251');
    const csv = { encoding: 'windows-1251', skip_rows: 2, delimiter: '::' };
    expect((await readFile(content, {}, { csv, schema: schemaOf({ B: 'string' }) })).rows).toEqual([
      { a: 'Привет', b: '1' },
    ]);
    await expect(readFile(CLEAN, {}, { schema: schemaOf({ zipp: 'string' }) })).rejects.toThrow(
      /Did you mean "zip"/,
    );
  });

  it.each([{ encoding: 'klingon' }, { decimal: ';' }, { delimiter: '"' }, { date_format: 'dd/mm/yyyy' }])(
    'refuses the option %j',
    async (csv) => {
      await expect(readFile(CLEAN, {}, { csv })).rejects.toMatchObject({ code: 'invalid_request' });
    },
  );
});
