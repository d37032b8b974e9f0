import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import pg from 'pg';
import { eventually } from '../support/eventually.js';
import { peerRows } from '../support/faults/peer-rows.js';
import { kafkaTopics } from '../support/kafka-topics.js';
import { HISTORY, tuples } from '../support/merges.js';
import { MirrorClient } from '../support/mirrors.js';
import { startPeer } from '../support/peers/peer.js';
import { PipelineClient } from '../support/pipelines.js';
import { startKafka } from '../support/servers/kafka.js';
import { startPostgres } from '../support/servers/postgres.js';
import { startProcess } from '../support/service.js';
import { Subject } from '../support/subject.js';

const STEPS = 120 * Number(process.env.VARVE_PROPERTY_FACTOR ?? 1);
const cleanUps = [];
const started = async (starting) => {
  const server = await starting;
  cleanUps.push(() => server.stop());
  return server;
};
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

/** An API and a worker on one queue and one warehouse. A killed worker leaves its job to one that never had it. */
async function startReplicas(connections) {
  const queue = await started(startPostgres());
  const env = {
    VARVE_DATABASE_URL: queue.url,
    VARVE_JOB_HEARTBEAT: '500ms',
    VARVE_CONNECTIONS: JSON.stringify(connections),
  };
  const api = await started(startProcess({ env: { ...env, VARVE_ROLE: 'api' } }));
  const startWorker = () =>
    started(startProcess({ env: { ...env, VARVE_ROLE: 'worker', VARVE_WAREHOUSE: api.warehouse } }));
  let worker = await startWorker();
  return {
    subject: new Subject(() => api, { format: 'delta' }),
    async killWorker() {
      const successor = await startWorker();
      await worker.kill();
      worker = successor;
    },
  };
}

/** Each key's states in order, without repeats in a row. Null is a spell without a row. */
class States {
  private readonly byKey = new Map();

  note(rows) {
    const now = new Map(rows.map(({ id, ...values }) => [id, JSON.stringify(values)]));
    for (const id of new Set([...now.keys(), ...this.byKey.keys()])) {
      const states = this.byKey.get(id) ?? [];
      if (states.at(-1) !== (now.get(id) ?? null)) this.byKey.set(id, [...states, now.get(id) ?? null]);
    }
  }

  versions() {
    const rows = [...this.byKey].flatMap(([id, states]) =>
      states.filter(Boolean).map((state, at) => ({ id, version: at + 1, ...JSON.parse(state) })),
    );
    return tuples(rows, 'id', 'version', 'v');
  }
}

const key = fc.integer({ min: 1, max: 12 });
const statement = fc
  .tuple(fc.constantFrom('plain', 'kept'), fc.nat(40), key, key, fc.nat(3))
  .map(([table, dice, id, other, v]) => {
    const big = `repeat('${v}', 3000)`;
    if (dice === 0) return `TRUNCATE ${table}`;
    if (dice < 16)
      return `INSERT INTO ${table} (id, v, big) VALUES (${id}, ${v}, ${big}) ON CONFLICT (id) DO UPDATE SET big = ${big}`;
    if (dice < 28) return `UPDATE ${table} SET v = ${v} WHERE id BETWEEN ${id} AND ${other}`;
    if (dice < 34) return `DELETE FROM ${table} WHERE id = ${id}`;
    return `UPDATE ${table} SET id = ${other} WHERE id = ${id} AND NOT EXISTS (SELECT FROM ${table} WHERE id = ${other})`;
  });

it('a mirror equals its database, and a history has every committed state, through kills and schema changes', async () => {
  const source = await started(startPostgres());
  const { subject, killWorker } = await startReplicas({ shop: { postgres: source.url } });
  const sql = async (text) => {
    const client = new pg.Client(source.url);
    await client.connect();
    return [await client.query(text).finally(() => client.end())].flat().at(-1).rows;
  };
  for (const table of ['plain', 'kept'])
    await sql(
      `CREATE TABLE ${table} (id int PRIMARY KEY, v int, big text); ALTER TABLE ${table} ALTER big SET STORAGE EXTERNAL`,
    );
  const mirror = await new MirrorClient(subject.client).declare({
    source: { postgres: { connection: 'shop' } },
    tables: { kept: { ...HISTORY, tracked_columns: ['v'], create: { format: 'iceberg' } } },
    trigger: { continuous: true },
  });
  await mirror.run();

  const events = [
    killWorker,
    () => sql('ALTER TABLE plain ADD tier int DEFAULT 7; ALTER TABLE kept ALTER v TYPE bigint'),
    () => source.restart({ crash: true }),
    () => sql('CREATE TABLE later (id int PRIMARY KEY); INSERT INTO later SELECT generate_series(1, 500)'),
    killWorker,
    () => sql('ALTER TABLE kept ADD note text; UPDATE kept SET v = 1099511627776 WHERE id < 3'),
  ];
  const states = new States();
  const noteStates = async () => states.note(await sql('SELECT id, v::float8 FROM kept'));
  const transactions = fc.sample(fc.array(statement, { minLength: 1, maxLength: 4 }), {
    seed: 20260101,
    numRuns: STEPS,
  });
  for (const [step, statements] of transactions.entries()) {
    await sql(`BEGIN; ${statements.join('; ')}; ${step % 11 === 0 ? 'ROLLBACK' : 'COMMIT'}`);
    await noteStates();
    if (step % 17 === 16) await events.shift()?.().then(noteStates);
    await sleep(60);
  }
  await eventually(() => mirror.run());

  const peer = await started(startPeer());
  const locationOf = async (table) => (await subject.describe(mirror.target(table))).location;
  const columns = ['id', 'v', 'big', 'tier'];
  expect(tuples(await peerRows(peer, 'delta', await locationOf('plain')), ...columns)).toEqual(
    tuples(await sql('TABLE plain'), ...columns),
  );
  expect(tuples(await peerRows(peer, 'iceberg', await locationOf('kept')), 'id', 'version', 'v')).toEqual(
    states.versions(),
  );
  expect(await subject.rows(mirror.target('later'))).toHaveLength(500);
}, 600_000);

it('a history has every record of a topic once, through kills of Varve and of the broker', async () => {
  const kafka = await started(startKafka());
  const { subject, killWorker } = await startReplicas({ bus: { kafka: { brokers: kafka.brokers } } });
  let topics = kafkaTopics(kafka.brokers);
  cleanUps.push(() => topics.close());
  await topics.create('rows', 3);
  const flows = [{ name: 'rows', source: { kafka: { connection: 'bus', topic: 'rows' } }, ...HISTORY }];
  const pipeline = await new PipelineClient(subject.client).declare({
    target: 'kept',
    flows,
    trigger: { continuous: true },
  });

  const restartBroker = async () => {
    await topics.close();
    await kafka.restart();
    topics = kafkaTopics(kafka.brokers);
    await topics.ready('rows', 3);
  };
  const events = [killWorker, restartBroker, killWorker];
  const [states, rows] = [new States(), new Map()];
  for (const [step, [id, v]] of fc
    .sample(fc.tuple(key, fc.nat(4)), { seed: 20260102, numRuns: STEPS })
    .entries()) {
    await topics.send('rows', [[id, v === 0 ? null : { id, v }, id % 3]]);
    if (v === 0) rows.delete(id);
    else rows.set(id, { id, v });
    states.note([...rows.values()]);
    if (step % 31 === 30) await events.shift()?.();
    await sleep(40);
  }
  await eventually(() => pipeline.run());
  expect(tuples(await subject.rows('kept'), 'id', 'version', 'v')).toEqual(states.versions());
}, 600_000);
