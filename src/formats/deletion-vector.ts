import CRC32 from 'crc-32';
import roaring from 'roaring-wasm';
import { messageOf, VarveError } from '../common/errors.js';
import { type Positions, unionPositions } from '../common/positions.js';

const MAGIC = 1681511377;
const BUCKET_SPAN = 2 ** 32;
const HEADER_BYTES = 12;

/** The bytes that framing adds: a length before the vector and a checksum after it. */
export const FRAME_BYTES = 8;

/** A magic number and a 64-bit portable roaring bitmap: a Delta inline vector, and the body of a frame. */
export function encodeVector(positions: Positions): Buffer {
  const buckets: Buffer[] = [];
  for (let start = 0; start < positions.length;) {
    const key = Math.floor((positions[start] ?? 0) / BUCKET_SPAN);
    let end = start;
    while ((positions[end] ?? Infinity) < (key + 1) * BUCKET_SPAN) end++;
    // Converting to 32 bits keeps the low half.
    buckets.push(encodeBucket(key, new Uint32Array(positions.subarray(start, end))));
    start = end;
  }
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeUInt32LE(MAGIC);
  header.writeBigUInt64LE(BigInt(buckets.length), 4);
  return Buffer.concat([header, ...buckets]);
}

function encodeBucket(key: number, values: Uint32Array): Buffer {
  const bitmap = new roaring.RoaringBitmap32(values);
  try {
    bitmap.runOptimize();
    const prefix = Buffer.alloc(4);
    prefix.writeUInt32LE(key);
    return Buffer.concat([prefix, bitmap.serialize('portable')]);
  } finally {
    bitmap.dispose();
  }
}

/** `source` names the vector in errors. */
export function decodeVector(bytes: Buffer, source: string): Positions {
  if (bytes.length < HEADER_BYTES || bytes.readUInt32LE() !== MAGIC) {
    throw damaged(source, 'it does not start as a portable roaring bitmap does');
  }
  try {
    const buckets: Positions[] = [];
    for (let left = bytes.readBigUInt64LE(4), at = HEADER_BYTES; left > 0; left--) {
      const { values, length } = decodeBucket(bytes.subarray(at + 4));
      const base = bytes.readUInt32LE(at) * BUCKET_SPAN;
      if (!Number.isSafeInteger(base)) throw new Error('it names rows that no file can have');
      buckets.push(new Float64Array(values).map((value) => base + value));
      at += 4 + length;
    }
    return unionPositions(buckets);
  } catch (error) {
    throw damaged(source, messageOf(error));
  }
}

function decodeBucket(bytes: Buffer): { values: Uint32Array; length: number } {
  const bitmap = roaring.RoaringBitmap32.deserialize(bytes, 'portable');
  try {
    const values = bitmap.toUint32Array();
    // The library trusts its input, and an inline vector has no checksum.
    if (values.some((value, at) => value <= (values[at - 1] ?? -1)))
      throw new Error('its rows are out of order');
    return { values, length: bitmap.getSerializationSizeInBytes('portable') };
  } finally {
    bitmap.dispose();
  }
}

/** Length, vector and CRC-32: an entry of a Delta vector file, and Iceberg's `deletion-vector-v1` blob. */
export function encodeFramedVector(positions: Positions): Buffer {
  const vector = encodeVector(positions);
  const frame = Buffer.alloc(vector.length + FRAME_BYTES);
  frame.writeUInt32BE(vector.length);
  vector.copy(frame, 4);
  frame.writeInt32BE(CRC32.buf(vector), 4 + vector.length);
  return frame;
}

export function decodeFramedVector(frame: Buffer, source: string): Positions {
  if (frame.length < FRAME_BYTES || frame.readUInt32BE() !== frame.length - FRAME_BYTES) {
    throw damaged(source, 'its length is not the one recorded');
  }
  const vector = frame.subarray(4, -4);
  if (CRC32.buf(vector) !== frame.readInt32BE(frame.length - 4))
    throw damaged(source, 'its checksum is wrong');
  return decodeVector(vector, source);
}

function damaged(source: string, reason: string): VarveError {
  return new VarveError(
    'corrupt_table',
    `The deletion vector in ${source} is damaged: ${reason}. Restore the file from a backup, or read an earlier snapshot.`,
  );
}
