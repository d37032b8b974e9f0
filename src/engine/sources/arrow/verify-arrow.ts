import type { FileHandle } from 'node:fs/promises';

// Arrow's reader believes every count in its metadata, so one damaged byte can make it loop for minutes or
// run out of memory. It also takes a stream that stops between two batches for a whole one.

/** For one kind of FlatBuffers table, the slots that hold counts or lead to them. */
type Slots = Readonly<Record<number, readonly [form: 'table' | 'tables', kind: Kind] | 'vector'>>;
type Kind = 'footer' | 'schema' | 'field' | 'dictionary' | 'batch' | 'message' | 'leaf';

const METADATA = ['tables', 'leaf'] as const;
const SLOTS: Readonly<Record<Kind, Slots>> = {
  footer: { 1: ['table', 'schema'], 2: 'vector', 3: 'vector', 4: METADATA },
  schema: { 1: ['tables', 'field'], 2: METADATA },
  field: { 5: ['tables', 'field'], 6: METADATA },
  dictionary: { 1: ['table', 'batch'] },
  batch: { 1: 'vector', 2: 'vector', 4: 'vector' },
  message: { 4: METADATA },
  leaf: {},
};
const HEADERS: readonly (Kind | undefined)[] = [undefined, 'schema', 'dictionary', 'batch'];
const MESSAGE = { headerType: 1, header: 2, bodyLength: 3 } as const;
const BATCH = { length: 0, nodes: 1, compression: 3 } as const;
const NODE_BYTES = 16;
const MAX_VALUES = 2 ** 31;
/** A column of Arrow's null type takes no room. */
const MAX_BARE_NULLS = 2 ** 22;
const FOOTER_BLOCKS = [2, 3];
const BLOCK_BYTES = 24;
const FILE_MAGIC = 'ARROW1';
const MAX_METADATA_BYTES = 64 << 20;
const MAX_DEPTH = 40;

/** Reads past the buffer's end throw. */
class Flatbuffer {
  /** Tables may share their parts, but honest ones hold no more than the buffer has room for. */
  private budget: number;

  constructor(readonly bytes: Buffer) {
    this.budget = bytes.length;
  }

  follow(at: number): number {
    return at + this.bytes.readUInt32LE(at);
  }

  long(at: number | undefined): number {
    return at === undefined ? 0 : Number(this.bytes.readBigUInt64LE(at));
  }

  slot(table: number, index: number): number | undefined {
    const layout = table - this.bytes.readInt32LE(table);
    const entry = 4 + 2 * index;
    const offset = entry < this.bytes.readInt16LE(layout) ? this.bytes.readInt16LE(layout + entry) : 0;
    return offset === 0 ? undefined : table + offset;
  }

  elements(table: number, index: number, width: number): number[] {
    const slot = this.slot(table, index);
    if (slot === undefined) return [];
    const start = this.follow(slot);
    const count = this.bytes.readUInt32LE(start);
    if ((this.budget -= 2 * count) < 0) throw new Error('its metadata counts more than it holds');
    return Array.from({ length: count }, (_, at) => start + 4 + at * width);
  }

  verify(table: number, kind: Kind, depth = 0): void {
    if (depth > MAX_DEPTH) throw new Error('its schema nests too deep');
    for (const [index, content] of Object.entries(SLOTS[kind])) {
      const pointers = content[0] === 'table' ? [this.slot(table, +index)] : this.elements(table, +index, 4);
      if (content === 'vector') continue;
      for (const pointer of pointers)
        if (pointer !== undefined) this.verify(this.follow(pointer), content[1], depth + 1);
    }
  }
}

async function readAt(file: FileHandle, position: number, length: number): Promise<Buffer> {
  if (position < 0 || length > MAX_METADATA_BYTES) throw new Error('its metadata lies outside it');
  const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, position);
  if (bytesRead < length) throw new Error('it ends too early');
  return buffer;
}

/** Gives the next message's position, or undefined at the marker that ends a stream. */
async function verifyMessage(file: FileHandle, position: number, size: number): Promise<number | undefined> {
  const prefix = await readAt(file, position, 8);
  if (prefix.readInt32LE(0) !== -1) throw new Error('a message has no marker');
  const length = prefix.readUInt32LE(4);
  if (length === 0) return undefined;
  const metadata = new Flatbuffer(await readAt(file, position + 8, length));
  const root = metadata.follow(0);
  const [type, header, body] = Object.values(MESSAGE).map((index) => metadata.slot(root, index));
  const kind = type === undefined ? undefined : HEADERS[metadata.bytes.readUInt8(type)];
  if (kind === undefined || header === undefined) throw new Error('a message is of no known kind');
  metadata.verify(root, 'message');
  metadata.verify(metadata.follow(header), kind);
  const end = position + 8 + length + metadata.long(body);
  if (end > size) throw new Error('it ends too early');
  const batch = kind === 'dictionary' ? metadata.slot(metadata.follow(header), 1) : header;
  if (kind !== 'schema' && batch !== undefined)
    verifyLengths(metadata, metadata.follow(batch), metadata.long(body));
  return end;
}

function verifyLengths(metadata: Flatbuffer, batch: number, bodyBytes: number): void {
  const rows = metadata.long(metadata.slot(batch, BATCH.length));
  const lengths = metadata.elements(batch, BATCH.nodes, NODE_BYTES).map((node) => metadata.long(node));
  const isCompressed = metadata.slot(batch, BATCH.compression) !== undefined;
  const most = isCompressed ? MAX_VALUES : 8 * bodyBytes + MAX_BARE_NULLS;
  if (rows !== (lengths[0] ?? 0) || lengths.some((length) => length > most))
    throw new Error('a batch counts more values than it holds');
}

/** Throws unless the metadata is sound and the data whole. */
export async function verifyArrow(file: FileHandle): Promise<'file' | 'stream'> {
  const { size } = await file.stat();
  if ((await readAt(file, 0, FILE_MAGIC.length)).toString('latin1') !== FILE_MAGIC) {
    let last = 0;
    for (let next: number | undefined = 0; next !== undefined; next = await verifyMessage(file, last, size))
      last = next;
    if (last + 8 < size) throw new Error('more follows the end of its stream');
    return 'stream';
  }
  const trailer = await readAt(file, size - 4 - FILE_MAGIC.length, 4 + FILE_MAGIC.length);
  if (trailer.toString('latin1', 4) !== FILE_MAGIC) throw new Error('it ends too early');
  const footer = new Flatbuffer(
    await readAt(file, size - trailer.length - trailer.readUInt32LE(0), trailer.readUInt32LE(0)),
  );
  const root = footer.follow(0);
  footer.verify(root, 'footer');
  for (const block of FOOTER_BLOCKS.flatMap((index) => footer.elements(root, index, BLOCK_BYTES))) {
    if ((await verifyMessage(file, footer.long(block), size)) === undefined)
      throw new Error('a batch is missing');
  }
  return 'file';
}
