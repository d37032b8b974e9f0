// Avro's object container file (its specification, "Object Container Files"). avsc encodes the records, but its
// container streams can't serve: the encoder drops Iceberg's field ids from the schema, and the decoder takes a file
// that was cut short for a whole one, so a damaged manifest would lose data files without a word.

import { randomBytes } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import avro from 'avsc';
import { decompress as unzstd } from 'fzstd';
import snappy from 'snappyjs';
import { messageOf, VarveError } from '../../../common/errors.js';
import { asBuffer } from '../../../common/values.js';
import { corrupt, unsupported } from '../errors.js';
import { compileSchema } from './avro-schema.js';
import type { AvroSchema } from './manifest-schemas.js';

const MAGIC = Buffer.from('Obj\x01', 'latin1');
const SYNC_BYTES = 16;
const RECORDS_PER_BLOCK = 250;
const MAX_BLOCK_BYTES = 256 * 2 ** 20;
const SNAPPY_CHECKSUM_BYTES = 4;

const HEADER = avro.Type.forSchema({ type: 'map', values: 'bytes' });
const COUNT = avro.Type.forSchema('long');
const BYTES = avro.Type.forSchema('bytes');

interface AvroFile<T> {
  readonly header: Readonly<Record<string, Buffer | undefined>>;
  readonly records: T[];
}

function decompress(block: Buffer, codec: string): Buffer {
  switch (codec) {
    case 'null':
      return block;
    case 'deflate':
      return inflateRawSync(block, { maxOutputLength: MAX_BLOCK_BYTES });
    case 'snappy':
      return asBuffer(snappy.uncompress(block.subarray(0, -SNAPPY_CHECKSUM_BYTES), MAX_BLOCK_BYTES));
    case 'zstandard':
      return asBuffer(unzstd(block));
    default:
      throw unsupported(`the Avro codec ${codec}`, 'Rewrite its manifests with gzip, snappy or zstd.');
  }
}

class Cursor {
  constructor(
    private readonly bytes: Buffer,
    private at = 0,
  ) {}

  get done(): boolean {
    return this.at >= this.bytes.length;
  }

  read<T>(type: avro.Type): T {
    const decoded = type.decode(this.bytes, this.at);
    if (decoded.offset <= this.at) throw new SyntaxError('it ends too early');
    this.at = decoded.offset;
    return decoded.value as T;
  }

  take(length: number): Buffer {
    return this.bytes.subarray(this.at, (this.at += length));
  }
}

/** Fields come under the spec's names, whatever the writer called them: see `compileSchema`. */
export async function readAvro<T>(bytes: Buffer, location: string): Promise<AvroFile<T>> {
  try {
    const file = new Cursor(bytes);
    if (!file.take(MAGIC.length).equals(MAGIC)) throw new SyntaxError('it is not an Avro file');
    const header = file.read<AvroFile<T>['header']>(HEADER);
    const type = compileSchema(String(header['avro.schema']));
    const sync = file.take(SYNC_BYTES);
    if (sync.length < SYNC_BYTES) throw new SyntaxError('it ends too early');
    const records: T[] = [];
    while (!file.done) {
      const count = file.read<number>(COUNT);
      const block = new Cursor(decompress(file.read(BYTES), String(header['avro.codec'] ?? 'null')));
      if (!file.take(SYNC_BYTES).equals(sync)) throw new SyntaxError('a block is cut short');
      for (let left = count; left > 0; left--) {
        records.push(block.read(type));
        if (records.length % RECORDS_PER_BLOCK === 0) await setImmediate();
      }
    }
    return { header, records };
  } catch (error) {
    throw error instanceof VarveError ? error : corrupt(location, messageOf(error), error);
  }
}

export async function writeAvro(
  schema: AvroSchema,
  header: Readonly<Record<string, string>>,
  records: readonly object[],
): Promise<Buffer> {
  const schemaText = JSON.stringify(schema);
  const type = compileSchema(schemaText);
  const entries = Object.entries({ ...header, 'avro.schema': schemaText, 'avro.codec': 'deflate' });
  const sync = randomBytes(SYNC_BYTES);
  const parts = [
    MAGIC,
    HEADER.toBuffer(Object.fromEntries(entries.map(([name, text]) => [name, Buffer.from(text)]))),
    sync,
  ];
  for (let start = 0; start < records.length; start += RECORDS_PER_BLOCK) {
    if (start > 0) await setImmediate();
    const block = records.slice(start, start + RECORDS_PER_BLOCK).map((record) => type.toBuffer(record));
    const packed = deflateRawSync(Buffer.concat(block), { level: 1 });
    parts.push(COUNT.toBuffer(block.length), BYTES.toBuffer(packed), sync);
  }
  return Buffer.concat(parts);
}
