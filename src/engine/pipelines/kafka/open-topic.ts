import { remember } from '../../../common/collections.js';
import { VarveError } from '../../../common/errors.js';
import type { EngineContext } from '../../context/context.js';
import type { KafkaFormat } from '../../requests/index.js';
import { connectionOf } from '../connections.js';
import type { KafkaCluster, Topic } from './cluster.js';
import { RecordDecoder } from './record-decoder.js';
import { SchemaRegistry } from './schema-registry.js';

interface Clients {
  readonly cluster: KafkaCluster;
  readonly registry: SchemaRegistry | undefined;
}

/** A login at every tick would cost more than the tick, so clients last as long as the engine. */
const kept = new WeakMap<EngineContext, Map<string, Promise<Clients>>>();

export function clientsOf(ctx: EngineContext, connection: string): Promise<Clients> {
  const settings = connectionOf(ctx, 'kafka', connection);
  const clients = remember(kept, ctx, () => new Map());
  return remember(clients, connection, async () => {
    // Loaded on demand, so that a service without Kafka pays nothing for it.
    const { KafkaCluster } = await import('./cluster.js');
    const registry = settings.schema_registry
      ? new SchemaRegistry(connection, settings.schema_registry)
      : undefined;
    return { cluster: new KafkaCluster(connection, settings), registry };
  });
}

export async function closeKafkaClients(ctx: EngineContext): Promise<void> {
  for (const clients of kept.get(ctx)?.values() ?? []) await (await clients).cluster.close();
}

/** A topic as it is now, and the means to read it. */
export interface OpenTopic {
  readonly cluster: KafkaCluster;
  readonly topic: Topic;
  readonly decoder: RecordDecoder;
}

export async function openTopic(
  ctx: EngineContext,
  {
    connection,
    topic,
    format = 'json',
  }: { readonly connection: string; readonly topic: string; readonly format?: KafkaFormat },
): Promise<OpenTopic> {
  const { cluster, registry } = await clientsOf(ctx, connection);
  return { cluster, topic: await cluster.describe(topic), decoder: new RecordDecoder(format, registry) };
}

/** Where to go on in each partition. One that was added since is read from its first record. */
export function resumeAt({ name, partitions }: Topic, offsets: readonly number[]): bigint[] {
  return partitions.map(({ start }, partition) => {
    const offset = BigInt(offsets[partition] ?? 0);
    if (offset >= start) return offset;
    throw new VarveError(
      'history_unavailable',
      `Retention has removed the offsets ${offset} to ${start - 1n} of partition ${partition} of "${name}", which had not landed. ` +
        'A reset goes on from what is left, without them.',
      { context: { topic: name, partition } },
    );
  });
}
