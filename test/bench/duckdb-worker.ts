// Bare DuckDB in a process of its own, so that its CPU time and memory can be told from the harness's.
import { DuckDBInstance } from '@duckdb/node-api';

const instance = await DuckDBInstance.create(':memory:');

async function run(statement: string) {
  const connection = await instance.connect();
  try {
    return (await connection.runAndReadAll(statement)).getRowsJson();
  } finally {
    connection.closeSync();
  }
}

await run("SET GLOBAL TimeZone = 'UTC'; SET GLOBAL enable_external_file_cache = false");
process.on('message', ({ id, statement }) => {
  run(statement).then(
    (rows) => process.send({ id, rows }),
    (error) => process.send({ id, error: error.message }),
  );
});
process.send({ id: 0 });
