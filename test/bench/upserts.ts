import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { CURRENT, HISTORY, MERGE_ON_READ } from '../support/merges.js';
import {
  COLUMNS,
  HISTORY_COLUMNS,
  LOAD_TIME,
  oneFileBatch,
  ROWS_PER_FILE,
  scatteredBatch,
  unchangedBatch,
} from './data.js';
import { sqlList, startDuckDb } from './duckdb-process.js';
import { bareUpsert } from './floor.js';
import {
  deltaRsHistory,
  deltaRsUpsert,
  pyicebergUpsert,
  sparkFuseHistory,
  sparkUpsert,
  warmSpark,
} from './peer-upserts.js';
import { race } from './race.js';
import { freeze } from './workspace.js';

// Tools spell doubles differently in the hash; the interop suite, not the benchmark, holds them to one.
const COMPARED_HISTORY = HISTORY_COLUMNS.filter((column) => column !== 'row_hash');

export async function benchUpserts(bench) {
  const { workspace, files } = bench;
  const tableRows = files * ROWS_PER_FILE;
  const scattered = await workspace.parquet('scattered-1', scatteredBatch(tableRows, 1));
  const table = (name, options = {}) =>
    workspace.withVarve(async (varve) => {
      const location = join(workspace.folder, name);
      await workspace.load(varve, location, { files, ...options });
      return freeze(location);
    });
  const create = (format, table_properties = {}) => ({ create: { format, table_properties } });

  const plain = { delta: await table('delta'), iceberg: await table('iceberg', create('iceberg')) };
  await raceUpserts(bench, '50,000 scattered rows, copy-on-write', {
    ...plain,
    batch: scattered,
    spark: true,
    pyiceberg: true,
  });
  const oneFile = await workspace.parquet('one-file', oneFileBatch());
  await raceUpserts(bench, '50,000 rows within one file', {
    delta: plain.delta,
    batch: oneFile,
    prune: (all) => all.slice(1, 2),
  });
  const unchanged = await workspace.parquet('unchanged', unchangedBatch(tableRows));
  await raceUpserts(bench, '50,000 unchanged rows', { delta: plain.delta, batch: unchanged });

  await raceUpserts(bench, '50,000 scattered rows, merge-on-read', {
    delta: await table('delta_marks', create('delta', MERGE_ON_READ.delta)),
    iceberg: await table('iceberg_marks', create('iceberg', MERGE_ON_READ.iceberg)),
    batch: scattered,
    mergeOnRead: true,
    spark: true,
  });
  const delta = await table('delta_history', { kind: 'upsert', ...HISTORY, load_ts_expr: '2024-01-01' });
  await raceUpserts(bench, '50,000 scattered rows, as history', { delta, batch: scattered, history: true });
}

async function raceUpserts({ workspace, peers, rounds, wants }, title, work) {
  if (!wants(title)) return;
  const { delta, iceberg, batch, history, mergeOnRead, prune = (all) => all } = work;
  const columns = history ? COMPARED_HISTORY : COLUMNS;
  const duckdb = await startDuckDb();

  await workspace.withVarve(async (varve) => {
    // A second Varve reads the results, so that checking them adds nothing to the first one's memory.
    const checksumOf = (location) =>
      workspace.withVarve(async (checker) => {
        const rows = join(workspace.folder, 'rows.parquet');
        await checker.download(location, '/rows', {}, rows);
        return workspace.checksum(`'${rows}'`, columns);
      });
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
    const contenders = tables.map(([format, table]) =>
      on(
        table,
        `Varve, ${format}`,
        varve.pid,
        () => varve.job('upsert', { target: table.location, source: { files: batch }, ...options }),
        () => varve.describe(table.location),
      ),
    );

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
    await race(title, contenders, rounds);
  });
  await duckdb.stop();
}
