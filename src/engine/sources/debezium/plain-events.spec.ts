import { join } from 'node:path';
import { jest } from '@jest/globals';
import fc from 'fast-check';
import { schemaOf } from '../../../../test/support/request-parts.js';
import { useSourceReader } from '../../../../test/support/source-reader.js';
import { LosslessNumber, parseJson, stringifyJson } from '../../../common/json.js';
import { parseSchema, typeName } from '../../../common/type-names.js';
import { ConnectParser } from '../json/connect-parser.js';
import { readSource } from '../read-source.js';
import { bookkeepingColumns } from '../source-rows.js';

const { folderWith, context } = useSourceReader();
const EVENTS = 900;
const number = (text) => new LosslessNumber(text);
const base64 = (bytes) => Buffer.from(bytes).toString('base64');
const DECIMAL = { type: 'bytes', name: 'org.apache.kafka.connect.data.Decimal', parameters: { scale: '2' } };

/** Each column's Connect schema, type in a target, usual values, filler, and rare values. */
const COLUMNS = {
  id: [{ type: 'int64' }, 'long', fc.integer({ min: 0, max: 300 }), 0, [2n ** 63n - 1n]],
  'na"mé': [
    { type: 'string' },
    'string',
    fc.string({ unit: 'grapheme', maxLength: 4 }),
    '',
    ['0', '{}', 'AA==', '__debezium_unavailable_value', 'a\0b'],
  ],
  score: [
    { type: 'double' },
    'double',
    fc.integer().map((n) => n / 7),
    number('0.0'),
    [3, number('1.50'), number('1e3'), 'NaN'],
  ],
  active: [{ type: 'boolean' }, 'boolean', fc.boolean(), false, [null]],
  born: [
    { type: 'int32', name: 'io.debezium.time.Date' },
    'date',
    fc.integer({ min: -30000, max: 30000 }),
    0,
    [2_000_000, -2_147_472_691],
  ],
  seen: [
    { type: 'int64', name: 'io.debezium.time.MicroTimestamp' },
    'timestamp_ntz',
    fc.integer({ min: 3e14, max: 2e15 }),
    0,
    [-4e14, 7],
  ],
  sent: [
    { type: 'int64', name: 'io.debezium.time.Timestamp' },
    'timestamp',
    fc.integer({ min: -1e12, max: 1.7e12 }),
    0,
    [1e13],
  ],
  zoned: [
    { type: 'string', name: 'io.debezium.time.ZonedTimestamp' },
    'timestamp',
    fc.constantFrom('2024-02-29T10:00:00.123456Z', '1999-12-31T23:00:00-05:00'),
    '1970-01-01T00:00:00.000000Z',
    ['infinity'],
  ],
  price: [
    DECIMAL,
    'decimal(20,2)',
    fc.uint8Array({ minLength: 1, maxLength: 6 }).map(base64),
    'AA==',
    [base64([1, 2, 3, 4, 5, 6, 7])],
  ],
};
const mapColumns = (valueOf) =>
  Object.fromEntries(Object.entries(COLUMNS).map(([name, column]) => [name, valueOf(column)]));
const mostly = (usual, ...rare) =>
  fc.oneof(
    { arbitrary: usual, weight: 150 },
    ...rare.map((value) => ({ arbitrary: fc.constant(value), weight: 1 })),
  );

const row = fc.record(mapColumns(([, , usual, filler, rare]) => mostly(usual, null, filler, ...rare)));
const change = fc.record({
  op: mostly(fc.constantFrom('c', 'u', 'u', 'd', 'r'), 't', 'm', null),
  row,
  old: fc.constantFrom('none', 'whole'),
  oldKey: mostly(fc.constant(undefined), 999, 0, null),
  lsn: fc.integer({ min: 0, max: 20_000 }),
  previous: fc.option(fc.integer({ min: 0, max: 20_000 })),
  millis: mostly(fc.integer({ min: 1, max: 1.7e12 }), 0, null, 1e15),
  micros: fc.option(fc.integer({ min: 0, max: 1.7e15 })),
  seenAt: fc.option(fc.integer({ min: 0, max: 1.7e12 })),
});

function lineOf({ op, row, old, oldKey, lsn, previous, millis, micros, seenAt }, { hasSchema, isSpaced }) {
  if (op === null) return 'null';
  const fillers = { ...mapColumns(([, , , filler]) => filler), id: row.id };
  const before = {
    u: old === 'none' ? null : { ...row, id: oldKey === undefined ? row.id : oldKey },
    d: old === 'none' ? fillers : row,
  };
  const sequence = JSON.stringify([previous && String(previous), String(lsn)]);
  const source = {
    connector: 'postgresql',
    ts_ms: millis,
    db: 'shop',
    sequence,
    ts_us: micros,
    ts_ns: 2n ** 61n,
    schema: 'public',
    table: 'people',
    lsn,
  };
  const payload = {
    before: before[op] ?? null,
    after: op === 'd' ? null : row,
    source,
    transaction: { id: '1:2' },
    op,
    ts_ms: seenAt,
  };
  const fields = Object.entries(COLUMNS).map(([field, [schema]]) => ({ ...schema, field }));
  const schema = {
    type: 'struct',
    fields: ['before', 'after'].map((field) => ({ type: 'struct', fields, field })),
  };
  const text = stringifyJson(hasSchema ? { schema, payload } : payload);
  return isSpaced ? text.replace(/"(source|after|op|lsn|id|payload)":/g, '"$1": ') : text;
}

/** All that a merge learns of the source. */
async function read(source, { isTyped, except }) {
  const ctx = context();
  const session = await ctx.duckdb.openSession({ workload: 'job' });
  const warnings = [];
  try {
    const guide = isTyped ? parseSchema(schemaOf(mapColumns(([, type]) => type))) : [];
    const options = {
      guide,
      now: 18n * 10n ** 14n,
      events: true,
      keys: ['id'],
      except,
      warn: (text) => warnings.push(text),
    };
    const rows = await readSource(ctx, session, source, options);
    const columns = [...rows.fields.map((_, index) => `c${index}`), ...bookkeepingColumns(rows)];
    return {
      types: rows.fields.map(({ name, type }) => `${name} ${typeName(type)}`),
      changes: rows.changes,
      warnings,
      rows: (await session.query(`SELECT ${columns} FROM ${rows.from} ORDER BY _row, _op`)).map(
        stringifyJson,
      ),
    };
  } finally {
    await session.close();
  }
}

/** Inline rows pass through JavaScript alone. */
async function readBothWays(lines, options) {
  const files = join(await folderWith({ events: `${lines.join('\n')}\n` }), 'events');
  const outcome = (source) =>
    read(source, options).catch((error) =>
      error.message.replace(/ \(line \d+\) of \S*events| of the source/, ''),
    );
  const [fromFile, inline] = [await outcome({ files }), await outcome({ rows: lines.map(parseJson) })];
  // Row by row, since a diff of them all takes minutes.
  for (const [at, row] of inline.rows?.entries() ?? []) expect(fromFile.rows?.[at] ?? fromFile).toBe(row);
  expect(fromFile).toEqual(inline);
  return inline;
}

describe('events that DuckDB decodes', () => {
  it.each([
    { hasSchema: true },
    { hasSchema: true, isTyped: true, isSpaced: true },
    {},
    { isTyped: true, isSpaced: true },
    { except: ['active'] },
  ])('are as JavaScript decodes them: %j', async (options) => {
    const lines = fc
      .sample(change, { seed: stringifyJson(options).length, numRuns: EVENTS })
      .map((one) => lineOf(one, options));
    const outcome = await readBothWays(lines, options);
    expect(outcome.rows.length).toBeGreaterThan(0.95 * EVENTS);
  });

  const plainLine = (id, source = {}, after = {}) =>
    stringifyJson({
      before: null,
      after: { id, note: 'x', ...after },
      source: { table: 'people', lsn: id + 1, ...source },
      op: 'c',
    });
  const plainLines = (count) => Array.from({ length: count }, (_, id) => plainLine(id));

  it('are not parsed again, but for the first ones', async () => {
    const files = join(await folderWith({ events: plainLines(9000).join('\n') }), 'events');
    const parse = jest.spyOn(ConnectParser.prototype, 'parse');
    expect((await read({ files }, {})).rows).toHaveLength(9000);
    expect(parse.mock.calls.length).toBeLessThan(3000);
    parse.mockRestore();
  });

  it.each([
    ['another table', plainLine(7, { table: 'pets' }), /table "pets"/],
    ['no position', plainLine(7, { lsn: null }), /order is unknown/],
    ["another database's position", plainLine(7, { file: 'bin.1', pos: 4 }), /order is unknown/],
    [
      'no row',
      '{"before":null,"after":null,"source":{"table":"people","lsn":5},"op":"c"}',
      /no object in "after"/,
    ],
    [
      'a number that no double holds',
      plainLine(7, {}, { id: number('0.12345678901234567891') }),
      /would not survive/,
    ],
    ['a new column', plainLine(7, {}, { age: 3 }), undefined],
    ['text that may be base64', plainLine(7, {}, { note: 'AQ==' }), undefined],
    [
      'a read without a position',
      '{"before":null,"after":{"id":7,"note":"x"},"source":{"table":"people","lsn":null},"op":"r"}',
      undefined,
    ],
  ])('take a late event with %s as JavaScript does', async (_, line, refusal) => {
    const outcome = await readBothWays([...plainLines(600), line, plainLine(700)], {});
    expect(outcome).toEqual(
      refusal ? expect.stringMatching(refusal) : expect.objectContaining({ rows: expect.any(Array) }),
    );
  });
});
