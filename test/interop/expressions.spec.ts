import fc from 'fast-check';
import { messageOf } from '../../src/common/errors.js';
import { DOUBLE } from '../../src/common/schema.js';
import { parseTypeName, typeName } from '../../src/common/type-names.js';
import { duckdbDialect } from '../../src/engine/runtimes/duckdb/duckdb-dialect.js';
import { compileExpression, rowHash, sparkString } from '../../src/engine/sql/expressions/index.js';
import { sparkDialect } from '../../src/engine/runtimes/spark/spark-dialect.js';
import { raisedError } from '../../src/engine/sql/raise.js';
import { EXPRESSIONS, FAILING, MISTYPED, SAMPLE } from '../cases/expressions.js';
import { fieldsOf, rowsOf, type Sample, SampleTable, scopeOf } from '../support/expressions.js';
import { type Peer, startPeer } from '../support/peers/peer.js';

interface Answer {
  readonly type?: string;
  readonly values?: unknown[];
  readonly error?: string;
}

// Many expressions share a query; after a failure each half is tried again.
const EVALUATE = `
def evaluate(texts):
    try:
        frame = spark.table('sample').selectExpr(*[f'{text} AS v{at}' for at, text in enumerate(texts)])
        rows = frame.selectExpr(*[f'CAST({name} AS STRING)' for name in frame.columns]).collect()
        return [{'type': kind, 'values': [row[at] for row in rows]} for at, kind in enumerate(map(ddl, frame.schema))]
    except Exception as error:
        half = len(texts) // 2
        return evaluate(texts[:half]) + evaluate(texts[half:]) if half else [{'error': str(error)[:600]}]

def ddl(column):
    return spark._jvm.org.apache.spark.sql.types.DataType.fromJson(column.dataType.json()).sql()

[answer for at in range(0, len(args['texts']), args['batch']) for answer in evaluate(args['texts'][at:at + args['batch']])]`;

let peer: Peer;
beforeAll(async () => {
  peer = await startPeer();
});
afterAll(() => peer.stop());

/** The sample in both engines. Spark has each column under its own name, and as `c0…`. */
async function load(sample: Sample): Promise<SampleTable> {
  const names = Object.keys(sample).map((name) => `\`${name}\``);
  const rows = rowsOf(sample).map((values) => `(${values.join(', ')})`);
  const numbered = names.map((name, at) => `${name} AS c${at}`);
  const query = `SELECT *, ${numbered.join(', ')} FROM VALUES ${rows.join(', ')} AS t(${names.join(', ')})`;
  await peer.python(`spark.sql(args).createOrReplaceTempView('sample')`, query);
  return SampleTable.create(sample);
}

async function inSpark(texts: readonly string[], batch = 40): Promise<Answer[]> {
  const answers = await peer.python<Answer[]>(EVALUATE, { texts, batch });
  return answers.map((answer) =>
    answer.type ? { ...answer, type: typeName(parseTypeName(answer.type)) } : answer,
  );
}

describe('expressions', () => {
  let table: SampleTable;
  let expected: Answer[];
  const forSpark = (text: string): string =>
    compileExpression(text, 'set', scopeOf(fieldsOf(SAMPLE), sparkDialect)).sql;
  const inDuckDb = (text: string): Promise<Answer> =>
    table.evaluate(text).catch((error) => ({ error: messageOf(error) }));
  const differences = (answers: readonly Answer[]) =>
    EXPRESSIONS.map((text, at) => ({
      text,
      spark: JSON.stringify(expected[at]),
      ours: JSON.stringify(answers[at]),
    })).filter(({ spark, ours }, at) => spark !== ours || expected[at]?.error);

  beforeAll(async () => {
    table = await load(SAMPLE);
    expected = await inSpark(EXPRESSIONS);
  });
  afterAll(() => table.close());

  it('have in DuckDB the types and values that Spark gives their text', async () => {
    const answers: Answer[] = [];
    for (const text of EXPRESSIONS) answers.push(await inDuckDb(text));
    expect(differences(answers)).toEqual([]);
  });

  it('keep their types and values when rendered for Spark', async () => {
    expect(differences(await inSpark(EXPRESSIONS.map(forSpark)))).toEqual([]);
  });

  it('fail as invalid_value where Spark fails', async () => {
    const [original, rendered] = [await inSpark(FAILING, 1), await inSpark(FAILING.map(forSpark), 1)];
    const outcomes = await Promise.all(
      FAILING.map(async (text, at) => [
        text,
        original[at]?.error !== undefined,
        raisedError(rendered[at]?.error ?? '')?.code ?? rendered[at],
        await table.evaluate(text).catch((error) => error.code ?? error),
      ]),
    );
    expect(outcomes).toEqual(FAILING.map((text) => [text, true, 'invalid_value', 'invalid_value']));
  });

  it('are refused where Spark refuses their types', async () => {
    const original = await inSpark(MISTYPED, 1);
    expect(MISTYPED.filter((_, at) => !original[at]?.error)).toEqual([]);
  });
});

describe('row hashes', () => {
  const EDGES: Sample = {
    raw: ['binary', "X'ff00c3'", "X'e29080'", "X'eda080'"],
    raws: [
      'struct<a:array<binary>,m:map<binary,float>>',
      "named_struct('a', array(X'fe', NULL), 'm', map(X'80', 1e7))",
    ],
    tiny: ['decimal(10,10)', '0', '0.0000000001', '-0.5'],
    whole: ['decimal(38,0)', '99999999999999999999999999999999999999', '-100'],
    far: ['date', "'0001-01-01'", "'+10000-01-01'", "'-0001-12-31'", "'1582-10-10'"],
    times: ['array<timestamp>', "array('9999-12-31 23:59:59.999999', '0099-01-01 00:00:00.1', NULL)"],
    deep: ['map<int,array<array<short>>>', 'map(2, array(array(0), NULL, array(NULL, 1)), 1, NULL)'],
  };

  it("equal spark-fuse's for each type alone, and for all together", async () => {
    const sample = { ...SAMPLE, ...EDGES };
    const table = await load(sample);
    const columns = fieldsOf(sample).map(({ type }, at) => ({ sql: `c${at}`, type }));
    const lists = [...columns.map((column) => [column]), columns];
    const fuse = (list: typeof columns): string =>
      `sha2(concat_ws('␟', ${list.map(({ sql }) => `coalesce(CAST(${sql} AS STRING), '')`).join(', ')}), 256)`;
    const expected = (await inSpark(lists.map(fuse))).map(({ values }) => values);
    const rendered = await inSpark(lists.map((list) => rowHash(sparkDialect, list)));
    const ours = lists.map((list) =>
      table.column(`SELECT ${rowHash(duckdbDialect, list)} FROM sample ORDER BY _row`),
    );
    expect(await Promise.all(ours)).toEqual(expected);
    expect(rendered.map(({ values }) => values)).toEqual(expected);
    table.close();
  });

  it.each(['float', 'double'] as const)('print a %s as Java 17 does', async (kind) => {
    const [arbitrary, lowest, highest] =
      kind === 'float' ? [fc.float(), -149, 127] : [fc.double(), -1074, 1023];
    const round = kind === 'float' ? Math.fround : Number;
    const short = fc
      .tuple(fc.nat(99_999), fc.integer({ min: -12, max: 30 }))
      .map(([digits, power]) => Number(`${digits}e${power}`));
    const long = fc
      .tuple(fc.nat(), fc.nat(), fc.integer({ min: -40, max: 100 }))
      .map(([a, b, power]) => (a + b / 2 ** 31) * 2 ** (power - 31));
    const numbers = [
      ...Array.from({ length: highest - lowest + 1 }, (_, at) => 2 ** (lowest + at)),
      ...[arbitrary, short, long].flatMap((source) =>
        fc.sample(source, { seed: 17, numRuns: 5000, unbiased: true }),
      ),
    ]
      // Java 17's own arithmetic overflows near 1e25; docs/expressions.md lists both exceptions.
      .filter(
        (number) => Math.abs(number) !== 1e-323 && !(Math.abs(number) > 9e24 && Math.abs(number) < 1e26),
      )
      .map((number) => String(round(number)));
    const [{ texts } = { texts: [] }] = await peer.sparkSql<{ texts: string[] }>(
      `SELECT transform(split('${numbers.join()}', ','), x -> CAST(CAST(CAST(x AS DOUBLE) AS ${kind}) AS STRING)) AS texts`,
    );
    const table = await SampleTable.create({});
    const values = `SELECT CAST(CAST(unnest(string_split('${numbers.join()}', ',')) AS ${duckdbDialect.type(DOUBLE)}) AS ${kind}) AS v`;
    const ours = await table.column(`SELECT ${sparkString(duckdbDialect, 'v', { kind })} FROM (${values})`);
    table.close();
    expect(texts).toHaveLength(numbers.length);
    expect(texts.flatMap((text, at) => (text === ours[at] ? [] : [`${text} ${ours[at]}`]))).toEqual([]);
  });
});
