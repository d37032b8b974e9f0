// The SQL of each merge strategy and of the changelog is kept in test/cases/sql, so that a change to it shows in
// the diff. `npm run sql` writes the files again.

import { readFile, writeFile } from 'node:fs/promises';
import { runApply, runUpsert, runWriteJob } from '../../src/engine/index.js';
import { computeChangelog } from '../../src/engine/reads/changelog/changelog.js';
import { jobRun, startEngine } from '../support/engine.js';
import { CURRENT, day, HISTORY } from '../support/merges.js';
import { recordSql } from '../support/recorded-sql.js';
import { schemaOf } from '../support/request-parts.js';

const schema = schemaOf({ id: 'long', name: 'string', at: 'timestamp' });
const source = (...rows) => ({ schema, rows: rows.map(([id, name, at]) => ({ id, name, at: day(at) })) });
const PLAIN = { hash_col: null };
const DELETES = { delete_when: "name = 'gone'" };

/** The options that make the target, and then merge into it. */
const UPSERTS = {
  'current-only': { ...CURRENT, ...DELETES, delete_missing: true },
  history: { ...HISTORY, ...PLAIN, ...DELETES, order_by: ['at'] },
  'sequenced-current-only': { ...CURRENT, ...PLAIN, ...DELETES, sequence_by: ['at'] },
  'sequenced-history': { ...HISTORY, ...PLAIN, ...DELETES, sequence_by: ['at'] },
  'partial-history': {
    ...HISTORY,
    ...PLAIN,
    order_by: ['at'],
    ignore_nulls: ['name'],
    update_in_place: ['at'],
    truncate_when: "name = 'gone'",
  },
  'sequenced-partial': {
    ...CURRENT,
    ...PLAIN,
    sequence_by: ['at'],
    ignore_nulls: true,
    truncate_when: "name = 'c'",
  },
  'dated-snapshots': { ...HISTORY, ...PLAIN, snapshot_time: 'at' },
};

let engine;
beforeAll(async () => {
  engine = await startEngine();
  const events = source([1, 'b', 2], [1, 'c', 3], [2, 'gone', 2]);
  await runWriteJob(engine.ctx, jobRun(), { target: 'events', source: events });
  for (const rows of [source([1, 'a', 1], [2, 'a', 1]), source([1, 'b', 2])])
    await runUpsert(engine.ctx, jobRun(), { target: 'changed', source: rows, ...CURRENT, ...PLAIN });
});
afterAll(() => engine.stop());

async function expectSql(name, work) {
  for (const [dialect, sql] of Object.entries(await recordSql(engine.ctx, work))) {
    const file = new URL(`../cases/sql/${name}.${dialect}.sql`, import.meta.url);
    if (process.env.VARVE_WRITE_SQL) await writeFile(file, sql);
    expect(sql).toBe(await readFile(file, 'utf8'));
  }
}

/** Runs the job on the given session, and stops it once its rows are classified. */
const planOf = (run, request) => async (session) => {
  const spark = { engine: { dialect: session.dialect, openSession: async () => session } };
  const classified = new Error('The rows are classified');
  const job = jobRun({
    progress() {
      throw classified;
    },
  });
  await expect(run({ ...engine.ctx, spark }, job, { ...request, engine: 'spark' })).rejects.toBe(classified);
};

it.each(Object.entries(UPSERTS))('%s', async (name, options) => {
  const target = name.replaceAll('-', '_');
  await runUpsert(engine.ctx, jobRun(), { target, source: source([1, 'a', 1], [2, 'a', 1]), ...options });
  await expectSql(name, planOf(runUpsert, { target, source: { table: 'events' }, ...options }));
});

it.each([
  ['apply-by-key', { business_keys: ['id'] }],
  ['apply-multiset', {}],
])('%s', async (name, options) => {
  const target = name.replaceAll('-', '_');
  await runWriteJob(engine.ctx, jobRun(), { target, source: source([1, 'a', 1]) });
  const changelog = { table: 'changed', from: '0', identifier_columns: ['id'] };
  await expectSql(name, planOf(runApply, { target, source: { changelog }, ...options }));
});

it('changelog', async () => {
  const table = await engine.ctx.tables.open('changed');
  await expectSql('changelog', async (session) => {
    const { relation, orderBy } = await computeChangelog(session, table, { identifier_columns: ['id'] });
    await session.query(`SELECT * FROM ${relation.from} changes ORDER BY ${orderBy}`);
  });
});
