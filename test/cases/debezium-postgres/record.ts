// Records events.jsonl.gz from Debezium's embedded engine, and rows.json from the database that it followed:
//   npx tsx test/cases/debezium-postgres/record.ts
import { readFile, writeFile } from 'node:fs/promises';
import { gzipSync } from 'node:zlib';
import pg from 'pg';
import { eventually } from '../../support/eventually.js';
import { startDebezium } from '../../support/servers/debezium.js';
import { startPostgres } from '../../support/servers/postgres.js';

const BEFORE_SNAPSHOT = `
  CREATE TABLE items (pk int PRIMARY KEY, no int NOT NULL, price numeric(10,2), note text, body text);
  ALTER TABLE items ALTER body SET STORAGE EXTERNAL;
  CREATE TABLE orders (id bigint PRIMARY KEY, item int);
  CREATE TABLE whole (pk int PRIMARY KEY, no int NOT NULL, note text);
  ALTER TABLE whole REPLICA IDENTITY FULL;
  CREATE TABLE times (id int PRIMARY KEY, day date, at timestamp, at_ms timestamp(3), zoned timestamptz, clock time);
  INSERT INTO items VALUES (1, 0, 12.34, 'zero', repeat('a', 3000)), (2, 20, -0.05, 'twenty', 'short');
  INSERT INTO orders VALUES (9007199254740993, 1);
  INSERT INTO whole VALUES (1, 0, 'zero'), (2, 20, 'twenty'), (3, 30, 'thirty');
  INSERT INTO times VALUES (1, 'infinity', 'infinity', 'infinity', 'infinity', '24:00'),
    (2, '-infinity', '-infinity', '-infinity', '-infinity', '00:00');`;

const TRANSACTIONS = [
  `INSERT INTO items VALUES (3, 30, 99999999.99, 'thirty', repeat('c', 3000))`,
  `UPDATE items SET note = 'long body left alone' WHERE pk = 1`,
  `UPDATE items SET pk = 4 WHERE pk = 3`,
  `UPDATE items SET pk = 5 WHERE pk = 4; UPDATE items SET price = 1 WHERE pk = 5`,
  `DELETE FROM items WHERE pk = 2`,
  `TRUNCATE orders; INSERT INTO orders VALUES (2, 5)`,
  `DELETE FROM whole WHERE pk = 2; UPDATE whole SET no = 31 WHERE pk = 3`,
  `INSERT INTO times VALUES (3, 'infinity', 'infinity', 'infinity', 'infinity', '23:59:59.999999'),
     (4, '-infinity', '-infinity', '-infinity', '-infinity', '12:00'),
     (5, '1970-02-01', '1970-02-01', '1970-02-01', '1970-02-01 00:00:00.000001+02', '00:00:01')`,
  `INSERT INTO orders VALUES (424242, 1)`,
];

const postgres = await startPostgres();
const client = new pg.Client(postgres.url);
await client.connect();
await client.query(BEFORE_SNAPSHOT);
const debezium = await startDebezium(postgres.url);
for (const transaction of TRANSACTIONS) await client.query(transaction);
await eventually(async () => {
  if (!(await readFile(debezium.file, 'utf8')).includes('"id":424242')) throw new Error('Not yet recorded');
});
await writeFile(new URL('events.jsonl.gz', import.meta.url), gzipSync(await readFile(debezium.file)));

const rows = {};
for (const table of ['items', 'orders', 'whole']) rows[table] = (await client.query(`TABLE ${table} ORDER BY 1`)).rows;
await writeFile(new URL('rows.json', import.meta.url), JSON.stringify(rows));
await client.end();
await debezium.stop();
await postgres.stop();
