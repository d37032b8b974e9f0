import { setTimeout as sleep } from 'node:timers/promises';
import { VarveError } from '../../../common/errors.js';
import { nowMicros } from '../../../common/time.js';
import { formatLsn, type Lsn, type PostgresConnection } from './connection.js';
import { type PgoutputDecoder, POSTGRES_EPOCH, type Segment } from './pgoutput.js';

// The streaming replication protocol (PostgreSQL's manual, "START_REPLICATION").
const [LOG_DATA, KEEPALIVE] = [0x77, 0x6b];
const LOG_DATA_HEADER = 25;
const STATUS_BYTES = 34;

/** A batch ends at the first commit past this size. A larger transaction is one batch, on disk. */
const BATCH_BYTES = 96 * 2 ** 20;
const STATUS_MS = 1000;
/** While transactions this old keep coming, larger batches catch up sooner. */
const BACKLOG_MICROS = 5_000_000n;
const POLL_MS = 10;

/** Whole transactions: all that committed before `end`, and after the batch before. */
export interface ChangeBatch {
  readonly end: Lsn;
  readonly segments: ReadonlyMap<number, readonly Segment[]>;
}

export function discard({ segments }: ChangeBatch): void {
  for (const { spool } of [...segments.values()].flat()) spool.remove();
}

/**
 * A slot's changes, in batches. It reads one batch ahead, and then stops reading from the socket, so a slow
 * target slows the server's sender. Only `acknowledge` lets the server forget anything.
 */
export class ChangeStream {
  private reached: Lsn;
  private acknowledged: Lsn = 0n;
  private readonly ready: ChangeBatch[] = [];
  /** A batch is wanted as soon as the transaction under way has ended. */
  private due = false;
  private heardAt = 0;
  private failure: Error | undefined;
  private readonly ended: Promise<void>;
  private readonly heartbeat = setInterval(() => this.sendStatus(), STATUS_MS);

  constructor(
    private readonly connection: PostgresConnection,
    private readonly decoder: PgoutputDecoder,
    slot: string,
    start: Lsn,
  ) {
    this.reached = start;
    const command = `START_REPLICATION SLOT ${slot} LOGICAL ${formatLsn(start)} (proto_version '1', publication_names '${slot}')`;
    this.ended = connection
      .copyOut(command, (message) => this.receive(message))
      .then(() => new VarveError('source_unavailable', 'The database ended the stream of changes.'))
      .catch((error: unknown) => error as Error)
      .then((failure) => void (this.failure = failure));
  }

  /** Waits until the batch is full or reaches `horizon`; or, after `patienceMs`, until the server has no backlog. */
  async next(horizon: Lsn, patienceMs: number, signal: AbortSignal): Promise<ChangeBatch> {
    const deadline = performance.now() + patienceMs;
    const started = nowMicros();
    this.sendStatus();
    for (;;) {
      const isBacklog =
        this.decoder.bytes > 0 &&
        this.decoder.commitAt < started - BACKLOG_MICROS &&
        performance.now() < this.heardAt + patienceMs;
      this.due = this.reached >= horizon || (performance.now() >= deadline && !isBacklog);
      this.cutIfDue();
      const batch = this.ready.shift();
      if (batch) {
        this.due = false;
        if (this.ready.length === 0) this.connection.socket.resume();
        return batch;
      }
      if (this.failure) throw this.failure;
      await sleep(POLL_MS);
      signal.throwIfAborted();
    }
  }

  acknowledge(lsn: Lsn): void {
    if (lsn <= this.acknowledged) return;
    this.acknowledged = lsn;
    this.sendStatus();
  }

  async close(): Promise<void> {
    clearInterval(this.heartbeat);
    // Ending our half lets the server read the last acknowledgement before it sees the end.
    this.connection.socket.end().resume();
    await Promise.race([this.ended, sleep(STATUS_MS, undefined, { ref: false })]);
    this.connection.socket.destroy();
    [...this.ready, { end: this.reached, segments: this.decoder.take() }].forEach(discard);
  }

  private receive(message: Buffer): void {
    const { decoder } = this;
    if (message[0] === LOG_DATA) decoder.decode(message, LOG_DATA_HEADER);
    if (decoder.inTransaction) return;
    if (message[0] === LOG_DATA) this.heardAt = performance.now();
    // Between transactions, a keepalive says that every commit before its position has been sent.
    const position = message[0] === KEEPALIVE ? message.readBigUInt64BE(1) : decoder.committed;
    if (position > this.reached) this.reached = position;
    this.cutIfDue();
    if (message[0] === KEEPALIVE && message[17] === 1) this.sendStatus();
  }

  private cutIfDue(): void {
    const isDue = (this.due && this.ready.length === 0) || this.decoder.bytes >= BATCH_BYTES;
    if (!isDue || this.decoder.inTransaction) return;
    this.ready.push({ end: this.reached, segments: this.decoder.take() });
    this.connection.socket.pause();
  }

  /** Reports what is received, flushed and applied, and asks for a keepalive in return. */
  private sendStatus(): void {
    if (this.failure || !this.connection.socket.writable) return;
    const status = Buffer.alloc(STATUS_BYTES, 'r');
    status.writeBigUInt64BE(this.reached, 1);
    status.writeBigUInt64BE(this.acknowledged, 9);
    status.writeBigUInt64BE(this.acknowledged, 17);
    status.writeBigInt64BE(nowMicros() - POSTGRES_EPOCH, 25);
    status[33] = 1;
    this.connection.send(status);
  }
}
