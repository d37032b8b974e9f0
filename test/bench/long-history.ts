import { join } from 'node:path';
import { sumOf } from '../../src/common/collections.js';
import { ok, tablePath } from '../support/client.js';
import { CURRENT } from '../support/merges.js';
import { median, medianMilliseconds, megabytes } from './measure.js';
import { goal, printTable } from './report.js';
import { sizesUnder } from './workspace.js';

const TITLE = 'After thousands of commits';
const FORMATS = { Delta: 'delta', Iceberg: 'iceberg' };
const FIRST_ROWS = 1000;
const SAMPLES = 41;

/** A table with `varve.auto_optimize`, in which each commit updates one row and adds four. */
async function growingTable(varve, format) {
  const target = join(varve.service.files, `growing_${format}_${Date.now()}`);
  const create = { format, table_properties: { 'varve.auto_optimize': 'true' } };
  const upsert = (rows) => varve.job('upsert', { target, source: { rows }, ...CURRENT, create });
  const first = await upsert(Array.from({ length: FIRST_ROWS }, (_, id) => ({ id, value: 0 })));
  const snapshots = [first.snapshot_id];

  async function commit() {
    const value = snapshots.length;
    const ids = [value % FIRST_ROWS, ...[0, 1, 2, 3].map((at) => FIRST_ROWS + 4 * value + at)];
    snapshots.push((await upsert(ids.map((id) => ({ id, value })))).snapshot_id);
  }
  async function changelog(back) {
    const [from, to] = snapshots.slice(-back - 2);
    const { rows } = ok(
      await varve.service.client.get(tablePath(target, '/changelog'), { from, to, identifier_columns: 'id' }),
    );
    if (rows.length !== 6) throw new Error(`An update and four inserts gave ${rows.length} changes.`);
  }
  async function growTo(commits) {
    while (snapshots.length < commits) await commit();
  }
  async function weigh() {
    const sizes = [...(await sizesUnder(target))];
    const metadata = sumOf(sizes, ([path, size]) => (/\/(_delta_log|metadata)\//.test(path) ? size : 0));
    return { commits: snapshots.length, metadata, data: sumOf(sizes, ([, size]) => size) - metadata };
  }
  return { commit, changelog, growTo, weigh };
}

/** A new table and the old one take turns, so that both meet the same process and the same machine. */
async function compare(young, old, work) {
  const times = [[], []];
  for (let round = 0; round < SAMPLES; round++)
    for (const [at, table] of [young, old].entries())
      times[at].push(await medianMilliseconds(1, () => table[work](round)));
  return times.map(median);
}

export async function benchLongHistory({ workspace, wants, commits, rules }) {
  if (!wants(TITLE)) return;
  const formats = Object.entries(FORMATS).filter(([name]) => rules.only.test(`Varve, ${name}`));
  const [times, sizes] = [[], []];
  await workspace.withVarve((first) =>
    workspace.withVarve(async (second) => {
      // Growing is not timed, so each format has a process and a core for it.
      const grown = await Promise.all(
        formats.map(async ([name, format], at) => {
          const varve = [first, second][at];
          const [old, weights] = [await growingTable(varve, format), []];
          for (const share of [0.12, 0.5, 1]) {
            await old.growTo(Math.round(commits * share));
            weights.push(await old.weigh());
          }
          return { name, format, varve, old, weights };
        }),
      );
      for (const { name, format, varve, old, weights } of grown) {
        const young = await growingTable(varve, format);
        for (const [work, method] of [
          ['Upsert', 'commit'],
          ['Changelog', 'changelog'],
        ]) {
          const [atFirst, atLast] = await compare(young, old, method);
          times.push([`${work}, ${name}`, atFirst, atLast]);
          goal(`${work} after thousands of commits, ${name}`, atLast / atFirst, '× the first time', {
            most: 1.3,
          });
        }
        sizes.push(
          ...weights.map(({ commits, data, metadata }) => [
            name,
            commits,
            megabytes(data),
            megabytes(metadata),
          ]),
        );
        const [early, , late] = weights;
        if (format === 'iceberg')
          goal(
            "Growth of Iceberg's metadata",
            late.metadata / early.metadata / (late.data / early.data),
            "× the data's",
            { most: 1 },
          );
      }
    }),
  );
  printTable(TITLE, ['', 'In a new table, ms', `After ${commits.toLocaleString('en')} commits, ms`], times);
  printTable(
    'What those commits leave',
    ['', 'Commits', 'MB of data and change hints', 'MB of metadata'],
    sizes,
  );
}
