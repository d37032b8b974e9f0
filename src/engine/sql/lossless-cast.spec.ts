import fc from 'fast-check';
import { CAST_CASES, LOST } from '../../../test/support/cast-cases.js';
import { schemaOf } from '../../../test/support/request-parts.js';
import { useSourceReader } from '../../../test/support/source-reader.js';
import { STRING } from '../../common/schema.js';
import { parseTypeName } from '../../common/type-names.js';
import { textParser } from '../sources/values/parse-text.js';
import { losslessCast } from './lossless-cast.js';
import { duckdbDialect } from '../runtimes/duckdb/duckdb-dialect.js';

const { read, context } = useSourceReader();
const typed = (from, value, to) =>
  read({ rows: [{ v: null }, { v: value }], schema: schemaOf({ v: from }) }, { v: to });

describe('the lossless cast', () => {
  it.each(CAST_CASES.filter((test) => test[3] !== LOST))(
    'takes the %s %p to %s',
    async (from, value, to, result) => {
      expect(await typed(from, value, to)).toEqual({ types: { v: to }, rows: [{ v: null }, { v: result }] });
    },
  );

  it.each(CAST_CASES.filter((test) => test[3] === LOST))(
    'refuses the %s %p as %s',
    async (from, value, to) => {
      const refusal = { code: 'invalid_value', context: { column: 'v', row: 2 } };
      await expect(typed(from, value, to)).rejects.toMatchObject(refusal);
      // JSON has no bytes, only their base64.
      if (from === 'binary') return;
      await expect(read({ rows: [{ v: null }, { v: value }] }, { v: to })).rejects.toMatchObject({
        code: 'invalid_value',
      });
    },
  );

  it('refuses an unknown member, and keys that become one', async () => {
    const [from, to] = ['struct<a:int,z:int>', 'struct<a:int>'].map(parseTypeName);
    expect(() => losslessCast(duckdbDialect, 'v', from, to, 'v')).toThrow('has no member "z"');
    await expect(typed('map<string,int>', { 1: 1, '01': 2 }, 'map<int,int>')).rejects.toMatchObject({
      code: 'invalid_value',
    });
  });

  const numbers = fc.stringMatching(/^[-+]?[0159]{0,20}(\.[0159]{0,20})?([eE][-+]?[0-3]?[0-9])?$/);
  const times = fc.stringMatching(
    /^(19|20)[09]9-(02|12|13)-(01|29|31)([T ](00|23|24):(00|59)(:(00|60)(\.[01]{1,9})?)?(Z|[-+]0[02](:?[03]0)?)?)?$/,
  );

  it.each([
    ...['byte', 'long', 'decimal(38,18)', 'decimal(5,2)', 'double', 'float'].map((type) => [type, numbers]),
    ...['date', 'timestamp', 'timestamp_ntz'].map((type) => [type, times]),
  ])('never reads text as another %s than the JSON reader does', async (name, texts) => {
    const type = parseTypeName(name);
    const samples = fc.sample(texts, { seed: 7, numRuns: 1500 });
    const session = await context().duckdb.openSession();
    const { value, lost } = losslessCast(session.dialect, 'text', STRING, type, 'v');
    const values = samples.map((text, at) => `(${at}, '${text}')`).join();
    const results = await session.query(
      `SELECT ${value}, ${lost} FROM (VALUES ${values}) t(n, text) ORDER BY n`,
    );
    await session.close();
    const kept = results.flatMap(([result, isLost], at) => (isLost ? [] : [[samples[at], result]]));
    const parse = textParser(type);
    expect(kept.filter(([text, result]) => parse(text) !== result)).toEqual([]);
    expect(kept.length).toBeGreaterThan(0.8 * samples.filter((text) => parse(text) !== undefined).length);
  });
});
