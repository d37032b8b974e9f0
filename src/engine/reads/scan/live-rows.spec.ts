import { dataFile, useEngine, withDeletes } from '../../../../test/support/parquet-files.js';
import { toPositions } from '../../../common/positions.js';
import { parseSchema } from '../../../common/type-names.js';
import { changedRows } from './changed-rows.js';
import { countLiveRows, liveSlices, narrowSlice } from './live-rows.js';

const engine = useEngine();
const [id, place] = parseSchema([
  { name: 'id', type: 'long' },
  { name: 'place', type: 'struct<city:string,zip:string>' },
]);
const [cityOnly] = parseSchema([{ name: 'place', type: 'struct<city:string>' }]);
const ROWS = [
  { id: 1n, place: { city: 'Oslo', zip: '1' } },
  { id: null, place: { city: 'Rome', zip: '2' } },
  { id: 3n, place: null },
  { id: 4n, place: { city: null, zip: '4' } },
  { id: 5n, place: { city: 'Rome', zip: '5' } },
];

const equality = async (fields, rows) => ({ file: await dataFile(engine.ctx, fields, rows), fields });
const listed = (positions) => positions && [...positions];

test('equality deletes match null to null, leaf by leaf, and reach only the files that name them', async () => {
  const { ctx, session } = engine;
  const file = await dataFile(ctx, [id, place], ROWS);
  const nullId = await equality([id], [{ id: null }, { id: null }]);
  const fiveId = await equality([id], [{ id: 5n }]);
  const nullCity = await equality([cityOnly], [{ place: { city: null } }]);
  const states = [file, withDeletes(file, [0], [nullId]), withDeletes(file, [], [fiveId, nullCity])];

  const slices = await liveSlices(session, ctx.store, 'name', states);
  expect(slices.map(({ except }) => listed(except))).toEqual([undefined, [0, 1], [2, 3, 4]]);
  const uncounted = states.map((state) => ({ ...state, recordCount: undefined }));
  expect(await countLiveRows(session, ctx.store, 'name', states)).toBe(10);
  expect(await countLiveRows(session, ctx.store, 'name', uncounted)).toBe(10);
});

test('of a file that stays, only newly deleted and restored rows have changed', async () => {
  const { ctx, session } = engine;
  const file = await dataFile(ctx, [id, place], ROWS);
  const missing = await equality([id], [{ id: 99n }]);
  const [swap, nothing] = await changedRows(session, ctx.store, 'name', [
    [{ before: withDeletes(file, [0, 1]), after: withDeletes(file, [1, 4]) }],
    [{ before: file, after: withDeletes(file, [], [missing]) }],
  ]);
  expect([swap.removed, swap.added].map(([{ only }]) => listed(only))).toEqual([[4], [0]]);
  expect(nothing).toEqual({ removed: [], added: [] });
});

test('narrowing a slice counts live rows, not physical ones', () => {
  const file = { location: '/f' };
  expect(listed(narrowSlice({ file, except: toPositions([0, 1, 4, 5, 7]) }, 1, 3).only)).toEqual([3, 6, 8]);
  expect(listed(narrowSlice({ file, only: toPositions([2, 9, 11]) }, 1, 1).only)).toEqual([9]);
  expect(listed(narrowSlice({ file }, 2, 2).only)).toEqual([2, 3]);
});
