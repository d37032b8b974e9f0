import fc from 'fast-check';
import { EXPRESSIONS, FAILING, MISTYPED, SAMPLE } from '../../../../test/cases/expressions.js';
import { NOW, SampleTable, scopeOf } from '../../../../test/support/expressions.js';
import { VarveError } from '../../../common/errors.js';
import { field, INT, STRING } from '../../../common/schema.js';
import { parseTypeName } from '../../../common/type-names.js';
import { duckdbDialect } from '../../runtimes/duckdb/duckdb-dialect.js';
import { raise } from '../raise.js';
import { ALLOWED } from './functions/allowed.js';
import {
  checkExpression,
  compileAs,
  compileExpression,
  compilePredicate,
  rowHash,
  type Scope,
} from './index.js';

let table: SampleTable;
beforeAll(async () => {
  table = await SampleTable.create(SAMPLE);
});
afterAll(() => table.close());

const failure = (code: string, message: string | RegExp = '') =>
  expect.objectContaining({ code, message: expect.stringMatching(message) });

describe("Spark's meaning, where DuckDB's differs", () => {
  it.each([
    ['"s"', 'string', 's'],
    ['7 / 2', 'double', '3.5'],
    ['cast(1.9 AS int)', 'int', '1'],
    ["try_cast('1.5' AS int)", 'int', null],
    ["concat('a', NULL)", 'string', null],
    ['log(1)', 'double', '0.0'],
    ['1.0 / 128', 'decimal(7,6)', '0.007813'],
    ['w * w', 'decimal(38,6)', '1524157.875324'],
    ['round(d, 2)', 'double', '1.01'],
    ["substring('hello', 0, 2)", 'string', 'he'],
    ['arr[0]', 'int', '1'],
    ["upper('ß')", 'string', 'SS'],
    ['dayofweek(dt)', 'int', '4'],
    ['dt + INTERVAL 1 MONTH', 'date', '2024-02-29'],
    ['cast(iso AS timestamp)', 'timestamp', '2024-02-01 02:00:00.123456'],
    ["date_format(ts, 'dd.MM.yy h a')", 'string', '31.01.24 11 PM'],
    ["try_to_timestamp(local, 'dd/MM/yyyy hh:mm a')", 'timestamp', '2024-01-31 23:05:00'],
    ['current_timestamp()', 'timestamp', '2024-03-10 12:34:56.789'],
    ['current_date - 1', 'date', '2024-03-09'],
    ['kv', 'map<string,double>', '{b -> 1.0E10, a -> null}'],
    ['st', 'struct<a:int,`b c`:struct<at:timestamp>>', '{1, {2024-01-01 00:00:00}}'],
    ["TIME '10:30' < '11:00:00.5'", 'boolean', 'true'],
    ["cast('0192f3a0-0000-7000-8000-00000000000A' AS uuid) LIKE '%a'", 'boolean', 'true'],
  ])('%s is the %s %s', async (text, type, first) => {
    const answer = await table.evaluate(text);
    expect([answer.type, answer.values[0]]).toEqual([type, first]);
  });

  it('computes an operand once, however often the SQL needs it', async () => {
    const { values } = await table.evaluate("nullif(uuid(), 'x') BETWEEN '0' AND 'g'");
    expect(values).toEqual(Array(5).fill('true'));
    const nested = (depth: number): string =>
      depth === 0 ? 'i' : `nullif(cast(${nested(depth - 1)} % k AS byte), 9)`;
    expect(compileExpression(nested(20), 'set', table.scope).sql.length).toBeLessThan(50_000);
    expect((await table.evaluate(nested(20))).values).toEqual(['1', '-3', '0', '0', null]);
  });

  it('takes long lists and chains', async () => {
    const numbers = Array.from({ length: 1500 }, (_, at) => at);
    const expected = ['true', 'false', 'true', 'true', null];
    expect((await table.evaluate(`i IN (${numbers.join()})`)).values).toEqual(expected);
    expect((await table.evaluate(numbers.map((number) => `i = ${number}`).join(' OR '))).values).toEqual(
      expected,
    );
    expect((await table.evaluate(`length(${numbers.map(() => 'y').join(' || ')})`)).values[0]).toBe('1500');
  });

  it.each([...FAILING, 'timestamp_micros(-9223372036854775808)', 'lpad(s, 2147483647)'])(
    '%s fails as invalid_value',
    async (text) => {
      await expect(table.evaluate(text)).rejects.toEqual(failure('invalid_value'));
    },
  );

  it('names the option and the value that failed', async () => {
    await expect(table.evaluate('cast(loose AS int)')).rejects.toEqual(
      failure('invalid_value', /^set .*"1\.5".* int/),
    );
  });
});

describe('names', () => {
  const point = field('source', parseTypeName('struct<x:int>'));
  const scope: Scope = {
    dialect: duckdbDialect,
    now: NOW,
    relations: [
      { qualifier: 'source', fields: [field('Id', INT), point], sql: (index) => `s.c${index}` },
      {
        qualifier: 'target',
        fields: [field('id', INT), field('__proto__', STRING)],
        sql: (index) => `t.c${index}`,
      },
    ],
  };

  it('resolve by qualifier, and plainly in the first relation', () => {
    expect(
      compilePredicate('id = SOURCE.id OR target.ID = source.x OR target.__proto__ IS NULL', 'scope', scope),
    ).toMatchObject({
      deterministic: true,
      references: [
        { qualifier: 'source', index: 0 },
        { qualifier: 'target', index: 0 },
        { qualifier: 'source', index: 1 },
        { qualifier: 'target', index: 1 },
      ],
    });
    expect(compileExpression('md5(uuid())', 'set', scope).deterministic).toBe(false);
  });

  it.each(['__proto__', 'target.idd', 'other.id', 'source.source.y'])('%s is unknown_column', (text) => {
    expect(() => compileExpression(text, 'scope', scope)).toThrow(failure('unknown_column', /^scope names/));
  });
});

describe('refusals', () => {
  it.each([
    ["read_text('notes.txt')", /character 1.*read_text is not allowed/],
    ['uper(s)', /Did you mean "upper"/],
    ['constructor(1)', /not allowed/],
    ['sum(i) OVER ()', /character 8/],
    ['i IN (SELECT 1)', /subquery/],
    ['1; DROP TABLE t', /character 2/],
    ["'open", /never closed/],
    ['i +', /at its end/],
    ['', /expected a value/],
    ['upper(s, s)', /takes 1 argument, not 2/],
    ['cast(i AS money)', /not a type/],
    [`${'('.repeat(5000)}1`, /nests/],
    [`${'NOT '.repeat(5000)}true`, /nests/],
    [`1${' + 1'.repeat(5000)}`, /nests/],
    ['x'.repeat(70_000), /longer than/],
  ])('need no table: case %#', (text, message) => {
    expect(() => checkExpression(text, 'where')).toThrow(failure('invalid_expression', message));
    expect(() => checkExpression(text, 'where')).toThrow(/^where is not valid/);
  });

  it.each([
    ...MISTYPED,
    "s RLIKE '(?=a)'",
    "s RLIKE '(a)\\\\1'",
    'sha2(s, 512)',
    'ts - ts',
    `${'hex('.repeat(40)}s${')'.repeat(40)}`,
    "date_format(ts, 'YYYY')",
  ])('%s is invalid_expression', (text) => {
    expect(() => compileExpression(text, 'set', table.scope)).toThrow(failure('invalid_expression'));
  });

  it('a condition must be boolean', () => {
    expect(() => compilePredicate('i + 1', 'where', table.scope)).toThrow(
      failure('invalid_expression', /gives int/),
    );
  });
});

describe('compileAs', () => {
  const assign = (text: string, type: string) =>
    table.run(compileAs(text, 'set.x', table.scope, parseTypeName(type)));

  it('casts what survives', async () => {
    expect(await assign('i * 2.0', 'short')).toEqual(['14', '-30', '0', '2500', null]);
    expect((await assign("'2024-01-01T10:00:00+01:00'", 'timestamp'))[0]).toBe('2024-01-01 09:00:00');
    expect((await assign('NULL', 'array<int>'))[0]).toBeNull();
  });

  it.each([
    ['i / 2', 'int', '3.5'],
    ['m', 'decimal(10,1)', '12.35'],
    ['i', 'byte', '1250'],
  ])('fails where %s would not survive as %s', async (text, type, value) => {
    await expect(assign(text, type)).rejects.toEqual(
      failure('invalid_value', `^set.x met the value "${value}"`),
    );
  });
});

describe('rowHash', () => {
  const hash = async (...texts: string[]) => {
    const values = texts.map((text) => compileExpression(text, 'value', scopeOf([])));
    return (await table.column(`SELECT ${rowHash(duckdbDialect, values)}`))[0];
  };

  it("is spark-fuse's", async () => {
    expect(await hash("'d'", "'blue'")).toBe(
      '0bcd5df18aa9412b9bc8664a4826e4139167163e554aed172ba39e830af86c5b',
    );
    expect(await hash("X'64'", "'blue'")).toBe(await hash("'d'", "'blue'"));
    expect(await hash('NULL', '1e7', '123456789F', '0.00', '2e23')).toBe(
      await hash("''", "'1.0E7'", "'1.23456792E8'", "'0.00'", "'1.9999999999999998E23'"),
    );
    expect(await hash("X'ff'")).not.toBe(await hash("X'fe'"));
  });
});

describe('raise', () => {
  const raising = raise(duckdbDialect, 'null_key', "'no key\n in ' || c2", INT);

  it('fails only where it is evaluated', async () => {
    const query = (bound: number) =>
      table.column(`SELECT CASE WHEN c2 > ${bound} THEN ${raising} END FROM sample`);
    expect(await query(5000)).toHaveLength(5);
    await expect(query(1000)).rejects.toEqual(failure('null_key', /^no key\n in 1250$/));
  });

  it('is not mistaken for another error that quotes the query', async () => {
    await expect(table.column(`SELECT ${raising}`)).rejects.not.toBeInstanceOf(VarveError);
  });
});

describe('fuzzing', () => {
  const survives = async (text: string): Promise<void> => {
    await table.evaluate(text).catch((error: unknown) => {
      if (!(error instanceof VarveError) || error.code === 'internal') throw error;
    });
  };
  const numRuns = Number(process.env.FUZZ_RUNS ?? 800);

  it('gives a value or a VarveError for damaged text', async () => {
    const pieces = fc.oneof(
      fc.constantFrom(...'()[]\'"`\\,.-+*{}?^$|:\0', ' NOT ', ' NULL ', '9'.repeat(40)),
      fc.string({ unit: 'binary', maxLength: 2 }),
    );
    const damaged = fc
      .tuple(fc.constantFrom(...EXPRESSIONS), fc.nat(), fc.nat(3), pieces)
      .map(
        ([text, place, cut, piece]) =>
          text.slice(0, place % text.length) + piece + text.slice((place % text.length) + cut),
      );
    await fc.assert(fc.asyncProperty(damaged, survives), { seed: 1, numRuns, endOnFailure: true });
  });

  it('gives a value or a VarveError for any function of any arguments', async () => {
    const constants = [
      'NULL',
      '0',
      '-1',
      '2147483647',
      '-9223372036854775808',
      '1e300',
      "''",
      "'day'",
      "'(a)'",
      'INTERVAL 1 DAY',
      'INTERVAL 999999999 YEARS',
      "TIME '01:02'",
      'uuid()::uuid',
    ];
    const argument = fc.constantFrom(...constants, ...Object.keys(SAMPLE).map((name) => `\`${name}\``));
    const call = fc
      .tuple(fc.constantFrom(...ALLOWED), fc.nat(2), fc.array(argument, { minLength: 6, maxLength: 6 }))
      .map(
        ([[name, { arity }], more, args]) =>
          `\`${name}\`(${args.slice(0, Math.min(arity[0] + more, arity[1])).join(', ')})`,
      );
    const casts = fc
      .tuple(argument, fc.constantFrom('time', 'uuid', ...Object.values(SAMPLE).map(([type]) => type)))
      .map(([value, type]) => `cast(${value} AS ${type})`);
    await fc.assert(fc.asyncProperty(fc.oneof({ arbitrary: call, weight: 5 }, casts), survives), {
      seed: 2,
      numRuns,
      endOnFailure: true,
    });
  });
});
