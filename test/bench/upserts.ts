import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { CURRENT, HISTORY, MERGE_ON_READ } from '../support/merges.js';
import {
  COLUMNS,
  everyColumnBatch,
  HISTORY_COLUMNS,
  LOAD_TIME,
  oneFileBatch,
  ROWS_PER_FILE,
  scatteredBatch,
  unchangedBatch,
} from './data.js';
import { sqlList, startDuckDb } from './duckdb-process.js';
import { bareSplice, bareUpsert } from './floor.js';
import {
  deltaRsHistory,
  deltaRsUpsert,
  pyicebergUpsert,
  sparkFuseHistory,
  sparkUpsert,
  warmSpark,
} from './peer-upserts.js';
import { race } from './race.js';
import { goal } from './report.js';
import { freeze } from './workspace.js';

// Tools spell doubles differently in the hash; the interop suite, not the benchmark, holds them to one.
const COMPARED_HISTORY = HISTORY_COLUMNS.filter((column) => column !== 'row_hash');

export async function benchUpserts(bench) {
  const { workspace, files } = bench;
  const tableRows = files * ROWS_PER_FILE;
  const scattered = await workspace.parquet('scattered-1', scatteredBatch(tableRows, 1));
  const table = (name, options) => async () =>
    freeze(
      await workspace.table(name, (varve, location) =>
        workspace.load(varve, location, { files, ...options }),
      ),
    );
  const create = (format, table_properties = {}) => ({ create: { format, table_properties } });
  const delta = table('delta', {});
  const races = {
    '50,000 scattered rows, copy-on-write': {
      delta,
      iceberg: table('iceberg', create('iceberg')),
      batch: scattered,
      spark: true,
      pyiceberg: true,
      spliced: 'amount, score, updated_at',
      least: 2.5,
    },
    '50,000 scattered rows, in which every column changes': {
      delta,
      batch: await workspace.parquet('every-column', everyColumnBatch(tableRows)),
    },
    '50,000 rows within one file': {
      delta,
      batch: await workspace.parquet('one-file', oneFileBatch()),
      prune: (all) => all.slice(1, 2),
      least: 1.2,
    },
    '50,000 unchanged rows': {
      delta,
      batch: await workspace.parquet('unchanged', unchangedBatch(tableRows)),
      least: 4,
    },
    '50,000 scattered rows, merge-on-read': {
      delta: table('delta_marks', create('delta', MERGE_ON_READ.delta)),
      iceberg: table('iceberg_marks', create('iceberg', MERGE_ON_READ.iceberg)),
      batch: scattered,
      mergeOnRead: true,
      least: 7,
      spark: true,
    },
    '50,000 scattered rows, as history': {
      delta: table('delta_history', { kind: 'upsert', ...HISTORY, load_ts_expr: '2024-01-01' }),
      batch: scattered,
      history: true,
      spliced: 'effective_end_ts, is_current',
      least: 4,
    },
  };
  for (const [title, work] of Object.entries(races).filter(([title]) => bench.wants(title))) {
    const tables = { delta: await work.delta(), iceberg: await work.iceberg?.() };
    const run = (baseline?) => raceUpserts(bench, title, { ...work, ...tables, baseline });
    await (bench.baseline ? workspace.withVarve(run, {}, bench.baseline) : run());
  }
}

async function raceUpserts({ workspace, peers, rules }, title, work) {
  const { delta, iceberg, batch, history, mergeOnRead, baseline, prune = (all) => all } = work;
  const columns = history ? COMPARED_HISTORY : COLUMNS;
  const duckdb = await startDuckDb();

  await workspace.withVarve(async (varve) => {
    // A second Varve reads the results, so that checking them adds nothing to the first one's memory.
    const checksumOf = (location) =>
      workspace.withVarve((checker) => workspace.checksumOfTable(checker, location, columns));
    const on = (output, name, pid, run, warm?) => ({
      name,
      pid,
      output,
      run,
      warm,
      checksum: () => checksumOf(output.location),
    });
    const tables = Object.entries({ Delta: delta, Iceberg: iceberg }).filter(([, table]) => table);
    const options = history ? { ...HISTORY, load_ts_expr: LOAD_TIME } : CURRENT;
    const by = (service, name, table) =>
      on(
        table,
        name,
        service.pid,
        () => service.job('upsert', { target: table.location, source: { files: batch }, ...options }),
        () => service.describe(table.location),
      );
    const contenders = tables.map(([format, table]) => by(varve, `Varve, ${format}`, table));
    if (baseline) contenders.push(by(baseline, 'Baseline Varve, Delta', delta));

    const base = await workspace.dataFiles(delta.location);
    const bare = await freeze(join(workspace.folder, 'bare'));
    let replaced = [];
    contenders.push({
      name: 'Bare DuckDB',
      pid: duckdb.pid,
      output: bare,
      run: async () =>
        (replaced = await bareUpsert(duckdb, {
          files: prune(base),
          batch,
          folder: bare.location,
          history,
          mergeOnRead,
        })),
      async checksum() {
        const written = (await bare.added()).filter((path) => path.includes('/data-'));
        const kept = `read_parquet(${sqlList([...base.filter((file) => !replaced.includes(file)), ...written])})`;
        const marked = `(SELECT t.* FROM ${kept} t ANTI JOIN '${bare.location}/deletes.parquet' d ON d.file = t.file_index AND d.pos = t.file_row_number)`;
        return workspace.checksum(mergeOnRead ? marked : kept, columns);
      },
    });

    if (work.spliced) {
      const run = () =>
        bareSplice(duckdb, { files: base, batch, folder: bare.location, history }, work.spliced);
      contenders.push({ name: 'Floor of a splice', pid: duckdb.pid, output: bare, run });
    }

    if (peers) {
      const { python, spark } = peers;
      contenders.push(
        on(delta, 'delta-rs', python.pid, () =>
          (history ? deltaRsHistory : deltaRsUpsert)(python, delta.location, batch),
        ),
      );
      if (work.pyiceberg) {
        const version = await readFile(join(iceberg.location, 'metadata/version-hint.text'), 'utf8');
        let committed;
        const run = async () =>
          (committed = await pyicebergUpsert(
            python,
            `${iceberg.location}/metadata/v${version.trim()}.metadata.json`,
            batch,
          ));
        contenders.push({
          ...on(iceberg, 'pyiceberg', python.pid, run),
          checksum: () => checksumOf(committed),
        });
      }
      for (const [format, table] of work.spark ? tables : []) {
        const name = spark.sparkName(format.toLowerCase(), table.location);
        contenders.push(
          on(
            table,
            `Spark, ${format}`,
            spark.pid,
            () => sparkUpsert(spark, name, batch),
            () => warmSpark(spark, name),
          ),
        );
      }
      if (history) {
        const warm = () => warmSpark(spark, spark.sparkName('delta', delta.location));
        contenders.push(
          on(delta, 'spark-fuse', spark.pid, () => sparkFuseHistory(spark, delta.location, batch), warm),
        );
      }
    }
    const seconds = await race(title, contenders, rules);
    if (work.least)
      goal(title, seconds['delta-rs'] / seconds['Varve, Delta'], '× delta-rs', { least: work.least });
    else
      goal(title, seconds['Varve, Delta'] / seconds['Baseline Varve, Delta'], "× the baseline's time", {
        most: 1,
      });
  });
  await duckdb.stop();
}
