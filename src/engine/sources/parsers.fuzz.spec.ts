import { tableFromJSON, tableToIPC } from 'apache-arrow';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { useSourceReader } from '../../../test/support/source-reader.js';
import { hasCode, VarveError } from '../../common/errors.js';
import { dateFormatStyle } from './csv/date-format.js';
import { CsvTokenizer } from './csv/tokenizer.js';
import { JsonSplitter } from './json/json-splitter.js';

const { read, readFile } = useSourceReader();
const runs = (numRuns) => ({ seed: 11, numRuns });
const fail = (problem) => {
  throw new VarveError('invalid_value', problem);
};
const chunksOf = (text, size) => text.match(new RegExp(`[^]{1,${size}}`, 'g')) ?? [];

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
  it('split CSV as csv-parse does, wherever the chunks end', () => {
    const cell = fc.string({ unit: fc.constantFrom(...'a,"\n\r é'), maxLength: 4 });
    const table = fc.array(fc.array(cell, { minLength: 2, maxLength: 3 }), { minLength: 1 });
    const write = (text) => (/[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
    const check = (rows, ending, size) => {
      const text = rows.map((row) => row.map(write).join()).join(ending);
      const tokenizer = new CsvTokenizer({ delimiter: ',' }, 1, fail);
      const records = [
        ...chunksOf(text, size).flatMap((chunk) => [...tokenizer.push(chunk)]),
        ...tokenizer.push('', true),
      ];
      expect(records.map(({ cells }) => cells.map((value) => value ?? ''))).toEqual(
        parse(text, { relax_column_count: true }),
      );
    };
    fc.assert(
      fc.property(table, fc.constantFrom('\n', '\r\n', '\r'), fc.integer({ min: 1, max: 9 }), check),
      runs(1000),
    );
  });

  it('split JSON into its records, wherever the chunks end', () => {
    const check = (values, asList, indent, size) => {
      const texts = values.map((value) => JSON.stringify(value, null, indent));
      const splitter = new JsonSplitter(fail);
      const chunks = chunksOf(asList ? `[${texts.join()}]` : texts.join('\n'), size);
      const records = [...chunks.flatMap((chunk) => splitter.push(chunk)), ...splitter.end()];
      expect(records.map(({ text }) => text)).toEqual(texts);
    };
    const records = fc.array(
      fc.option(fc.dictionary(fc.string(), fc.jsonValue({ maxDepth: 2 }), { maxKeys: 3 })),
      { maxLength: 4 },
    );
    fc.assert(
      fc.property(records, fc.boolean(), fc.nat(1), fc.integer({ min: 1, max: 9 }), check),
      runs(300),
    );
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
    await fc.assert(fc.asyncProperty(damaged(sample), target, check), runs(120));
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
