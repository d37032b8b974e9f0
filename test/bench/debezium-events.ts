import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { PARQUET_OPTIONS } from './floor.js';
import { race } from './race.js';
import { goal } from './report.js';
import { freeze } from './workspace.js';

const EVENTS = 100_000;
const KEYS_AT_ONCE = 5000;
const COLUMNS = {
  id: 'int64',
  name: 'string',
  email: 'string',
  city: 'string',
  score: 'double',
  qty: 'int32',
  active: 'boolean',
};

const struct = (field, types) => ({
  type: 'struct',
  fields: Object.entries(types).map(([field, type]) => ({ type, optional: field !== 'id', field })),
  optional: true,
  field,
});

/** As PostgreSQL's connector writes them: 5,000 inserts, then four updates of those keys for each delete, and so on. */
function eventLine(index: number, hasSchema: boolean): string {
  const id = Math.floor(index / KEYS_AT_ONCE / 2) * KEYS_AT_ONCE + ((index * 7919) % KEYS_AT_ONCE);
  const op = index % (2 * KEYS_AT_ONCE) < KEYS_AT_ONCE ? 'c' : index % 5 === 0 ? 'd' : 'u';
  const row = {
    id,
    name: `name-${index}`,
    email: `${id}@example.com`,
    city: `city-${id % 500}`,
    score: index / 8 + 0.0625,
    qty: index % 100,
    active: index % 2 === 0,
  };
  const [millis, lsn] = [1_700_000_000_000 + index, 30_000_000 + 200 * index];
  const times = { ts_ms: millis, ts_us: millis * 1000 + 123, ts_ns: `#${millis}123456#` };
  const source = {
    version: '3.7.1.Final',
    connector: 'postgresql',
    name: 'shop',
    snapshot: 'false',
    db: 'shop',
    sequence: `["${lsn - 100}","${lsn}"]`,
    ...times,
    schema: 'public',
    table: 'people',
    txId: 700 + index,
    lsn,
    xmin: null,
  };
  const key = { ...Object.fromEntries(Object.keys(COLUMNS).map((name) => [name, null])), id };
  const payload = {
    before: op === 'd' ? key : null,
    after: op === 'd' ? null : row,
    source,
    transaction: null,
    op,
    ...times,
  };
  const sourceTypes = Object.entries(source).map(([name, value]) => [
    name,
    typeof value === 'string' && name !== 'ts_ns' ? 'string' : 'int64',
  ]);
  const fields = [
    struct('before', COLUMNS),
    struct('after', COLUMNS),
    struct('source', Object.fromEntries(sourceTypes)),
    { type: 'string', optional: false, field: 'op' },
  ];
  const event = hasSchema
    ? { schema: { type: 'struct', fields, optional: false, name: 'shop.public.people.Envelope' }, payload }
    : payload;
  // Nanoseconds do not fit a double.
  return `${JSON.stringify(event).replace(/"#|#"/g, '')}\n`;
}

/** Events applied to a new table, against DuckDB keeping each key's last event, with no checks. */
export async function raceEvents({ workspace, wants, rules }, duckdb) {
  for (const [title, hasSchema] of [
    ['100,000 Debezium events', false],
    ['100,000 Debezium events with their schema', true],
  ]) {
    if (!wants(title)) continue;
    const files = join(workspace.folder, `events-${hasSchema ? 'described' : 'bare'}.jsonl`);
    if (!existsSync(files))
      await writeFile(
        files,
        Array.from({ length: EVENTS }, (_, index) => eventLine(index, hasSchema)).join(''),
      );
    const [bare, tables] = [await freeze(`${files}_bare`), await freeze(`${files}_tables`)];
    const result = join(bare.location, 'rows.parquet');
    const copy = `COPY (SELECT after.* FROM (SELECT ${hasSchema ? 'payload.' : ''}* FROM read_json('${files}'))
      QUALIFY row_number() OVER (PARTITION BY coalesce(after.id, before.id) ORDER BY source.lsn DESC) = 1 AND op <> 'd') TO '${result}' ${PARQUET_OPTIONS}`;
    const columns = Object.keys(COLUMNS).map((name) => (name === 'qty' ? 'qty::BIGINT' : name));
    const target = join(tables.location, 'people');
    const seconds = await workspace.withVarve((varve) =>
      race(
        title,
        [
          {
            name: 'Bare DuckDB',
            pid: duckdb.pid,
            output: bare,
            run: () => duckdb.run(copy),
            checksum: () => workspace.checksum(`'${result}'`, columns),
          },
          {
            name: 'Varve',
            pid: varve.pid,
            output: tables,
            run: () => varve.job('apply', { target, source: { files }, keys: ['id'] }),
            checksum: () => workspace.checksumOfTable(varve, target, columns),
          },
        ],
        rules,
      ),
    );
    goal(title, seconds.Varve / seconds['Bare DuckDB'], "× bare DuckDB's time", { most: 2 });
  }
}
