import { field, LONG } from '../../../common/schema.js';
import { UNKNOWN_BOUNDS } from '../../../formats/data-file.js';
import { planCompactions } from './compaction.js';

const [ID, DAY] = [field('id', LONG), field('day', LONG)];

function file(location, size, { range, ...rest } = {}) {
  const bounds = () => ({
    ...UNKNOWN_BOUNDS,
    ...(range && { min: BigInt(range[0]), max: BigInt(range[1]) }),
  });
  return { location, size, partition: [], bounds, ...rest };
}

function plan(files, clustering?) {
  return planCompactions(files, 100, clustering).map((group) =>
    group.map(({ location }) => location).join(''),
  );
}

it('packs small files up to the target, and leaves full and lone ones', () => {
  expect(plan([file('a', 40), file('b', 90), file('c', 40), file('d', 40)])).toEqual(['ac']);
});

it('rewrites a file with deletes whatever its size', () => {
  expect(plan([file('a', 500, { deletes: {} }), file('b', 90)])).toEqual(['a']);
});

it('never mixes partitions, not even null and "null"', () => {
  const partitions = [
    [null],
    ['null'],
    [null],
    [Uint8Array.of(255)],
    [Uint8Array.of(254)],
    undefined,
    undefined,
  ];
  expect(plan(partitions.map((partition, index) => file('abcdefg'[index], 1, { partition })))).toEqual([
    'ac',
    'fg',
  ]);
});

describe('clustering', () => {
  const ranges = { a: [0, 9], b: [20, 29], c: [5, 15], d: [29, 40] };
  const files = Object.entries(ranges).map(([name, range]) => file(name, 90, { range }));

  it('sorts only the files that overlap, once the others are known to be in order', () => {
    expect(plan(files, { columns: [ID], trusted: true })).toEqual(['ac']);
    expect(plan(files, { columns: [ID], trusted: false })).toEqual(['ac', 'b', 'd']);
  });

  it('takes files that touch in the first column to overlap in the second', () => {
    expect(plan(files, { columns: [ID, DAY], trusted: true })).toEqual(['ac', 'bd']);
  });

  it('sorts everything when a file has no statistics', () => {
    expect(plan([...files, file('e', 90)], { columns: [ID], trusted: true })).toEqual(['abcde']);
  });
});
