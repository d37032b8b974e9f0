import { rm } from 'node:fs/promises';
import fc from 'fast-check';
import { stringifyJson } from '../../src/common/json.js';
import { changeHintsFolder } from '../../src/engine/context/warehouse-layout.js';
import { isRemote } from '../../src/storage/location.js';
import { changesBetween, modelChangelog } from '../support/changelog-model.js';
import { newTable } from '../support/histories.js';
import { MERGE_ON_READ } from '../support/merges.js';
import { CHANGE_FEED, schemaOf } from '../support/request-parts.js';
import type { Subject } from '../support/subject.js';

const SCHEMA = schemaOf({ id: 'long', score: 'double', tags: 'map<string,int>' });
const IDS = [null, 1, 2, 3, 4];
const [X, Y] = [
  { key: 'x', value: 1 },
  { key: 'y', value: null },
];

const row = fc.record({
  id: fc.constantFrom(...IDS),
  score: fc.constantFrom(null, 'NaN', 1.5),
  tags: fc.constantFrom(null, [X, Y], [Y, X]),
});
const someIds = fc.subarray(IDS, { minLength: 1, maxLength: 3 });
const edit = fc.oneof(
  fc.record({
    kind: fc.constantFrom('append', 'append', 'overwrite'),
    rows: fc.array(row, { minLength: 3, maxLength: 8 }),
  }),
  fc.record({ kind: fc.constant('update'), ids: someIds, score: fc.constantFrom(null, 'NaN', 1.5) }),
  fc.record({ kind: fc.constant('delete'), ids: someIds }),
);

function modelRow({ id, score, tags }) {
  return { key: String(id), text: stringifyJson([id, score, tags?.map(stringifyJson).sort()]) };
}

/** Runs the edit as a job, and gives the rows that the table should then hold. */
async function perform(table, rows, step, uniqueKeys) {
  if (step.rows) {
    const all = [...(step.kind === 'append' ? rows : []), ...step.rows];
    const after = uniqueKeys
      ? all.filter(({ id }, at) => all.findIndex((other) => other.id === id) === at)
      : all;
    const written = step.kind === 'append' ? after.slice(rows.length) : after;
    return { rows: after, id: await table[step.kind]([], { source: { rows: written, schema: SCHEMA } }) };
  }
  const where = step.ids.map((id) => `id <=> ${id}`).join(' OR ');
  const isHit = ({ id }) => step.ids.includes(id);
  if (step.kind === 'delete')
    return { rows: rows.filter((each) => !isHit(each)), id: await table.delete(where) };
  const score = `CAST(${step.score === null ? 'NULL' : `'${step.score}'`} AS DOUBLE)`;
  return {
    rows: rows.map((each) => (isHit(each) ? { ...each, score: step.score } : each)),
    id: await table.update(where, { score }),
  };
}

/** Seeded random histories, made by jobs, whose changelogs must be the model's. */
export function changelogRuleBehaviour(subject: Subject): void {
  test.each([
    ['copy-on-write, with repeated rows', 3, false, {}],
    ['copy-on-write, with identifiers and a change feed', 4, true, CHANGE_FEED],
    ['merge-on-read, with repeated rows', 5, false, MERGE_ON_READ[subject.format]],
    ['merge-on-read, with identifiers', 6, true, MERGE_ON_READ[subject.format]],
  ])('%s', async (_, seed, paired, table_properties) => {
    const table = newTable(subject, { table_properties });
    const first = { kind: 'append', rows: fc.sample(row, { seed, numRuns: 8 }) };
    const history = [];
    for (const step of [first, ...fc.sample(edit, { seed, numRuns: 9 })]) {
      const state = await perform(table, history.at(-1)?.rows ?? [], step, paired);
      if (state.id !== history.at(-1)?.id) history.push(state);
    }
    expect(history.length).toBeGreaterThan(5);
    const states = history.map(({ rows }) => rows.map(modelRow));
    const last = history.length - 1;

    async function check(from, to, collapse) {
      const query = {
        from: history[from]?.id,
        to: history[to].id,
        collapse,
        ...(paired && { identifier_columns: ['id'] }),
      };
      const rows = await subject.changelog(table.name, query);
      const found = rows.map((each) => `${each._change_ordinal} ${each._change_type} ${modelRow(each).text}`);
      expect({ query, rows: found.sort() }).toEqual({
        query,
        rows: modelChangelog(changesBetween(states, from, to), collapse, paired),
      });
      if (collapse === 'latest') return;

      const texts = (types) =>
        rows.filter((each) => types.test(each._change_type)).map((each) => modelRow(each).text);
      const held = (state = []) => state.map(({ text }) => text);
      expect([...held(states[from]), ...texts(/INSERT|AFTER/)].sort()).toEqual(
        [...held(states[to]), ...texts(/DELETE|BEFORE/)].sort(),
      );
    }
    async function checkRanges() {
      for (const collapse of ['net', 'none', ...(paired ? ['latest'] : [])]) await check(0, last, collapse);
      await check(-1, last, 'net');
      await check(2, last - 1, 'net');
    }

    await checkRanges();
    const { location } = await subject.describe(table.name);
    if (isRemote(location)) return;
    for (const folder of [changeHintsFolder(location), `${location}/_change_data`])
      await rm(folder, { recursive: true, force: true });
    await checkRanges();
  });
}
