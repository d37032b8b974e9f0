import { join } from 'node:path';
import { ok, tablePath } from '../support/client.js';
import { CURRENT } from '../support/merges.js';
import { medianMilliseconds, printTable } from './measure.js';

const SAMPLES = 21;
const MANY_COMMITS = 5000;
const MANY_FILES = 10_000;

/** Small work, where the service's own overhead and the table's metadata are all there is. */
export async function benchLatency({ workspace, wants }) {
  const small = 'One-row upsert and its changelog, in milliseconds';
  const wide = 'A table of 10,000 files, in milliseconds';
  for (const [title, header, measure] of [
    [small, ['Upsert', 'Changelog', 'Upsert after 5,000 commits', 'Changelog after 5,000 commits'], oneRow],
    [wide, ['First plan', 'Plan, metadata cached', 'One-row upsert'], manyFiles],
  ]) {
    if (!wants(title)) continue;
    const rows = [];
    for (const format of ['delta', 'iceberg']) rows.push([format, ...(await measure(workspace, format))]);
    printTable(title, ['', ...header], rows);
  }
}

function oneRow(workspace, format) {
  return workspace.withVarve(async (varve) => {
    const target = join(workspace.folder, `small_${format}`);
    const upsert = (rows) =>
      varve.job('upsert', { target, source: { rows }, ...CURRENT, create: { format } });
    const snapshots = [
      (await upsert(Array.from({ length: 1000 }, (_, id) => ({ id, value: 0 })))).snapshot_id,
    ];
    const change = async () =>
      snapshots.push((await upsert([{ id: snapshots.length % 1000, value: snapshots.length }])).snapshot_id);
    const changelog = async (back) => {
      const [from, to] = snapshots.slice(-back - 2);
      const { rows } = ok(
        await varve.service.client.get(tablePath(target, '/changelog'), {
          from,
          to,
          identifier_columns: 'id',
        }),
      );
      if (rows.length !== 2) throw new Error(`A one-row update gave ${rows.length} changes.`);
    };
    const sample = async () => [
      await medianMilliseconds(SAMPLES, change),
      await medianMilliseconds(SAMPLES, changelog),
    ];

    await sample();
    const fresh = await sample();
    for (let commits = snapshots.length; commits < MANY_COMMITS; commits += 100) {
      await workspace.lengthenHistory(target, 99);
      await change();
    }
    return [...fresh, ...(await sample())];
  });
}

async function manyFiles(workspace, format) {
  const target = join(workspace.folder, `many_${format}`);
  await workspace.withVarve(async (varve) => {
    const files = await workspace.parquet(
      'many',
      `SELECT range AS id, range // 10 AS part, 0::BIGINT AS value FROM range(${MANY_FILES * 10})`,
    );
    await varve.job('write', { target, source: { files }, create: { format, partition_by: ['part'] } });
  });
  return workspace.withVarve(async (varve) => {
    const upsert = (round, dry_run) =>
      varve.job('upsert', {
        target,
        source: { rows: [{ id: round * 4000, part: round * 400, value: 1 }] },
        ...CURRENT,
        dry_run,
      });
    return [
      await medianMilliseconds(1, (round) => upsert(round, true)),
      await medianMilliseconds(SAMPLES, (round) => upsert(round, true)),
      await medianMilliseconds(SAMPLES, (round) => upsert(round, false)),
    ];
  });
}
