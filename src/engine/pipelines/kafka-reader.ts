import { lazy, sumOf } from '../../common/collections.js';
import { ignoring } from '../../common/errors.js';
import { isAmong } from '../../common/schema.js';
import type { Table } from '../../formats/table.js';
import type { EngineContext } from '../context/context.js';
import type { Flow, KafkaSource } from '../requests/index.js';
import { readShaped } from '../sources/shaping/read-shaped.js';
import { hasRows } from '../sql/session.js';
import type { Topic } from './kafka/cluster.js';
import { type OpenTopic, openTopic, resumeAt } from './kafka/open-topic.js';
import { loadBatch } from './kafka/record-batch.js';
import { avroColumns, contentOf, topicRows } from './kafka/topic-rows.js';
import {
  type FlowPosition,
  type FlowReader,
  type FlowScope,
  type KafkaPosition,
  sourceChanged,
  type Step,
} from './position.js';

const USUAL_RECORD_BYTES = 500;

/** Reads a topic's committed records, up to the ends that it had when it was first opened. */
export class KafkaReader implements FlowReader {
  private readonly open: () => Promise<OpenTopic>;

  /** A mirror gives the topic as it has surveyed it. */
  constructor(
    ctx: EngineContext,
    private readonly flow: Flow,
    private readonly source: KafkaSource,
    opened?: OpenTopic,
  ) {
    this.open = lazy(async () => opened ?? openTopic(ctx, source));
  }

  async lag(_target: Table | undefined, position: FlowPosition | undefined): Promise<number> {
    const { topic } = await this.open();
    return recordsAfter(topic, this.startIn(topic, position));
  }

  async next(scope: FlowScope, position: FlowPosition | undefined): Promise<Step | undefined> {
    const { cluster, topic, decoder } = await this.open();
    const from = this.startIn(topic, position);
    if (recordsAfter(topic, from) === 0) return undefined;
    await scope.willRead(() => recordsAfter(topic, from) * USUAL_RECORD_BYTES);
    const { TopicRecords } = await import('./kafka/topic-records.js');
    const records = new TopicRecords(cluster, topic, from);
    const { session, reading, target } = scope;
    const keys = reading.keys ?? [];
    let content = (position as KafkaPosition | undefined)?.content;
    for (;;) {
      const batch = await loadBatch(await session.local(), records, decoder);
      const given = this.flow.source.schema ?? [];
      const names = given.map(({ name }) => name);
      const schema = [...avroColumns(batch).filter(({ name }) => !isAmong(name, names)), ...given];
      const rows = await readShaped(session, { ...this.flow.source, schema }, reading, (asked) => {
        content = contentOf(batch, asked, keys) ?? content;
        return topicRows(asked, batch, topic.name, content, keys);
      });
      if (content?.holds === 'rows' && keys.length === 0 && batch.tombstones > 0)
        reading.warn?.('The topic has tombstones, which a flow without keys passes over.');
      // Without a row there is no table yet to hold the position.
      if (!target && !records.isDone && !(await hasRows(session, rows.from))) continue;
      const moved: KafkaPosition = {
        kind: 'kafka',
        source: topic.name,
        topic_id: topic.id,
        offsets: records.offsets.map(Number),
        content,
      };
      return {
        rows,
        isEmpty: batch.count === 0,
        caughtUp: records.isDone,
        advance: () => Promise.resolve(moved),
      };
    }
  }

  private startIn(topic: Topic, position: FlowPosition | undefined): bigint[] {
    if (!position) {
      const first = topic.partitions.map(({ start }, partition) =>
        Math.max(Number(start), this.source.start_at?.[partition] ?? 0),
      );
      return resumeAt(topic, first);
    }
    if (position.kind !== 'kafka' || position.source !== topic.name) throw sourceChanged(position);
    if (position.topic_id !== topic.id) throw sourceChanged(position, { remade: true });
    return resumeAt(topic, position.offsets);
  }
}

function recordsAfter({ partitions }: Topic, offsets: readonly bigint[]): number {
  return sumOf(partitions.entries(), ([partition, { end }]) =>
    Math.max(0, Number(end - (offsets[partition] ?? 0n))),
  );
}

/**
 * Gives each flow that starts at `latest` the ends that its topic has now, or had when it was first declared. Until
 * a record has come there may be no target to hold a position, and records between two runs would be passed over.
 */
export function pinStartingOffsets(
  ctx: EngineContext,
  flows: readonly Flow[],
  earlier: readonly Flow[],
): Promise<Flow[]> {
  const pin = async (flow: Flow): Promise<Flow> => {
    const { kafka } = flow.source;
    if (kafka?.starting_offsets !== 'latest' || kafka.start_at) return flow;
    const before = earlier.find(({ name }) => name === flow.name)?.source.kafka;
    const kept =
      before?.connection === kafka.connection && before.topic === kafka.topic ? before.start_at : undefined;
    return {
      ...flow,
      source: { ...flow.source, kafka: { ...kafka, start_at: kept ?? (await endsOf(ctx, kafka)) } },
    };
  };
  return Promise.all(flows.map(pin));
}

async function endsOf(ctx: EngineContext, source: KafkaSource): Promise<number[]> {
  const opened = await openTopic(ctx, source).catch(ignoring('source_not_found'));
  return opened?.topic.partitions.map(({ end }) => Number(end)) ?? [0];
}
