import { tableFromJSON, tableToIPC } from 'apache-arrow';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { fuzzing } from '../../../test/support/fuzz.js';
import { useSourceReader } from '../../../test/support/source-reader.js';
import { hasCode, VarveError } from '../../common/errors.js';
import { dateFormatStyle } from './csv/date-format.js';

const { read, readFile } = useSourceReader();
const runs = (numRuns) => ({ seed: 11, numRuns });

function expectProblem(error) {
  if (!(error instanceof VarveError) || hasCode(error, 'internal')) throw error;
}

/** The sample with a few bytes replaced, or cut short. */
function damaged(sample) {
  const bytes = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('",;\n\r{}[]:\\.-0 ')));
  const edits = fc.array(fc.tuple(fc.nat(sample.length - 1), bytes), { minLength: 1, maxLength: 4 });
  return fc.tuple(edits, fc.option(fc.nat(sample.length), { freq: 2 })).map(([changes, end]) => {
    const copy = Buffer.from(sample);
    for (const [at, byte] of changes) copy[at] = byte;
    return copy.subarray(0, end ?? undefined);
  });
}

describe('the parsers', () => {
  it('read CSV as csv-parse does', async () => {
    const cell = fc.string({ unit: fc.constantFrom(...'a,"\n\r é\\'), maxLength: 4 });
    const table = fc.array(fc.tuple(cell, cell), { minLength: 1, maxLength: 30, size: 'max' });
    const write = (text) => (/[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
    const check = async (cells, ending) => {
      const lines = [...Array(200).fill(['a', 'a']), ...cells].map((row) => `x,${row.map(write).join()}`);
      const text = ['k,a,b', ...lines].join(ending);
      const { rows } = await readFile(text, { k: 'string', a: 'string', b: 'string' });
      expect(rows.map(({ k, a, b }) => ({ k, a: a ?? '', b: b ?? '' }))).toEqual(
        parse(text, { columns: true }),
      );
    };
    await fc.assert(fc.asyncProperty(table, fc.constantFrom('\n', '\r\n', '\r'), check), fuzzing(15));
  });

  const number = fc.oneof(
    fc.integer().map(String),
    fc.bigInt({ min: -(2n ** 64n), max: 2n ** 64n }).map(String),
    fc.double({ noNaN: true, noDefaultInfinity: true }).map(String),
    fc.stringMatching(/^-?(0|[1-9]\d{0,9})\.\d{1,12}$/),
    fc.constantFrom('-0', '-0.0', '1e3', '0.10', '9007199254740993', '0.1234567890123456789', '16777217'),
  );
  const day = fc.stringMatching(/^(19|20)[09][04]-(0[124]|12)-(0[01]|2[89]|3[01])$/);
  const moment = fc
    .tuple(day, fc.stringMatching(/^([T ]2[34]:[05]9:[56]0(\.\d{1,7})?(Z|[+-]0[02](:30)?)?)?$/))
    .map((parts) => parts.join(''));
  const quoted = (values) => values.map((text) => `"${text}"`);
  const outcome = (reading) =>
    reading.then(
      ({ types, rows }) => ({ types, row: rows.at(-1) }),
      (error) => (expectProblem(error), error.code),
    );
  const NUMERIC = ['int', 'long', 'float', 'double', 'decimal(12,2)', 'decimal(38,18)', 'string', undefined];

  it.each([
    ['1', NUMERIC, number],
    ['0.5', NUMERIC.slice(2), fc.oneof(number, fc.stringMatching(/^-?[1-9]\d?(,\d{3}){1,2}(\.\d{1,3})?$/))],
    ['0,5', NUMERIC.slice(2), fc.stringMatching(/^-?[0-9]\d?(\.\d{3}){0,2}(,\d{1,3})?$/)],
    ['2024-01-31', ['date', 'timestamp', 'timestamp_ntz', undefined], moment],
    [
      '31/01/2024',
      ['date', 'timestamp', undefined],
      fc.stringMatching(/^[0-3]?[019]\/[01]?[23]\/2023( 2?[34]:59(:00)?)?$/),
    ],
  ])('read a CSV cell below %s alike in DuckDB and in JavaScript', async (first, types, cells) => {
    const check = async (type, cell) => {
      // No cell with a space behind it is plain.
      const [plain, other] = ['', ' '].map(
        (space) => `k;n\n${`x;${first}\n`.repeat(200)}x;${cell}${space}\n`,
      );
      const [quick, careful] = [
        await outcome(readFile(plain, type ? { n: type } : {})),
        await outcome(readFile(other, type ? { n: type } : {})),
      ];
      if (careful.types?.n === 'string') careful.row.n = careful.row.n.trim();
      expect(quick).toEqual(careful);
    };
    await fc.assert(fc.asyncProperty(fc.constantFrom(...types), cells, check), fuzzing(5));
  });

  it.each([
    ['1', NUMERIC, fc.oneof(number, quoted(number))],
    ['0.30000000000000004', ['double', undefined], number],
    ['"2024-01-31"', ['date', 'timestamp', 'timestamp_ntz'], quoted(moment)],
    [
      '"a"',
      ['string', undefined],
      fc.oneof(
        fc.json({ maxDepth: 1 }),
        quoted(fc.stringMatching(/^(é|\\u(00e9|0000|d83d|de00)|\\n){1,3}$/)),
      ),
    ],
    [
      '{"a":[1.5],"b":{"c":"x"}}',
      ['struct<b:struct<c:string,d:int>,a:array<decimal(9,2)>>', undefined],
      fc.constantFrom(
        'null',
        '{}',
        '{"a":[]}',
        '{"a":[null,2],"b":null}',
        '{"a":null,"b":{}}',
        '{"a":[0.125],"b":{"c":1}}',
        '{"b":{"c":"y"},"e":1}',
      ),
    ],
  ])('read a JSON value after %s alike in DuckDB and in JavaScript', async (first, types, values) => {
    const check = async (type, value) => {
      const [few, many] = [2, 500].map(
        (count) => `${`{"k":1,"n":${first}}\n`.repeat(count)}{"k":1,"n":null}\n{"k":2,"n":${value}}\n`,
      );
      const target = type ? { n: type } : {};
      expect(await outcome(readFile(many, target))).toEqual(await outcome(readFile(few, target)));
    };
    await fc.assert(fc.asyncProperty(fc.constantFrom(...types), values, check), fuzzing(4));
  });

  it('answer any date format with a style or a problem', () => {
    const format = fc.array(
      fc.constantFrom('dd', 'MM', 'yyyy', 'MMM', 'H', '%d', '%m', '%Y', "'", ...'/(\\[%T '),
    );
    const check = (pieces) => {
      try {
        expect(dateFormatStyle(pieces.join(''))('no date')).toBeUndefined();
      } catch (error) {
        expectProblem(error);
      }
    };
    fc.assert(fc.property(format, check), runs(3000));
  });

  const row = { id: 1, day: '2024-01-31', s: { list: [1.5, 2] }, text: 'é' };
  it.each([
    ['CSV', Buffer.from('Title\n\nid;day;n;s\n1;31/01/2024 1:00 PM;1.234,5;"{""list"":[1]}"\n2;;7;\n')],
    ['JSON', Buffer.from(JSON.stringify([row, row]))],
    ['Arrow', Buffer.from(tableToIPC(tableFromJSON([row, row]), 'stream'))],
    ['Arrow file', Buffer.from(tableToIPC(tableFromJSON([row, row]), 'file'))],
  ])('answer damaged %s with rows or a problem', async (_, sample) => {
    const target = fc.constantFrom({}, { id: 'int', day: 'timestamp', s: 'struct<list:array<double>>' });
    const check = (bytes, types) => readFile(bytes, types).then(() => undefined, expectProblem);
    await fc.assert(fc.asyncProperty(damaged(sample), target, check), fuzzing(60));
  });

  it('answer any Debezium event with rows or a problem', async () => {
    const value = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.bigInt(), fc.integer(), fc.base64String());
    const schema = fc.record({
      field: fc.constant('v'),
      type: fc.constantFrom('array', 'map', 'struct', 'bytes', 'int64'),
      name: fc.constantFrom(
        null,
        'org.apache.kafka.connect.data.Decimal',
        'io.debezium.time.NanoTimestamp',
        'io.debezium.time.Date',
      ),
      parameters: fc.record({ scale: value }),
    });
    const payload = fc.record({
      op: fc.constantFrom('r', 'u', 't'),
      after: fc.record({ v: value }),
      source: fc.dictionary(
        fc.constantFrom('lsn', 'file', 'pos', 'scn', 'commit_lsn', 'ts_ms', 'sequence'),
        value,
      ),
    });
    const target = fc.constantFrom('timestamp', 'date', 'time', 'decimal(9,2)', undefined);
    const check = (member, event, type) => {
      const rows = [
        member ? { schema: { fields: [{ field: 'after', fields: [member] }] }, payload: event } : event,
      ];
      return read({ rows }, type ? { v: type } : {}, { events: true }).then(() => undefined, expectProblem);
    };
    await fc.assert(fc.asyncProperty(fc.option(schema, { freq: 2 }), payload, target, check), runs(200));
  });
});
