import {
  Admin,
  type Broker,
  compressionsAlgorithms,
  ConnectionPool,
  Consumer,
  fetchV12,
  type GenericError,
  ListOffsetTimestamps,
} from '@platformatic/kafka';
import { decompress } from 'fzstd';
import { must, VarveError } from '../../../common/errors.js';
import type { KafkaSettings } from '../../../config/connections.js';

const READ_COMMITTED = 1;
const FETCH_WAIT_MS = 200;
const CLIENT_ID = 'varve';

// The client leaves Zstandard to Node, which has it only from version 22.
Object.assign(compressionsAlgorithms.zstd, {
  decompressSync: (data: Buffer): Buffer => Buffer.from(decompress(data).buffer),
});

export interface Partition {
  readonly leader: Broker | undefined;
  /** The first offset that retention has left. */
  readonly start: bigint;
  /** The offset after the last record whose transaction has ended. */
  readonly end: bigint;
}

export interface Topic {
  readonly name: string;
  /** A topic that is deleted and made again gets another. */
  readonly id: string;
  readonly partitions: readonly Partition[];
}

/** The brokers of one connection. Varve joins no consumer group, since offsets live in the target's commits. */
export class KafkaCluster {
  private readonly client: Consumer;
  private readonly admin: Admin;
  private readonly pool: ConnectionPool;

  constructor(
    private readonly name: string,
    { brokers, sasl, tls }: KafkaSettings,
  ) {
    const access = { ...(sasl && { sasl }), ...(tls && { tls, tlsServerName: true }) };
    const options = {
      clientId: CLIENT_ID,
      bootstrapBrokers: [...brokers],
      ...access,
      retries: 2,
      retryDelay: 200,
    };
    this.client = new Consumer({ ...options, groupId: CLIENT_ID });
    this.admin = new Admin(options);
    this.pool = new ConnectionPool(CLIENT_ID, access);
  }

  async describe(name: string): Promise<Topic> {
    try {
      const topics = [name];
      const metadata = await this.client.metadata({ topics, forceUpdate: true, autocreateTopics: false });
      const { id, partitions } = must(metadata.topics.get(name));
      const offsetsAt = async (timestamp: bigint): Promise<bigint[]> =>
        must(
          (await this.client.listOffsets({ topics, timestamp, isolationLevel: READ_COMMITTED })).get(name),
        );
      const [starts, ends] = await Promise.all([
        offsetsAt(ListOffsetTimestamps.EARLIEST),
        offsetsAt(ListOffsetTimestamps.LATEST),
      ]);
      return {
        name,
        id,
        partitions: partitions.map(({ leader }, index) => ({
          leader: metadata.brokers.get(leader),
          start: must(starts[index]),
          end: must(ends[index]),
        })),
      };
    } catch (error) {
      throw this.explain(error, name);
    }
  }

  async topicNames(): Promise<string[]> {
    return this.admin.listTopics().catch((error: unknown) => {
      throw this.explain(error, '*');
    });
  }

  /**
   * Whole record batches from the one that holds `offset` on. It is not the client's own `fetch`, whose filter
   * lets through an aborted transaction that spans two replies, or that is its producer's second in one.
   */
  async fetch(
    topic: Topic,
    partition: number,
    offset: bigint,
    maxBytes: number,
  ): Promise<fetchV12.FetchResponsePartition> {
    try {
      const connection = await this.pool.get(must(topic.partitions[partition]?.leader));
      const wanted = {
        partition,
        fetchOffset: offset,
        partitionMaxBytes: maxBytes,
        currentLeaderEpoch: -1,
        lastFetchedEpoch: -1,
      };
      const topics = [{ topicId: topic.name, partitions: [wanted] }];
      const reply = await fetchV12.api.async(
        connection,
        FETCH_WAIT_MS,
        1,
        maxBytes,
        READ_COMMITTED,
        0,
        -1,
        topics,
        [],
        '',
      );
      return must(reply.responses[0]?.partitions[0]);
    } catch (error) {
      throw this.explain(error, topic.name);
    }
  }

  async close(): Promise<void> {
    await Promise.allSettled([
      Promise.resolve(this.client.close(true)),
      this.admin.close(),
      this.pool.close(),
    ]);
  }

  /** The client's messages name hosts, so only its codes are passed on. */
  private explain(error: unknown, topic: string): VarveError {
    const brokers = `The brokers of the connection "${this.name}"`;
    const codes = codesOf(error);
    if ((error as Error).message.startsWith('Unknown topic'))
      return new VarveError(
        'source_not_found',
        `${brokers} have no topic "${topic}". Make it, or correct the name.`,
      );
    const denied = codes.find((code) => /AUTH|SASL|CERT|SSL|TLS|UNSUPPORTED/.test(code));
    return denied
      ? new VarveError(
          'source_misconfigured',
          `${brokers} refused to let Varve read "${topic}" (${denied}). Check "sasl" and "tls" in VARVE_CONNECTIONS, and the topic's ACLs.`,
        )
      : new VarveError(
          'source_unavailable',
          `${brokers} did not give "${topic}" (${codes.at(-1) ?? 'no leader'}).`,
        );
  }
}

/** Outermost first. */
function codesOf(error: unknown): string[] {
  if (typeof error !== 'object' || error === null || error instanceof VarveError) return [];
  const { code, apiId, cause, errors = [] } = error as GenericError & { apiId?: string; errors?: unknown[] };
  return [[apiId ?? code].filter(Boolean), codesOf(cause), errors.flatMap(codesOf)].flat();
}
