import type { Micros } from '../../../common/time.js';
import type { Lsn } from './connection.js';
import { Spool } from './spool.js';

// Decodes pgoutput's messages, protocol version 1 (PostgreSQL's manual, "Logical Replication Message Formats").
// Values go from the wire to a file as the bytes that they are: libraries make an object of each row, and
// parse values in ways that cut microseconds and round numbers.
//
//   BEGIN at 0/16B3748; UPDATE t SET id = 2 WHERE id = 1, with a long note left alone, becomes
//
//   23803720,1700000000000000,7,delete,"1",,
//   23803720,1700000000000000,7,after,"2",,1

/** From 1970 to 2000, when PostgreSQL's clock starts. */
export const POSTGRES_EPOCH = 946_684_800_000_000n;

const byteOf = (letter: string): number => letter.charCodeAt(0);
const [TEXT, UNCHANGED, KEY_ONLY, NEW_ROW] = ['t', 'u', 'K', 'N'].map(byteOf);

/** A run of one table's changes under one list of columns. */
export interface Segment {
  readonly columns: readonly string[];
  /**
   * A line holds the commit's place and time, the change's number, its kind, the columns' values, and the
   * indexes of the columns that it did not carry, between spaces.
   */
  readonly spool: Spool;
  /** The columns that some line did not carry. */
  readonly unavailable: Set<number>;
  readonly firstCommit: Lsn;
  readonly firstCommitAt: Micros;
  lastCommit: Lsn;
}

/** `before` and `after` are an update's halves. A `delete` may hold only the key. */
type Kind = 'insert' | 'before' | 'after' | 'delete' | 'truncate';

/** Where a value lies in its message; `null`; or `undefined`, for a TOASTed one that did not change. */
type Value = readonly [start: number, end: number] | null | undefined;

export class PgoutputDecoder {
  /** The end of the last whole transaction. */
  committed: Lsn = 0n;
  inTransaction = false;
  /** Of the segments that have not been taken. */
  bytes = 0;
  private segments = new Map<number, Segment[]>();
  private readonly relations = new Map<number, readonly string[]>();
  private commit = { lsn: 0n, at: 0n, cells: '' };
  private changes = 0;
  private message: Buffer = Buffer.alloc(0);
  private at = 0;

  /** `wants` says whether a table needs the transaction that commits at this place. */
  constructor(
    private readonly newPath: () => string,
    private readonly wants: (oid: number, commit: Lsn) => boolean,
  ) {}

  get commitAt(): Micros {
    return this.commit.at;
  }

  decode(message: Buffer, start: number): void {
    this.message = message;
    this.at = start + 1;
    switch (String.fromCharCode(message[start] as number)) {
      case 'B':
        return this.begin();
      case 'C':
        this.committed = message.readBigUInt64BE(this.at + 9);
        this.inTransaction = false;
        return;
      case 'R':
        return this.relation();
      case 'I':
        return this.change('insert');
      case 'U':
        return this.change('after');
      case 'D':
        return this.change('delete');
      case 'T':
        return this.truncate();
    }
  }

  /** The segments so far, by table. The caller removes their files. */
  take(): Map<number, Segment[]> {
    const taken = this.segments;
    this.segments = new Map();
    this.bytes = 0;
    for (const { spool } of [...taken.values()].flat()) spool.flush();
    return taken;
  }

  private begin(): void {
    const lsn = this.message.readBigUInt64BE(this.at);
    const at = this.message.readBigInt64BE(this.at + 8) + POSTGRES_EPOCH;
    this.commit = { lsn, at, cells: `${lsn},${at},` };
    this.inTransaction = true;
  }

  private relation(): void {
    const oid = this.uint32();
    this.text();
    this.text();
    this.at += 1;
    const columns = Array.from({ length: this.uint16() }, () => {
      this.at += 1;
      const name = this.text();
      this.at += 8;
      return name;
    });
    // The server describes a table again after every VACUUM or ANALYZE.
    if (JSON.stringify(this.relations.get(oid)) !== JSON.stringify(columns)) this.relations.set(oid, columns);
  }

  private change(kind: 'insert' | 'after' | 'delete'): void {
    const segment = this.segmentOf(this.uint32());
    if (!segment) return;
    this.changes++;
    const first = this.message[this.at++];
    const values = this.tuple();
    if (first === NEW_ROW || kind === 'delete') return this.write(segment, kind, values);
    this.at += 1;
    // The old row holds its TOASTed values whole. Outside the key, a key-only one has nulls that mean nothing.
    const row = this.tuple().map((value, index) =>
      value === undefined ? (values[index] ?? undefined) : value,
    );
    this.write(segment, first === KEY_ONLY ? 'delete' : 'before', values);
    this.write(segment, 'after', row);
  }

  private truncate(): void {
    const count = this.uint32();
    this.at += 1;
    this.changes++;
    for (let index = 0; index < count; index++) {
      const segment = this.segmentOf(this.uint32());
      if (segment)
        this.write(
          segment,
          'truncate',
          segment.columns.map(() => null),
        );
    }
  }

  private segmentOf(oid: number): Segment | undefined {
    const { lsn, at } = this.commit;
    const columns = this.relations.get(oid);
    if (!columns || !this.wants(oid, lsn)) return undefined;
    const earlier = this.segments.get(oid) ?? [];
    let segment = earlier.at(-1);
    if (segment?.columns !== columns) {
      const spool = new Spool(this.newPath());
      segment = {
        columns,
        spool,
        unavailable: new Set(),
        firstCommit: lsn,
        firstCommitAt: at,
        lastCommit: lsn,
      };
      this.segments.set(oid, [...earlier, segment]);
    }
    segment.lastCommit = lsn;
    return segment;
  }

  private write({ spool, unavailable }: Segment, kind: Kind, values: readonly Value[]): void {
    const before = spool.bytes;
    let gaps = '';
    spool.writeAscii(`${this.commit.cells}${this.changes},${kind}`);
    for (const [index, value] of values.entries()) {
      if (value) spool.writeCell(this.message, value[0], value[1]);
      else spool.writeAscii(',');
      if (value !== undefined) continue;
      gaps += ` ${index} `;
      unavailable.add(index);
    }
    spool.writeAscii(`,${gaps}\n`);
    spool.countLine();
    this.bytes += spool.bytes - before;
  }

  private tuple(): Value[] {
    const values: Value[] = [];
    for (let left = this.uint16(); left > 0; left--) {
      const form = this.message[this.at++];
      if (form === TEXT) {
        const length = this.uint32();
        values.push([this.at, (this.at += length)]);
      } else values.push(form === UNCHANGED ? undefined : null);
    }
    return values;
  }

  private uint32(): number {
    return this.message.readUInt32BE((this.at += 4) - 4);
  }

  private uint16(): number {
    return this.message.readUInt16BE((this.at += 2) - 2);
  }

  private text(): string {
    const end = this.message.indexOf(0, this.at);
    const text = this.message.toString('utf8', this.at, end);
    this.at = end + 1;
    return text;
  }
}
