import fc from 'fast-check';
import { survivors } from '../../../../test/support/changelog-model.js';
import { useEngine } from '../../../../test/support/parquet-files.js';
import { parseSchema } from '../../../common/type-names.js';
import { cancelEqualRows } from './cancel.js';

const engine = useEngine();
const fields = parseSchema([
  { name: 'kind', type: 'string' },
  { name: 'score', type: 'double' },
  { name: 'tags', type: 'map<string,int>' },
]);

/** Each row's spellings are equal to each other and to no other row's. */
const ROWS = [
  [`NULL, NULL, NULL`],
  [`'', 'nan', MAP {}`, `'', '-nan', MAP {}`],
  [`'a', 0.0, MAP {'x': 1, 'y': NULL}`, `'a', '-0.0', MAP {'y': NULL, 'x': 1}`],
  [`'b', 0.0, MAP {'x': 1, 'y': NULL}`],
];
const ROW_OF_KIND = new Map([null, '', 'a', 'b'].map((kind, row) => [kind, row]));

const change = fc.record({
  row: fc.nat(ROWS.length - 1),
  spelling: fc.nat(1),
  step: fc.integer({ min: 1, max: 5 }),
  sign: fc.constantFrom(-1, 1),
});

describe.each([
  ['a real hash', undefined],
  ['a hash on which all rows collide', () => '7'],
])('with %s', (_, hash) => {
  test.each(['net', 'none'])(
    '%s leaves the survivors that the rule names, each in its own commit',
    async (collapse) => {
      const { session } = engine;
      const dialect = { ...session.dialect, ...(hash && { hash }) };
      const hashing = {
        dialect,
        materialize: (sql) => session.materialize(sql),
        query: (sql) => session.query(sql),
      };
      await fc.assert(
        fc.asyncProperty(fc.array(change, { minLength: 1, maxLength: 40, size: 'max' }), async (changes) => {
          const table = await session.materialize(
            `SELECT NULL::VARCHAR c0, NULL::DOUBLE c1, NULL::MAP(VARCHAR, INT) c2, 0 _step, 0 _sign WHERE FALSE`,
          );
          for (const spelling of [0, 1]) {
            const spelt = changes.filter((each) => each.spelling === spelling);
            const values = spelt.map(
              ({ row, step, sign }) => `(${ROWS[row].at(-spelling)}, ${step}, ${sign})`,
            );
            if (values.length > 0) await session.run(`INSERT INTO ${table} VALUES ${values.join()}`);
          }
          const left = await cancelEqualRows(hashing, fields, table, { net: collapse === 'net' });

          const found = await session.query(`SELECT c0, _step, _sign FROM ${left}`);
          const expected = survivors(
            changes.map((each) => ({ ...each, key: '', text: String(each.row) })),
            collapse,
          );
          expect(
            found.map(([kind, step, sign]) => `${ROW_OF_KIND.get(kind)} ${step} ${sign}`).sort(),
          ).toEqual(expected.map(({ text, step, sign }) => `${text} ${step} ${sign}`).sort());
        }),
        { seed: 11, numRuns: 15 },
      );
    },
  );
});

test('a row that outlasts its equals keeps the signs of the zeros in its lists', async () => {
  const { session } = engine;
  const lists = parseSchema([{ name: 'scores', type: 'array<double>' }]);
  const signed = `(SELECT ['-0.0'::DOUBLE] AS c0, 1 AS _step, unnest([-1, 1, 1]) AS _sign)`;
  const left = await cancelEqualRows(session, lists, signed, { net: false });
  expect(await session.query(`SELECT c0::VARCHAR FROM ${left}`)).toEqual([['[-0.0]']]);
});
