import { randomUUID } from 'node:crypto';
import { eventually } from '../support/eventually.js';
import { kafkaTopics, startSchemaRegistry } from '../support/kafka-topics.js';
import { CURRENT, HISTORY, tuples } from '../support/merges.js';
import { MirrorClient } from '../support/mirrors.js';
import { pipelineTools, rowsOf } from '../support/pipeline-tools.js';
import { startKafka } from '../support/servers/kafka.js';
import { Subject, useService } from '../support/subject.js';

let kafka, registry, topics;
beforeAll(async () => {
  [kafka, registry] = await Promise.all([startKafka(), startSchemaRegistry()]);
  topics = kafkaTopics(kafka.brokers);
});
const service = useService(() => {
  const connections = {
    bus: { kafka: { brokers: kafka.brokers, schema_registry: registry.url } },
    secured: { kafka: kafka.secured },
    stranger: { kafka: { ...kafka.secured, sasl: { ...kafka.secured.sasl, password: 'hunter2' } } },
  };
  return { env: { VARVE_CONNECTIONS: JSON.stringify(connections) } };
});
afterAll(async () => {
  await topics.close();
  await Promise.all([kafka.stop(), registry.stop()]);
});

const subject = new Subject(service, { format: 'iceberg' });
const { declare, contents, failure } = pipelineTools(subject);
let topic, target;
beforeEach(async () => {
  [topic, target] = [`t-${randomUUID()}`, subject.table()];
  await topics.create(topic, 2);
});
const flow = ({ kafka: more, source, ...options } = {}, rest) =>
  declare(
    target,
    [{ source: { kafka: { connection: 'bus', topic, ...more }, ...source }, ...options }],
    rest,
  );
const send = (text, partition = 0, more) =>
  topics.send(
    topic,
    rowsOf(text).map((row) => [row.id, row, partition]),
    more,
  );

it('upserts rows, deletes at tombstones, and follows a key to a new partition', async () => {
  await send('1a 2a 3a');
  const pipeline = await flow(HISTORY);
  await pipeline.run();
  await send('1b 1c', 0, { compression: 'snappy' });
  await topics.addPartitions(topic, 3);
  await send('1d', 2, { compression: 'gzip' });
  expect(await pipeline.flow()).toMatchObject({ lag: 3, position: { offsets: [3, 0] } });
  await pipeline.run();
  await topics.send(topic, [[2, null]]);
  await pipeline.run();
  expect(await contents(target, { as_of: 'current' })).toBe('1d 3a');
  expect(tuples(await subject.rows(target, { where: 'id = 1' }), 'version', 'v').join(' ')).toBe(
    '1,a 2,b 3,c 4,d',
  );
  expect((await pipeline.run()).committed).toBe(false);
});

it("appends with the records' own columns, from the end that the topic had at the declaration", async () => {
  await send('1old');
  const derive = {
    at: "concat_ws(':', _kafka_key, _kafka_partition, _kafka_offset, _kafka_timestamp IS NOT NULL)",
  };
  await flow(
    { kafka: { starting_offsets: 'latest' }, source: { derive } },
    { trigger: { continuous: true } },
  );
  await send('2new');
  await eventually(async () =>
    expect(await subject.rows(target)).toEqual([{ id: 2, v: 'new', at: '2:0:1:true' }]),
  );
});

it('reads only what was committed', async () => {
  const begin = topics.transactional();
  const records = (text) => rowsOf(text).map((row) => [row.id, row]);
  await (await begin(topic, records('1aborted'))).abort();
  await (await begin(topic, records('2kept'))).commit();
  await (await begin(topic, records('3aborted'))).abort();
  const open = await begin(topic, records('4late'));
  const pipeline = await flow();
  await pipeline.run();
  expect(await contents(target)).toBe('2kept');
  await open.commit();
  await eventually(async () => expect(await pipeline.run().then(() => contents(target))).toBe('2kept 4late'));
});

it('stops at offsets that retention has removed', async () => {
  await send('1a');
  const pipeline = await flow();
  await pipeline.run();
  await send('2a 3a');
  await topics.admin.deleteRecords({ topics: [{ name: topic, partitions: [{ partition: 0, offset: 2n }] }] });
  expect(await failure(pipeline)).toMatchObject({
    code: 'history_unavailable',
    detail: expect.stringContaining('offsets 1 to 1'),
  });
});

it('stops at a poison record, or sets it aside', async () => {
  await topics.send(topic, [
    [1, { id: 1, v: 'a' }],
    [2, '{"id": 2'],
    [3, Buffer.from([0xff])],
    [4, { id: 4, v: 'a' }],
  ]);
  expect((await failure(await flow(CURRENT))).detail).toContain('offset 1 of partition 0');
  expect((await (await flow({ ...CURRENT, on_bad_row: 'reject' })).run()).counts).toMatchObject({
    new: 2,
    rejected: 2,
  });
  expect(await contents(target)).toBe('1a 4a');
});

it("refuses a tombstone whose key is not the row's", async () => {
  await topics.send(topic, [
    [2, { id: 1, v: 'a' }],
    [1, { id: 2, v: 'a' }],
    [1, null],
  ]);
  expect((await failure(await flow(CURRENT))).detail).toContain('names no row');
});

it('decodes Avro exactly, across versions of its schema', async () => {
  const fields = [
    { name: 'id', type: 'long' },
    { name: 'price', type: ['null', { type: 'bytes', logicalType: 'decimal', precision: 9, scale: 2 }] },
    { name: 'at', type: { type: 'long', logicalType: 'timestamp-micros' } },
  ];
  const first = registry.register({ type: 'record', name: 'Row', fields });
  const second = registry.register({
    type: 'record',
    name: 'Row',
    fields: [...fields, { name: 'tags', type: { type: 'array', items: 'string' } }],
  });
  const id = 2n ** 53n + 1n;
  await topics.send(topic, [
    [null, first({ id, price: Buffer.from([4, 210]), at: 1n })],
    [null, second({ id: 2n, price: null, at: -1n, tags: ['x'] })],
  ]);
  await (await flow({ kafka: { format: 'avro' } })).run();
  expect(await subject.rows(target)).toEqual([
    { id, price: '12.34', at: '1970-01-01T00:00:00.000001Z', tags: null },
    { id: 2, price: null, at: '1969-12-31T23:59:59.999999Z', tags: ['x'] },
  ]);
});

it('logs in with SASL over TLS, and shows neither host nor secret when that fails', async () => {
  await send('1a');
  const problem = await failure(await flow({ kafka: { connection: 'stranger' } }));
  expect(problem.code).toBe('source_misconfigured');
  expect(JSON.stringify(problem)).not.toMatch(/hunter2|127\.0\.0\.1/);
  await (await flow({ kafka: { connection: 'secured' } })).run();
  expect(await contents(target)).toBe('1a');
});

it("mirrors Debezium's events by table, with the keys that the records have", async () => {
  let lsn = 0;
  const event = (table, op, row) => [
    { id: row.id },
    {
      op,
      [op === 'd' ? 'before' : 'after']: row,
      source: { connector: 'postgresql', schema: 'public', table, lsn: ++lsn },
    },
  ];
  await topics.create(`${topic}.orders`);
  await topics.send(topic, [
    event('a', 'c', { id: 1, v: 'a' }),
    event('b', 'c', { id: 1, v: 'b' }),
    event('a', 'c', { id: 2, v: 'a' }),
  ]);
  const mirror = await new MirrorClient(subject.client).declare({
    source: { kafka: { connection: 'bus', topics: [`${topic}*`] } },
  });
  await mirror.run();
  await topics.send(topic, [event('a', 'd', { id: 1 }), [{ id: 1 }, null]]);
  await topics.send(`${topic}.orders`, [event('orders', 'c', { id: 9, v: 'o' })]);
  await mirror.run();
  expect(await Promise.all(['a', 'b', 'orders'].map((table) => contents(mirror.target(table))))).toEqual([
    '2a',
    '1b',
    '9o',
  ]);
  expect(await mirror.table('a')).toMatchObject({ state: 'following', position: { offsets: [5, 0] } });
});
