import { lazy } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import type { EngineContext } from '../../context/context.js';
import type { KafkaTopics } from '../../requests/index.js';
import { eventTableOf, type TableName } from '../../sources/debezium/envelope.js';
import { listFiles } from '../../sources/files/list-files.js';
import { readFiles } from '../../sources/read-source.js';
import { usingSession } from '../../sql/session.js';
import { FileReader } from '../file-reader.js';
import { clientsOf, type OpenTopic, openTopic, resumeAt } from '../kafka/open-topic.js';
import { keyMembers, parseOrUndefined } from '../kafka/record-batch.js';
import { KafkaReader } from '../kafka-reader.js';
import { stateKeyOf } from '../position.js';
import type { EventLog, EventTable } from './event-mirror.js';
import { matchesName } from './mirror-tables.js';

const FILES_AT_ONCE = 200;

export function fileLog(ctx: EngineContext, glob: string, signal: AbortSignal): EventLog {
  const listing = lazy(() => listFiles(ctx.store, glob));
  const readerFor = (...[, pipeline, flow]: Parameters<EventLog['readerFor']>): FileReader =>
    new FileReader(
      ctx,
      { ...flow, source: { ...flow.source, files: glob, format: 'json', folder_columns: false } },
      stateKeyOf(pipeline, flow),
      listing,
    );
  return {
    readerFor,
    async survey(known) {
      // A file that any table has read has been surveyed.
      let files = (await listing()).filter(({ size }) => size > 0);
      for (const { table, pipeline, target, position } of known) {
        const unread = new Set(await readerFor(table, pipeline, pipeline.flows[0]).unread(target, position));
        files = files.filter((file) => unread.has(file));
      }
      const tables = new Map<string, EventTable>();
      const note = (table: TableName): boolean => {
        tables.set(table.name, table);
        return false;
      };
      for (let start = 0; start < files.length; start += FILES_AT_ONCE) {
        // A record that names no table is left to the tables' own flows, which refuse it or set it aside.
        const options = {
          guide: [],
          now: 0n,
          events: true,
          format: 'json',
          rejects: true,
          takesTable: note,
        } as const;
        await usingSession(ctx.duckdb.openSession({ workload: 'job', signal }), (session) =>
          readFiles(ctx, session, files.slice(start, start + FILES_AT_ONCE), options),
        );
      }
      return { tables: [...tables.values()], memory: null };
    },
  };
}

type Surveyed = Readonly<Record<string, readonly number[]>>;

export function kafkaLog(ctx: EngineContext, source: KafkaTopics, signal: AbortSignal): EventLog {
  const opened = new Map<string, OpenTopic>();
  const topicNames = async (): Promise<Set<string>> => {
    const patterns = source.topics.filter((name) => name.includes('*'));
    const all =
      patterns.length > 0 ? await (await clientsOf(ctx, source.connection)).cluster.topicNames() : [];
    const matching = all.filter((name) => patterns.some((pattern) => matchesName(pattern, name)));
    return new Set([...source.topics.filter((name) => !patterns.includes(name)), ...matching]);
  };
  return {
    readerFor: ({ topic }, _, flow) =>
      new KafkaReader(ctx, flow, { ...source, topic: must(topic) }, opened.get(must(topic))),
    async survey(_, memory) {
      const { TopicRecords } = await import('../kafka/topic-records.js');
      const surveyed: Record<string, readonly number[]> = {};
      const tables: EventTable[] = [];
      for (const name of await topicNames()) {
        const { cluster, topic, decoder } = must(
          opened.set(name, await openTopic(ctx, { ...source, topic: name })).get(name),
        );
        const key = `${name} ${topic.id}`;
        const from = resumeAt(
          topic,
          (memory as Surveyed | null)?.[key] ?? topic.partitions.map(({ start }) => Number(start)),
        );
        const records = new TopicRecords(cluster, topic, from);
        const found = new Map<string, EventTable>();
        while (!records.isDone) {
          const read = await records.read();
          await decoder.prepare(read);
          signal.throwIfAborted();
          for (const record of read) {
            const table =
              record.value && eventTableOf(parseOrUndefined(decoder.value(record.value).text) ?? null);
            if (!table || found.get(table.name)?.keys) continue;
            const members = keyMembers(decoder.key(record.key));
            // Debezium's router adds a member of its own to the keys of tables that share a topic.
            const keys = members && Object.keys(members).filter((member) => !member.startsWith('__dbz__'));
            found.set(table.name, { ...table, topic: name, keys });
          }
        }
        tables.push(...found.values());
        surveyed[key] = records.offsets.map(Number);
      }
      return { tables, memory: surveyed };
    },
  };
}
