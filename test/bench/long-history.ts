import { existsSync } from 'node:fs';
import { readFile, rm, writeFile } from 'node:fs/promises';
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
const WARM_UP = 20;
const SAMPLES = 41;

function upsert(varve, target, rows, create = { format: undefined }) {
  return varve.job('upsert', { target, source: { rows }, ...CURRENT, create });
}

async function newTable(varve, target, format) {
  await rm(target, { recursive: true, force: true });
  const rows = Array.from({ length: FIRST_ROWS }, (_, id) => ({ id, value: 0 }));
  await upsert(varve, target, rows, { format, table_properties: { 'varve.auto_optimize': 'true' } });
}

/** Each commit updates one row and adds four. */
async function writerOf(workspace, varve, target) {
  const snapshots = [(await varve.describe(target)).snapshot_id];
  let value = (await workspace.history(target)).length;
  return {
    async commit() {
      const ids = [++value % FIRST_ROWS, ...[0, 1, 2, 3].map((at) => FIRST_ROWS + 4 * value + at)];
      snapshots.push(
        (
          await upsert(
            varve,
            target,
            ids.map((id) => ({ id, value })),
          )
        ).snapshot_id,
      );
    },
    async changelog(back) {
      const [from, to] = snapshots.slice(-back - 2);
      const { rows } = ok(
        await varve.service.client.get(tablePath(target, '/changelog'), {
          from,
          to,
          identifier_columns: 'id',
        }),
      );
      if (rows.length !== 6) throw new Error(`An update and four inserts gave ${rows.length} changes.`);
    },
  };
}

/** Gives what the table weighed on the way. One that an earlier run has kept is not grown again. */
async function grow(workspace, target, format, commits) {
  const record = `${target}.json`;
  if (!existsSync(record))
    await workspace.withVarve(async (varve) => {
      await newTable(varve, target, format);
      const [writer, weights] = [await writerOf(workspace, varve, target), []];
      for (let made = 1; made <= commits; made++) {
        await writer.commit();
        if (![0.12, 0.5, 1].some((share) => made === Math.round(share * commits))) continue;
        const sizes = [...(await sizesUnder(target))];
        const metadata = sumOf(sizes, ([path, size]) => (/\/(_delta_log|metadata)\//.test(path) ? size : 0));
        weights.push({ made, metadata, data: sumOf(sizes, ([, size]) => size) - metadata });
      }
      await writeFile(record, JSON.stringify(weights));
    });
  return JSON.parse(await readFile(record, 'utf8'));
}

/** The tables take turns, so that all meet the same process and the same machine. */
async function inTurns(writers, work) {
  const times = writers.map(() => []);
  for (let round = 0; round < WARM_UP + SAMPLES; round++)
    for (const [at, writer] of writers.entries())
      times[at].push(await medianMilliseconds(1, () => work(writer, round)));
  return times.map((all) => median(all.slice(WARM_UP)));
}

export async function benchLongHistory({ workspace, wants, commits, rules }) {
  if (!wants(TITLE)) return;
  // Growing is not timed, so the formats do it side by side.
  const tables = await Promise.all(
    Object.entries(FORMATS)
      .filter(([name]) => rules.takesPart(name))
      .map(async ([name, format]) => {
        const target = join(workspace.folder, `history_${commits}_${format}`);
        return { name, format, target, weights: await grow(workspace, target, format, commits) };
      }),
  );
  const [times, sizes] = [[], []];
  await workspace.withVarve(async (varve) => {
    for (const { name, format, target, weights } of tables) {
      await newTable(varve, `${target}_new`, format);
      const writers = [
        await writerOf(workspace, varve, `${target}_new`),
        await writerOf(workspace, varve, target),
      ];
      for (const [work, run] of [
        ['Upsert', (writer) => writer.commit()],
        ['Changelog', (writer, round) => writer.changelog(round)],
      ]) {
        const [atFirst, atLast] = await inTurns(writers, run);
        times.push([`${work}, ${name}`, atFirst, atLast]);
        goal(`${work} after thousands of commits, ${name}`, atLast / atFirst, '× the first time', {
          most: 1.3,
        });
      }
      sizes.push(
        ...weights.map(({ made, data, metadata }) => [name, made, megabytes(data), megabytes(metadata)]),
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
  });
  printTable(TITLE, ['', 'In a new table, ms', `After ${commits.toLocaleString('en')} commits, ms`], times);
  printTable(
    'What those commits leave',
    ['', 'Commits', 'MB of data and change hints', 'MB of metadata'],
    sizes,
  );
}
