import fc from 'fast-check';
import { day, MERGE_ON_READ } from '../support/merges.js';
import { schemaOf } from '../support/request-parts.js';
import { Subject } from '../support/subject.js';

const SCHEMA = schemaOf({
  id: 'long',
  site: 'string',
  amount: 'decimal(12,2)',
  ratio: 'double',
  at: 'timestamp',
  tags: 'map<string,array<int>>',
  point: 'struct<x:float,on:date>',
});

const rows = fc.array(
  fc.record({
    id: fc.integer({ min: 1, max: 8 }),
    site: fc.constantFrom('a', "é'\\/=%", null),
    amount: fc.constantFrom('-0.01', '9999999.99', '1.50', null),
    ratio: fc.constantFrom(0.1, 1e21, 'NaN', '-Infinity', null),
    at: fc.constantFrom('1500-02-03T04:05:06.000007Z', '2024-02-29T23:59:59.999999Z', null),
    tags: fc.constantFrom([], [{ key: 'k', value: [1, null] }], null),
    point: fc.constantFrom({ x: 1.1, on: '0001-01-01' }, { x: null, on: null }, null),
  }),
  { minLength: 4, maxLength: 10 },
);

const where = fc.constantFrom('id % 3 = 0', "site = 'a' OR ratio > 0", 'amount < 2 AND point.x IS NULL');
const set = fc.constantFrom(
  { amount: 'amount + id' },
  { site: "concat(upper(site), '!')", ratio: 'ratio / 3' },
);
const edit = fc.oneof(
  fc.record({ where, set }).map((body) => ['update', body]),
  fc.record({ where }).map((body) => ['delete', body]),
);

/** The jobs of one seed, on one subject. Gives all that a user could see of them. */
async function play(subject, seed) {
  const [[first, second, change, mergeOnRead, partitioned]] = fc.sample(
    fc.tuple(rows, rows, edit, fc.boolean(), fc.boolean()),
    { seed, numRuns: 1 },
  );
  const [target, mirror] = [subject.table(), subject.table('mirror')];
  const partitions = subject.format === 'delta' ? ['site'] : ['bucket(2, site)', 'year(at)'];
  const create = {
    partition_by: partitioned ? partitions : [],
    table_properties: mergeOnRead ? MERGE_ON_READ[subject.format] : {},
  };
  const mode =
    seed % 2 === 0 ? { change_tracking_mode: 'current_only' } : { change_tracking_mode: 'track_history' };
  const upsert = (batch, at) => [
    'upsert',
    {
      create,
      source: { schema: SCHEMA, rows: batch },
      business_keys: ['id'],
      ...mode,
      ...(seed % 2 === 1 && { load_ts_expr: day(at) }),
    },
  ];
  const counts = [];
  for (const [kind, body] of [upsert(first, 1), upsert(second, 2), change]) {
    const result = await subject.job(kind, { target, ...body });
    expect(result.engine).toBe(subject.engine);
    counts.push(result.counts);
  }
  await subject.job('apply', { target: mirror, source: { changelog: { table: target } } });
  const changes = await subject.changelog(target, { collapse: 'none' });
  const inAnyOrder = (list) =>
    list
      .map((row) => JSON.stringify(row, (name, value) => (name.startsWith('_commit') ? undefined : value)))
      .sort();
  return {
    counts,
    rows: inAnyOrder(await subject.rows(target)),
    mirror: inAnyOrder(await subject.rows(mirror)),
    changes: inAnyOrder(changes),
  };
}

export function equalEnginesBehaviour(service, format, seeds: number[]) {
  it.each(seeds)(`random jobs of seed %i make equal ${format} tables on both engines`, async (seed) => {
    const expected = await play(new Subject(service, { format, engine: 'duckdb' }), seed);
    expect(expected.changes.length).toBeGreaterThan(0);
    expect(await play(new Subject(service, { format, engine: 'spark' }), seed)).toEqual(expected);
  });
}
