import fc from 'fast-check';
import { dataFile, useEngine } from '../../../../test/support/parquet-files.js';
import { parseSchema } from '../../../common/type-names.js';
import { packCommits, splitCommit } from './passes.js';
import { readSignedRows } from './signed-rows.js';

const engine = useEngine();
const schema = parseSchema([
  { name: 'note', type: 'string' },
  { name: 'id', type: 'long' },
]);

const before = [
  ...Array.from({ length: 80 }, (_, id) => ({ id: BigInt(id), note: `n${id % 3}` })),
  { id: null, note: 'n0' },
];
const after = before
  .filter(({ id }) => id !== 79n)
  .map((row) => (row.id === 0n || row.id === 20n ? { ...row, note: 'new' } : row))
  .concat([
    { id: -5n, note: 'n1' },
    { id: 40n, note: 'n1' },
    { id: 40n, note: 'n1' },
    { id: null, note: 'n2' },
  ]);
const DIFFERENCE = [
  '-1 0 n0',
  '-1 20 n2',
  '-1 79 n1',
  '1 -5 n1',
  '1 0 new',
  '1 20 new',
  '1 40 n1',
  '1 40 n1',
  '1 null n2',
];

const byKey = ({ id }) => Math.floor(Number(id ?? 33n) / 10);
const scattered = (row, index) => index % 4;

async function filesOf(rows, fileOf) {
  const files = [...new Set(rows.map(fileOf))].map((file) =>
    rows.filter((row, index) => fileOf(row, index) === file),
  );
  return Promise.all(files.map((own) => dataFile(engine.ctx, schema, own)));
}

async function read(steps, passRows) {
  const reader = { session: engine.session, table: engine.ctx, metadata: { schema, matching: 'name' } };
  const { from } = await readSignedRows(
    reader,
    steps.map((changes) => ({ kind: 'diff', changes })),
    passRows,
  );
  return engine.session.query(`SELECT _sign, c1, c0, _step FROM ${from}`);
}

test.each([
  ['clustered', byKey, byKey, /c1 >=/],
  ['clustered, then shuffled', byKey, scattered, /c1 >=/],
  ['never clustered', scattered, scattered, /hash/],
])(
  'a rewrite of files that are %s gives the same difference in several passes',
  async (_, oldLayout, newLayout, condition) => {
    const [removed, added] = [await filesOf(before, oldLayout), await filesOf(after, newLayout)];
    const commit = { removed: removed.map((file) => ({ file })), added: added.map((file) => ({ file })) };
    expect(splitCommit(engine.session.dialect, schema, commit, 20)[1].condition).toMatch(condition);

    const changes = [...removed.map((file) => ({ before: file })), ...added.map((file) => ({ after: file }))];
    const rows = await read([changes], 20);
    expect(rows.map(([sign, id, note]) => `${sign} ${id} ${note}`).sort()).toEqual(DIFFERENCE);
  },
);

test.each([
  ['distinct', fc.uniqueArray],
  ['repeated', fc.array],
])('a large rewrite of %s rows gives their difference as multisets', async (_, arrayOf) => {
  const side = arrayOf(fc.integer({ min: 0, max: 11 }), { minLength: 4, maxLength: 12 });
  const rowOf = (n) => ({ id: n % 6 ? BigInt(n % 6) : null, note: n < 6 ? null : 'n' });
  const surplus = (numbers, others, sign) =>
    numbers
      .filter(
        (n, at) => numbers.slice(0, at).filter((m) => m === n).length >= others.filter((m) => m === n).length,
      )
      .map((n) => `${sign} ${rowOf(n).id} ${rowOf(n).note}`);
  // Their matches are as many on both sides, and only the count of pairs shows that they repeat.
  const balanced = [
    [1, 1, 2, 3],
    [1, 2, 2, 3],
  ];
  for (const [old, now] of [balanced, ...fc.sample(fc.tuple(side, side), { seed: 1, numRuns: 15 })]) {
    const [before, after] = await Promise.all(
      [old, now].map((numbers) => dataFile(engine.ctx, schema, numbers.map(rowOf))),
    );
    const rows = await read([[{ before }, { after }]], 2);
    expect(rows.map(([sign, id, note]) => `${sign} ${id} ${note}`).sort()).toEqual(
      [...surplus(old, now, -1), ...surplus(now, old, 1)].sort(),
    );
  }
});

test('many small rewrites share one pass, and cancel only within their own commit', async () => {
  const [even, odd] = await Promise.all(
    ['even', 'odd'].map((note) =>
      dataFile(engine.ctx, schema, [
        { id: 1n, note },
        { id: 2n, note: 'carried' },
      ]),
    ),
  );
  const steps = Array.from({ length: 300 }, (_, step) =>
    step % 2 ? [{ before: odd }, { after: even }] : [{ before: even }, { after: odd }],
  );
  const commits = steps.map(([{ before }, { after }]) => ({
    removed: [{ file: before }],
    added: [{ file: after }],
  }));
  expect(packCommits(commits, 10_000)).toHaveLength(1);

  const rows = await read(steps);
  expect(rows).toHaveLength(600);
  expect(rows.filter(([, , , step]) => step === 300n).sort()).toEqual([
    [-1n, 1n, 'odd', 300n],
    [1n, 1n, 'even', 300n],
  ]);
});
