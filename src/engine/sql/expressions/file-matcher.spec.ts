import fc from 'fast-check';
import { fieldsOf, NOW, type Sample, SampleTable } from '../../../../test/support/expressions.js';
import { must } from '../../../common/errors.js';
import { parseTimestamp } from '../../../common/time.js';
import { compareScalars, type Scalar } from '../../../common/values.js';
import { type ColumnBounds, type DataFile, UNKNOWN_BOUNDS } from '../../../formats/data-file.js';
import { duckdbDialect } from '../../runtimes/duckdb/duckdb-dialect.js';
import { fileMatcher } from './index.js';

const at = (time: string): bigint => must(parseTimestamp(time));
const TIMES = ['1969-12-31 23:59:59.5', '2024-03-03 00:00:00', '2024-03-09 23:00:00', '2025-01-01 00:00:00'];

const SAMPLE: Sample = {
  id: ['long', '-1', '5', '5', '9007199254740993'],
  x: ['float', "'NaN'", '0.1', "'-0.0'", '7'],
  price: ['decimal(5,2)', '0.10', '5', '4.99', '-1'],
  name: ['string', "'ab'", "'abz'", "'😀'", "'\uffff'"],
  ts: ['timestamp', ...TIMES.map((time) => `'${time}'`)],
  ok: ['boolean', 'true', 'true', 'false'],
};
const COLUMNS: Record<string, readonly Scalar[]> = {
  id: [-1n, 5n, 5n, 9007199254740993n],
  x: [NaN, Math.fround(0.1), -0, 7],
  price: [10n, 500n, 499n, -100n],
  name: ['ab', 'abz', '😀', '\uffff'],
  ts: TIMES.map(at),
  ok: [true, true, false],
};
const FIELDS = fieldsOf(SAMPLE);

function fileWith(bounds: (column: string) => ColumnBounds): DataFile {
  return {
    location: '/f',
    size: 1,
    recordCount: 1,
    deletes: undefined,
    partition: [],
    bounds: ({ name }) => bounds(name),
  };
}

function fileOf(rows: readonly number[]): DataFile {
  return fileWith((column) => {
    const values = rows.map((row) => COLUMNS[column]?.[row] ?? null);
    const ordered = values
      .flatMap((value) => (value === null || Number.isNaN(value) ? [] : [value]))
      .sort(compareScalars);
    return {
      min: ordered[0],
      max: ordered.at(-1),
      mayHaveNull: values.includes(null),
      mayHaveNaN: values.some(Number.isNaN),
      mayHaveValue: values.some((value) => value !== null),
    };
  });
}

describe('fileMatcher', () => {
  it.each([
    ['id = 5', [1, 2], 'all'],
    ['id = 5', [1, 4], 'some'],
    ["id > '5'", [0, 1], 'none'],
    ['NOT id IN (5, NULL)', [0, 3], 'none'],
    ['id IN (9, 5, 1)', [1, 2], 'all'],
    ['id IN (9, -7)', [0, 1], 'none'],
    ['x > 100', [0, 1], 'some'],
    ['x < 100', [0, 1], 'some'],
    ['x = 0.1', [1], 'none'],
    ['price BETWEEN 4.5 AND 5', [1, 2], 'all'],
    ["name LIKE 'ab%'", [0, 1], 'all'],
    ["name LIKE 'b%'", [0, 1], 'none'],
    ['name IS NULL', [4], 'all'],
    ["ts >= '2024-03-03T01:00:00+01:00'", [1, 3], 'all'],
    ['ts < current_timestamp() - INTERVAL 8 DAYS', [1, 3], 'none'],
    ['to_date(ts) = date_sub(current_date(), 1) AND year(ts) = 2024 AND ok IS FALSE', [2], 'all'],
    ['ok OR length(name) = 2', [0, 1], 'all'],
    ['length(name) = 2', [0], 'some'],
    ['true', [4], 'all'],
  ])('%s on rows %j is %s', (text, rows, verdict) => {
    expect(fileMatcher(text, FIELDS, { dialect: duckdbDialect, now: NOW })(fileOf(rows))).toBe(verdict);
  });

  it('claims nothing without statistics', () => {
    const verdicts = ['id = 5', 'id IS NULL', 'id <> 5 OR id = 5', "name LIKE '%'", 'id IN (1)'].map((text) =>
      fileMatcher(text, FIELDS, { dialect: duckdbDialect, now: NOW })(fileWith(() => UNKNOWN_BOUNDS)),
    );
    expect(new Set(verdicts)).toEqual(new Set(['some']));
  });

  it('never contradicts the engine', async () => {
    const family = (operands: string[]) => {
      const operand = fc.constantFrom(...operands, 'NULL');
      return fc.oneof(
        fc
          .tuple(operand, fc.constantFrom('=', '<>', '<', '<=', '>', '>=', '<=>'), operand)
          .map((parts) => parts.join(' ')),
        fc.tuple(operand, operand, operand).map(([value, ...list]) => `${value} IN (${list.join()})`),
        operand.map((value) => `${value} IS NULL`),
      );
    };
    const { condition } = fc.letrec<{ condition: string }>((tie) => ({
      condition: fc.oneof(
        { maxDepth: 2 },
        family([
          'id',
          'x',
          'price',
          'id - 1',
          '1 - id',
          '5',
          '0.1',
          '0.1F',
          '4.99',
          '0',
          "double('NaN')",
          '9007199254740992D',
          'int(price)',
        ]),
        family(['name', "'ab'", "'b'", "'\uffff'", 'string(id)']),
        family([
          'ts',
          'date(ts)',
          "date_trunc('week', ts)",
          'ts + INTERVAL 1 HOUR',
          'ts - INTERVAL 1 MONTH',
          "DATE '2024-03-03'",
          'current_date()',
        ]),
        fc.constantFrom(
          'ok',
          "name LIKE 'ab%'",
          "startswith(name, 'abz')",
          'year(ts) = 2024',
          'unix_timestamp(ts) = 0',
        ),
        tie('condition').map((inner) => `NOT (${inner})`),
        tie('condition').map((inner) => `(${inner}) IS NULL`),
        fc
          .tuple(tie('condition'), fc.constantFrom('AND', 'OR'), tie('condition'))
          .map(([left, op, right]) => `(${left}) ${op} (${right})`),
      ),
    }));
    const subsets = Array.from({ length: 31 }, (_, bits) =>
      [0, 1, 2, 3, 4].filter((row) => ((bits + 1) >> row) & 1),
    );
    const table = await SampleTable.create(SAMPLE);
    const seen = new Set<string>();
    for (const text of fc.sample(condition, { seed: 3, numRuns: 600 })) {
      const { values } = await table.evaluate(text);
      const matcher = fileMatcher(text, FIELDS, { dialect: duckdbDialect, now: NOW });
      const wrong = subsets.filter((rows) => {
        const verdict = matcher(fileOf(rows));
        seen.add(verdict);
        return verdict !== 'some' && rows.some((row) => (values[row] === 'true') !== (verdict === 'all'));
      });
      expect({ text, wrong }).toEqual({ text, wrong: [] });
    }
    table.close();
    expect(seen.size).toBe(3);
  });
});
