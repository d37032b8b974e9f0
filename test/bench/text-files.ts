import { join } from 'node:path';
import { COLUMNS, millionRows } from './data.js';
import { raceEvents } from './debezium-events.js';
import { sqlList, startDuckDb } from './duckdb-process.js';
import { PARQUET_OPTIONS } from './floor.js';
import { race } from './race.js';
import { goal } from './report.js';
import { freeze } from './workspace.js';

const FORMATS = [
  { name: 'CSV', extension: 'csv', reader: 'read_csv' },
  { name: 'JSON Lines', extension: 'jsonl', reader: 'read_json' },
];

/** A text file appended to a table, against DuckDB's own reader writing one Parquet file with no checks. */
export async function benchTextFiles(bench) {
  const { workspace, wants, rules } = bench;
  const duckdb = await startDuckDb();
  try {
    for (const { name, extension, reader } of FORMATS) {
      const title = `1M rows of ${name}`;
      if (!wants(title)) continue;
      const files = await workspace.file(`rows.${extension}`, millionRows());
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
        const copy = `COPY (FROM ${reader}('${files}')) TO '${join(bare.location, 'rows.parquet')}' ${PARQUET_OPTIONS}`;
        const write = () => varve.job('write', { target, source: { files }, mode: 'append' });
        const seconds = await race(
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
          rules,
        );
        goal(title, seconds.Varve / seconds['Bare DuckDB'], "× bare DuckDB's time", { most: 2 });
      });
    }
    await raceEvents(bench, duckdb);
  } finally {
    await duckdb.stop();
  }
}
