import { once } from 'node:events';
import { createServer } from 'node:http';
import { Admin, Producer } from '@platformatic/kafka';
import avro from 'avsc';
import { eventually } from './eventually.js';
import { LOOPBACK } from './servers/ports.js';

const bytes = (item) =>
  item === null || item === undefined
    ? null
    : Buffer.isBuffer(item)
      ? item
      : Buffer.from(typeof item === 'string' ? item : JSON.stringify(item));

/** Records are `[key, value, partition]`. Text and bytes are sent as they are, and all else as JSON. */
export function kafkaTopics(brokers) {
  const options = { clientId: 'test', bootstrapBrokers: brokers };
  const admin = new Admin(options);
  const producers = [new Producer(options)];
  const messages = (topic, records) =>
    records.map(([key, value, partition = 0]) => ({
      topic,
      partition,
      key: bytes(key),
      value: bytes(value),
    }));
  const ready = (topic, partitions) =>
    eventually(async () => {
      for (const client of [admin, ...producers]) {
        const { topics } = await client.metadata({ topics: [topic], forceUpdate: true });
        if (topics.get(topic).partitions.filter(({ leader }) => leader > 0).length < partitions)
          throw new Error('No leader yet');
      }
    });
  return {
    admin,
    ready,
    async create(topic, partitions = 1) {
      await admin.createTopics({ topics: [topic], partitions, replicas: 1 });
      await ready(topic, partitions);
    },
    async addPartitions(topic, count) {
      await admin.createPartitions({ topics: [{ name: topic, count, assignments: null }] });
      await ready(topic, count);
    },
    send: (topic, records, more = {}) => producers[0].send({ messages: messages(topic, records), ...more }),
    /** Gives a function that sends records in a transaction, and gives that transaction. */
    transactional() {
      const producer = new Producer({
        ...options,
        idempotent: true,
        transactionalId: `test-${producers.length}`,
        retries: 30,
        retryDelay: 200,
      });
      producers.push(producer);
      return async (topic, records) => {
        const transaction = await producer.beginTransaction();
        await transaction.send({ messages: messages(topic, records) });
        return transaction;
      };
    },
    close: () => Promise.allSettled([admin, ...producers].map((client) => client.close())),
  };
}

/** Answers `GET /schemas/ids/{id}` as Confluent's schema registry does, to one user. */
export async function startSchemaRegistry() {
  const schemas = [];
  const server = createServer((request, reply) => {
    const schema = schemas[Number(/^\/schemas\/ids\/(\d+)$/.exec(request.url)?.[1]) - 1];
    const allowed = request.headers.authorization === `Basic ${btoa('varve:s3cret')}`;
    reply
      .writeHead(allowed ? (schema ? 200 : 404) : 401)
      .end(JSON.stringify(schema ? { schema } : { error_code: 40403 }));
  }).listen(0, LOOPBACK);
  await once(server, 'listening');
  return {
    url: `http://varve:s3cret@${LOOPBACK}:${server.address().port}`,
    /** Gives the encoder of records in the registry's wire format. Longs are given as `bigint`. */
    register(schema) {
      const header = Buffer.from([0, 0, 0, 0, schemas.push(JSON.stringify(schema))]);
      const long = avro.types.LongType.__with({
        fromBuffer: (buffer) => buffer.readBigInt64LE(),
        toBuffer: (value) => Buffer.from(new BigInt64Array([value]).buffer),
        fromJSON: BigInt,
        toJSON: Number,
        isValid: (value) => typeof value === 'bigint',
        compare: () => 0,
      });
      const type = avro.Type.forSchema(schema, {
        typeHook: (part) => ((part.type ?? part) === 'long' ? long : undefined),
      });
      return (value) => Buffer.concat([header, type.toBuffer(value)]);
    },
    stop: () => server.close(),
  };
}
