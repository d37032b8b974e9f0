import { type fetchV12, IS_CONTROL, IS_TRANSACTIONAL } from '@platformatic/kafka';
import { mapConcurrently } from '../../../common/collections.js';
import { must, VarveError } from '../../../common/errors.js';
import type { KafkaCluster, Topic } from './cluster.js';

const LOG_APPEND_TIME = 1 << 3;
/** What all partitions together may have fetched and waiting. */
const BUFFER_BYTES = 8 * 2 ** 20;
const LEAST_FETCH_BYTES = 128 * 1024;
const PARALLEL_FETCHES = 16;

export interface TopicRecord {
  readonly partition: number;
  readonly offset: number;
  /** In milliseconds. */
  readonly timestamp: number;
  readonly key: Buffer | null;
  /** Null in a tombstone. */
  readonly value: Buffer | null;
  /** The latest timestamp in its partition so far. */
  readonly turn: number;
}

/** Reads one partition's committed records, up to `end`. */
class PartitionCursor {
  waiting: TopicRecord[] = [];
  turn = -Infinity;

  constructor(
    readonly partition: number,
    /** The next offset to fetch. */
    public fetched: bigint,
    private readonly end: bigint,
  ) {}

  get hasMore(): boolean {
    return this.fetched < this.end;
  }

  /** The first offset that has not been handed out. */
  get position(): bigint {
    return BigInt(this.waiting[0]?.offset ?? this.fetched);
  }

  /**
   * A reply lists the aborted transactions that it overlaps, each by its producer and first offset. The
   * producer's records from there to its next marker are skipped (KIP-98, "Fetch requests").
   */
  accept({ records = [], abortedTransactions }: fetchV12.FetchResponsePartition): void {
    const upcoming = abortedTransactions.toSorted((left, right) =>
      Number(right.firstOffset - left.firstOffset),
    );
    const aborting = new Set<bigint>();
    const [from, end] = [Number(this.fetched), Number(this.end)];
    for (const batch of records) {
      const last = batch.firstOffset + BigInt(batch.lastOffsetDelta);
      while ((upcoming.at(-1)?.firstOffset ?? last + 1n) <= last)
        aborting.add(must(upcoming.pop()).producerId);
      this.fetched = last < this.end ? last + 1n : this.end;
      if (batch.attributes & IS_CONTROL) aborting.delete(batch.producerId);
      if (
        batch.attributes & IS_CONTROL ||
        (batch.attributes & IS_TRANSACTIONAL && aborting.has(batch.producerId))
      )
        continue;
      const [firstOffset, firstTimestamp] = [Number(batch.firstOffset), Number(batch.firstTimestamp)];
      for (const { offsetDelta, timestampDelta, key, value } of batch.records) {
        const offset = firstOffset + offsetDelta;
        if (offset < from || offset >= end) continue;
        const timestamp =
          batch.attributes & LOG_APPEND_TIME
            ? Number(batch.maxTimestamp)
            : firstTimestamp + Number(timestampDelta);
        this.turn = Math.max(this.turn, timestamp);
        this.waiting.push({ partition: this.partition, offset, timestamp, key, value, turn: this.turn });
      }
    }
  }

  takeUpTo(turn: number): TopicRecord[] {
    const later = this.waiting.findIndex((record) => record.turn > turn);
    return this.waiting.splice(0, later < 0 ? this.waiting.length : later);
  }
}

/**
 * A topic's committed records from a list of offsets to its ends. Each partition keeps its order, and partitions
 * are interleaved by timestamp: when partitions are added a key moves, and its old records must still come first.
 */
export class TopicRecords {
  private readonly cursors: readonly PartitionCursor[];

  constructor(
    private readonly cluster: KafkaCluster,
    private readonly topic: Topic,
    from: readonly bigint[],
  ) {
    this.cursors = topic.partitions.map(
      ({ end }, partition) => new PartitionCursor(partition, must(from[partition]), end),
    );
  }

  /** Where a later read goes on. */
  get offsets(): bigint[] {
    return this.cursors.map(({ position }) => position);
  }

  get isDone(): boolean {
    return this.cursors.every(({ hasMore, waiting }) => !hasMore && waiting.length === 0);
  }

  /** The next records, which may be none. */
  async read(): Promise<TopicRecord[]> {
    const { cursors } = this;
    const drained = cursors.filter(({ hasMore, waiting }) => hasMore && waiting.length === 0);
    await mapConcurrently(drained, PARALLEL_FETCHES, (cursor) => this.fill(cursor));
    const safeTurn = Math.min(...cursors.filter(({ hasMore }) => hasMore).map(({ turn }) => turn));
    return cursors
      .flatMap((cursor) => cursor.takeUpTo(safeTurn))
      .sort((left, right) => left.turn - right.turn);
  }

  private async fill(cursor: PartitionCursor): Promise<void> {
    const { partition, fetched } = cursor;
    const bytes = Math.max(LEAST_FETCH_BYTES, Math.floor(BUFFER_BYTES / this.cursors.length));
    cursor.accept(await this.cluster.fetch(this.topic, partition, fetched, bytes));
    if (cursor.fetched > fetched) return;
    throw new VarveError(
      'source_unavailable',
      `Partition ${partition} of "${this.topic.name}" gave nothing at offset ${fetched}.`,
    );
  }
}
