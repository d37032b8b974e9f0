import { execFile } from 'node:child_process';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import pg from 'pg';
import { eventually } from '../support/eventually.js';
import { kafkaTopics } from '../support/kafka-topics.js';
import { CURRENT } from '../support/merges.js';
import { MirrorClient } from '../support/mirrors.js';
import { PipelineClient } from '../support/pipelines.js';
import { startDebezium } from '../support/servers/debezium.js';
import { startKafka } from '../support/servers/kafka.js';
import { startPostgres } from '../support/servers/postgres.js';
import { tools } from '../support/servers/tools.js';
import { Subject } from '../support/subject.js';
import { measure, megabytes } from './measure.js';
import { printTable } from './report.js';

const ROWS = 1_000_000;
const CHANGES = 600_000;
const FORMATS = ['iceberg', 'delta'];
const LATENCY_SECONDS = Number(process.env.VARVE_BENCH_LATENCY_SECONDS ?? 1800);
const COLUMNS = ['Work', 'Seconds', 'Per second', 'Peak MB'];

const line = (work, count, { seconds, peakBytes }) => [
  work,
  seconds.toFixed(2),
  Math.round(count / seconds),
  peakBytes ? megabytes(peakBytes) : '',
];
const valuesOf = (id) =>
  `${id}, ${id} % 50000, 'status ' || ${id} % 7, (${id} % 100000) / 100.0, now(), md5(${id}::text)`;

async function timed(work) {
  const started = performance.now();
  await work();
  return { seconds: (performance.now() - started) / 1000 };
}

async function withOrders(workspace, use) {
  const postgres = await startPostgres();
  const client = new pg.Client(postgres.url);
  await client.connect();
  const sql = async (text) => (await client.query(text)).rows;
  await sql(`CREATE TABLE orders (id bigint PRIMARY KEY, customer int, status text, amount numeric(12,2), at timestamptz, note text);
    INSERT INTO orders SELECT ${valuesOf('n')} FROM generate_series(1, ${ROWS}) n`);
  await sql('VACUUM ANALYZE orders');
  const env = {
    VARVE_MEMORY_LIMIT: '1GB',
    VARVE_CONNECTIONS: JSON.stringify({ shop: { postgres: postgres.url } }),
  };
  try {
    await workspace.withVarve((varve) => {
      const subject = new Subject(() => varve.service, { format: 'delta' });
      const declare = (format, rest) =>
        new MirrorClient(subject.client).declare({
          source: { postgres: { connection: 'shop' } },
          create: { format },
          ...rest,
        });
      return use({ varve, subject, declare, sql, url: postgres.url });
    }, env);
  } finally {
    await client.end();
    await postgres.stop();
  }
}

/** Transactions of 100 rows: 60% update scattered rows, 30% insert, 10% delete. */
const MIXED = `DO $$ BEGIN FOR t IN 0..${CHANGES / 100 - 1} LOOP
    IF t % 10 < 6 THEN UPDATE orders SET status = 'moved', amount = amount + 1, at = now()
      WHERE id = ANY (ARRAY(SELECT 100001 + ((t * 100 + n) * 7919::bigint) % 900000 FROM generate_series(0, 99) n));
    ELSIF t % 10 < 9 THEN INSERT INTO orders SELECT ${valuesOf('n')} FROM generate_series(${ROWS} + t * 100 + 1, ${ROWS} + t * 100 + 100) n;
    ELSE DELETE FROM orders WHERE id BETWEEN t / 10 * 100 + 1 AND t / 10 * 100 + 100; END IF;
    COMMIT; END LOOP; END $$`;

async function copyAndCatchUp({ varve, declare, sql, url }, { workspace, peers }) {
  const command = String.raw`\copy orders TO '${join(workspace.folder, 'orders.csv')}' CSV`;
  const lines = [
    line(
      '`COPY … TO` a file, by psql',
      ROWS,
      await timed(() => promisify(execFile)(tools.postgres('psql'), [url, '-c', command])),
    ),
  ];
  const mirrors = await Promise.all(FORMATS.map((format) => declare(format)));
  for (const [at, mirror] of mirrors.entries())
    lines.push(line(`First copy, ${FORMATS[at]}`, ROWS, await measure(varve.pid, () => mirror.run())));

  await sql('CREATE PUBLICATION dbz_publication FOR TABLE orders');
  await sql("SELECT pg_create_logical_replication_slot('debezium', 'pgoutput')");
  await sql(MIXED);
  const [{ count }] = await sql('SELECT count(*)::int FROM orders');
  for (const [at, mirror] of mirrors.entries()) {
    let counts;
    lines.push(
      line(
        `Catching up, ${FORMATS[at]}`,
        CHANGES,
        await measure(varve.pid, async () => ({ counts } = await mirror.run())),
      ),
    );
    if (counts.source_rows !== CHANGES || ROWS + counts.new - counts.deleted !== count)
      throw new Error(JSON.stringify(counts));
  }
  if (peers) lines.push(line("Debezium's engine, only reading", CHANGES, await debeziumReading(url)));
  printTable('A PostgreSQL table of 1M rows', COLUMNS, lines);
}

/** From its first event to its last, so that the JVM's start does not count. */
async function debeziumReading(url) {
  const settings = {
    'snapshot.mode': 'no_data',
    'tombstones.on.delete': 'false',
    'converter.schemas.enable': 'false',
    'max.batch.size': '8192',
    'max.queue.size': '32768',
  };
  const debezium = await startDebezium(url, { settings, fullSpeed: true });
  const started = performance.now();
  let [size, grewAt] = [0, started];
  while (size === 0 || performance.now() - grewAt < 2000) {
    await sleep(50);
    if (statSync(debezium.file).size > size)
      [size, grewAt] = [statSync(debezium.file).size, performance.now()];
  }
  await debezium.stop();
  return { seconds: (grewAt - started) / 1000 };
}

/** Ten transactions of 100 changes a second. Each is timed from its commit to the first read that shows it. */
async function latency({ varve, subject, declare, sql }, format) {
  const mirror = await declare(format, { trigger: { continuous: true } });
  await eventually(
    async () =>
      (await mirror.table('orders'))?.state === 'following'
        ? undefined
        : Promise.reject(new Error('Copying')),
    200,
  );
  const [committedAt, delays] = [[], []];
  const write = async () => {
    const started = performance.now();
    for (let step = 0; step < LATENCY_SECONDS * 10; step++) {
      await sleep(started + step * 100 - performance.now());
      await sql(`UPDATE orders SET amount = amount + 1, at = now() WHERE id = ANY (ARRAY(SELECT 1 + ((${step} * 99 + n) * 7919::bigint) % ${ROWS} FROM generate_series(0, 98) n));
        INSERT INTO orders (id) VALUES (${ROWS + 1 + step})`);
      committedAt.push(performance.now());
    }
  };
  const read = async () => {
    while (delays.length < LATENCY_SECONDS * 10) {
      const seen = await subject.rows(mirror.target('orders'), {
        where: `id > ${ROWS + delays.length}`,
        columns: 'id',
      });
      for (let left = seen.length; left > 0 && delays.length < committedAt.length; left--)
        delays.push(performance.now() - committedAt[delays.length]);
      await sleep(100);
    }
  };
  const { peakBytes } = await measure(varve.pid, () => Promise.all([write(), read()]));
  const p99 = (part) =>
    Math.round(part.toSorted((left, right) => left - right)[Math.floor(part.length * 0.99)]);
  const tenth = Math.ceil(delays.length / 10);
  return [
    format,
    LATENCY_SECONDS,
    p99(delays),
    p99(delays.slice(0, tenth)),
    p99(delays.slice(-tenth)),
    megabytes(peakBytes),
  ];
}

async function kafkaUpserts({ workspace }) {
  const kafka = await startKafka({ fullSpeed: true });
  const topics = kafkaTopics(kafka.brokers);
  await topics.create('orders', 4);
  for (let first = 0; first < ROWS; first += 4000) {
    const rows = Array.from({ length: 4000 }, (_, at) => {
      const id = ((first + at) * 7919) % (ROWS / 2);
      return {
        id,
        customer: id % 50_000,
        status: `status ${first % 7}`,
        amount: (first + at) / 4,
        at: new Date(1.7e12 + first).toISOString(),
      };
    });
    await topics.send(
      'orders',
      rows.map((row) => [row.id, row, row.id % 4]),
    );
  }
  const lines = [];
  await workspace.withVarve(
    async (varve) => {
      for (const format of FORMATS) {
        const flows = [
          {
            name: 'rows',
            source: { kafka: { connection: 'bus', topic: 'orders' } },
            ...CURRENT,
            hash_col: null,
          },
        ];
        const pipeline = await new PipelineClient(varve.service.client).declare({
          target: format,
          create: { format },
          flows,
        });
        let counts;
        lines.push(
          line(
            `JSON upserts, ${format}`,
            ROWS,
            await measure(varve.pid, async () => ({ counts } = await pipeline.run())),
          ),
        );
        if (counts.new !== ROWS / 2) throw new Error(JSON.stringify(counts));
      }
    },
    {
      VARVE_MEMORY_LIMIT: '1GB',
      VARVE_CONNECTIONS: JSON.stringify({ bus: { kafka: { brokers: kafka.brokers } } }),
    },
  );
  await topics.close();
  await kafka.stop();
  printTable('A topic of 1M records for 500,000 keys', COLUMNS, lines);
}

export async function benchMirrors(bench): Promise<void> {
  const { workspace, wants } = bench;
  if (wants('first copy and catching up')) await withOrders(workspace, (rig) => copyAndCatchUp(rig, bench));
  if (wants('kafka')) await kafkaUpserts(bench);
  const lines = [];
  for (const format of FORMATS.filter((name) => wants(`latency ${name}`)))
    await withOrders(workspace, async (rig) => lines.push(await latency(rig, format)));
  const header = [
    'Format',
    'Seconds',
    '99th percentile, ms',
    'In the first tenth',
    'In the last tenth',
    'Peak MB',
  ];
  if (lines.length > 0) printTable('From a commit to a readable row, at 1,000 changes/s', header, lines);
}
