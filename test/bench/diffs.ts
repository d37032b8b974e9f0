import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { CURRENT } from '../support/merges.js';
import { COLUMNS, ROWS_PER_FILE, scatteredBatch } from './data.js';
import { startDuckDb } from './duckdb-process.js';
import { fullOuterJoin } from './floor.js';
import { measure, megabytes } from './measure.js';
import { race } from './race.js';
import { goal, printTable } from './report.js';
import { freeze } from './workspace.js';

export async function benchDiffs({ workspace, files, rules, wants }) {
  const output = await freeze(join(workspace.folder, 'differences'));
  const result = join(output.location, 'result.parquet');
  const diff = (varve, first, second) =>
    varve.download(first, '/diff', { with: second, identifier_columns: 'id' }, result);
  const upsert = async (varve, target, count) => {
    const batch = await workspace.parquet(`differing-${count}`, scatteredBatch(count * ROWS_PER_FILE, 1));
    await varve.job('upsert', { target, source: { files: batch }, ...CURRENT, hash_col: null });
  };
  const base = (count) =>
    workspace.table(`diff_base_${count}`, (varve, target) => workspace.load(varve, target, { files: count }));

  const title = 'Diff of a Delta and an Iceberg table';
  if (wants(title)) {
    const first = await base(files);
    const second = await workspace.table(`diff_iceberg_${files}`, async (varve, target) => {
      await workspace.load(varve, target, { files, create: { format: 'iceberg' } });
      await upsert(varve, target, files);
    });
    const sides = [await workspace.dataFiles(first), await workspace.dataFiles(second)];
    const duckdb = await startDuckDb();
    const checksum = () => workspace.checksum(`'${result}'`, [...COLUMNS, '_change_type']);
    const seconds = await workspace
      .withVarve((varve) =>
        race(
          title,
          [
            { name: 'Varve', pid: varve.pid, output, checksum, run: () => diff(varve, first, second) },
            {
              name: 'Full outer join in DuckDB',
              pid: duckdb.pid,
              output,
              checksum,
              run: () => fullOuterJoin(duckdb, ...sides, result),
            },
          ],
          rules,
        ),
      )
      .finally(duckdb.stop);
    goal('Diff of two tables', seconds['Full outer join in DuckDB'] / seconds.Varve, '× a full join', {
      least: 1,
    });
  }

  const large = 'Diff of two large tables in 1 GB';
  if (wants(large)) {
    const count = files * 10;
    const first = await base(count);
    // A copy shares no location with the original, so both are read whole.
    const second = await workspace.table(`diff_copy_${count}`, (varve, target) => {
      execFileSync('cp', ['-al', first, target]);
      return upsert(varve, target, count);
    });
    const { seconds, peakBytes } = await workspace.withVarve(
      (varve) => measure(varve.pid, () => diff(varve, first, second)),
      { VARVE_MEMORY_LIMIT: '1GB' },
    );
    const [changes] = (await workspace.checksum(`'${result}'`, COLUMNS)).split(',');
    printTable(
      large,
      ['Rows in each', 'Rows in the diff', 'Seconds', 'Peak MB'],
      [[count * ROWS_PER_FILE, changes, seconds.toFixed(1), megabytes(peakBytes)]],
    );
  }
}
