import type { DuckDBDataChunk } from '@duckdb/node-api';
import duckdb, { type Vector } from '@duckdb/node-bindings';

const STRING_BYTES = 16;
const LONGEST_INLINE = 12;

/** Some rows of a DuckDB vector of `size` rows. What is read from it is copied, so it may outlive the chunk. */
export interface VectorRows {
  readonly vector: Vector;
  readonly size: number;
  /** Undefined for all rows in order. */
  readonly picked?: Int32Array;
}

export function lengthOf({ size, picked }: VectorRows): number {
  return picked?.length ?? size;
}

/** One bit a row, set where it is not null. Undefined when no row is null. */
export function validityOf(rows: VectorRows): Uint8Array | undefined {
  const { vector, size, picked } = rows;
  const mask = duckdb.vector_get_validity(vector, Math.ceil(size / 64) * 8) as Uint8Array | null;
  if (!mask || mask.every((byte) => byte === 0xff)) return undefined;
  return picked ? toBits(picked.length, (row) => isSet(mask, picked[row] ?? 0)) : new Uint8Array(mask);
}

function isSet(bits: Uint8Array | undefined, index: number): boolean {
  return !bits || ((bits[index >> 3] ?? 0) & (1 << (index & 7))) !== 0;
}

export function toBits(length: number, holds: (index: number) => boolean): Uint8Array {
  const bits = new Uint8Array(Math.ceil(length / 8));
  for (let index = 0; index < length; index++) {
    if (holds(index)) bits[index >> 3] = (bits[index >> 3] ?? 0) | (1 << (index & 7));
  }
  return bits;
}

/** The rows' slots of `width` bytes, one after another. A null row's slot is zeroed: it holds stale memory. */
export function slotsOf(
  rows: VectorRows,
  width: number,
  validity: Uint8Array | undefined,
): Uint8Array<ArrayBuffer> {
  const { vector, size, picked } = rows;
  const slots = new Uint8Array(lengthOf(rows) * width);
  if (slots.length === 0) return slots;
  const data = duckdb.vector_get_data(vector, size * width);
  if (!picked) slots.set(data);
  else picked.forEach((row, at) => slots.set(data.subarray(row * width, (row + 1) * width), at * width));
  for (let row = 0; validity && row < lengthOf(rows); row++) {
    if (!isSet(validity, row)) slots.fill(0, row * width, (row + 1) * width);
  }
  return slots;
}

/** Strings or blobs end to end; row `i` lies between `offsets[i]` and `offsets[i + 1]`. */
export function stringsOf(rows: VectorRows, validity?: Uint8Array): { bytes: Buffer; offsets: Int32Array } {
  const count = lengthOf(rows);
  const slots = slotsOf(rows, STRING_BYTES, validity);
  const words = new Uint32Array(slots.buffer);
  const sizeAt = (row: number): number => words[row * 4] ?? 0;
  const addressAt = (row: number): number => (words[row * 4 + 2] ?? 0) + (words[row * 4 + 3] ?? 0) * 2 ** 32;

  const offsets = new Int32Array(count + 1);
  let total = 0;
  for (let row = 0; row < count; row++) offsets[row + 1] = total += sizeAt(row);
  const bytes = Buffer.allocUnsafeSlow(total);

  for (let row = 0, at = 0; row < count;) {
    const first = row++;
    let size = sizeAt(first);
    if (size <= LONGEST_INLINE) {
      for (let byte = 0; byte < size; byte++) bytes[at + byte] = slots[first * STRING_BYTES + 4 + byte] ?? 0;
    } else {
      // Neighbours mostly lie side by side in memory, and one native call then copies them all.
      const start = addressAt(first);
      while (row < count && sizeAt(row) > LONGEST_INLINE && addressAt(row) === start + size)
        size += sizeAt(row++);
      bytes.set(duckdb.get_data_from_pointer(slots.buffer, first * STRING_BYTES + 8, size), at);
    }
    at += size;
  }
  return { bytes, offsets };
}

/** The elements of lists, or the entries of maps, in row order, which is not always the order they are stored in. */
export function elementsOf(
  rows: VectorRows,
  validity?: Uint8Array,
): { elements: VectorRows; offsets: Int32Array } {
  const count = lengthOf(rows);
  const words = new Uint32Array(slotsOf(rows, 16, validity).buffer);
  const offsets = new Int32Array(count + 1);
  let total = 0;
  for (let row = 0; row < count; row++) offsets[row + 1] = total += words[row * 4 + 2] ?? 0;
  const picked = new Int32Array(total);
  for (let row = 0, at = 0; row < count; row++) {
    for (let element = words[row * 4] ?? 0; at < (offsets[row + 1] ?? 0); element++) picked[at++] = element;
  }
  const vector = duckdb.list_vector_get_child(rows.vector);
  return { elements: { vector, size: duckdb.list_vector_get_size(rows.vector), picked }, offsets };
}

export function memberOf(rows: VectorRows, index: number): VectorRows {
  return { ...rows, vector: duckdb.struct_vector_get_child(rows.vector, index) };
}

export function columnOf(chunk: DuckDBDataChunk, index: number): VectorRows {
  return { vector: duckdb.data_chunk_get_vector(chunk.chunk, index), size: chunk.rowCount };
}
