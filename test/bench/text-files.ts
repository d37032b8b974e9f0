import { join } from 'node:path';
import { QUICK_ENCODING } from '../../src/engine/runtimes/duckdb/copy-statement.js';
import { baseFile, COLUMNS, ROWS_PER_FILE } from './data.js';
import { sqlList, startDuckDb } from './duckdb-process.js';
import { race } from './race.js';
import { freeze } from './workspace.js';

const ROWS = 1_000_000;
const FORMATS = [
  { name: 'CSV', extension: 'csv', reader: 'read_csv' },
  { name: 'JSON Lines', extension: 'jsonl', reader: 'read_json' },
];

/** A text file appended to a table, against DuckDB's own reader writing one Parquet file with no checks. */
export async function benchTextFiles({ workspace, wants, rounds }) {
  const rows = Array.from({ length: ROWS / ROWS_PER_FILE }, (_, index) => baseFile(index)).join(
    ' UNION ALL ',
  );
  const duckdb = await startDuckDb();
  try {
    for (const { name, extension, reader } of FORMATS) {
      const title = `1M rows of ${name}`;
      if (!wants(title)) continue;
      const files = join(workspace.folder, `rows.${extension}`);
      await duckdb.run(`COPY (${rows}) TO '${files}'`);
      const target = join(workspace.folder, `from_${extension}`);
      const checksum = (output) => async () => {
        const written = (await output.added()).filter((path) => path.endsWith('.parquet'));
        const columns = COLUMNS.map((column) =>
          /born|updated_at/.test(column) ? `${column}::TIMESTAMPTZ` : column,
        );
        return workspace.checksum(`read_parquet(${sqlList(written)})`, columns);
      };
      await workspace.withVarve(async (varve) => {
        const [bare, table] = [await freeze(`${target}_bare`), await freeze(target)];
        const options = `COMPRESSION zstd, COMPRESSION_LEVEL 1, ${QUICK_ENCODING}`;
        const copy = `COPY (FROM ${reader}('${files}')) TO '${join(bare.location, 'rows.parquet')}' (${options})`;
        const write = () => varve.job('write', { target, source: { files }, mode: 'append' });
        await race(
          title,
          [
            {
              name: 'Bare DuckDB',
              pid: duckdb.pid,
              output: bare,
              run: () => duckdb.run(copy),
              checksum: checksum(bare),
            },
            { name: 'Varve', pid: varve.pid, output: table, run: write, checksum: checksum(table) },
          ],
          rounds,
        );
      });
    }
  } finally {
    await duckdb.stop();
  }
}
