import { lambda } from './duckdb-dialect.js';

// 32-bit Murmur3 with seed 0, in UBIGINT arithmetic, where no product of two words overflows.

const word = (value: string): string => `((${value}) & 4294967295::UBIGINT)`;
const times = (value: string, factor: number): string => word(`${value} * ${factor}::UBIGINT`);
/** Doubling the word up lets one shift rotate it, so the operand appears only once in the SQL. */
const rotate = (value: string, bits: number): string =>
  word(`(${value} * 4294967297::UBIGINT) >> ${32 - bits}::UBIGINT`);
const fold = (value: string, bits: number): string => `xor(${value}, ${value} >> ${bits}::UBIGINT)`;
const scramble = (block: string): string => times(rotate(times(block, 0xcc9e2d51), 15), 0x1b873593);

function mix(hash: string, block: string): string {
  return word(`${rotate(`xor(${hash}, ${scramble(block)})`, 13)} * 5::UBIGINT + ${0xe6546b64}::UBIGINT`);
}

function finish(hash: string, length: string): string {
  return fold(times(fold(times(fold(`xor(${hash}, ${length})`, 16), 0x85ebca6b), 13), 0xc2b2ae35), 16);
}

/** Of a BIGINT's eight bytes, little-endian. */
export function murmur3OfLong(value: string): string {
  const half = (bits: string): string => `((${bits}) & 4294967295)::UBIGINT`;
  return finish(mix(mix('0::UBIGINT', half(value)), half(`(${value}) >> 32`)), '8::UBIGINT');
}

/** The little-endian word at a BLOB's one-based offset, padded with zeros. */
function blockAt(bytes: string, offset: string): string {
  const bigEndian = `((${bytes}[${offset}:${offset} + 3] || '\\x00\\x00\\x00\\x00'::BLOB)[1:4])::BIT::UINTEGER::UBIGINT`;
  const swapped = (value: string): string =>
    `(${rotate(value, 8)} & ${0x00ff00ff}::UBIGINT) | (${rotate(value, 24)} & ${0xff00ff00}::UBIGINT)`;
  return `(${swapped(bigEndian)})`;
}

/** Of a BLOB, which should be a plain column since it is used many times. */
export function murmur3OfBytes(bytes: string): string {
  const length = `octet_length(${bytes})`;
  const blocks = `list_transform(range(1, ${length} - 2, 4), ${lambda(bytes, (offset) => blockAt(bytes, offset))})`;
  const body = `list_reduce(${blocks}, lambda _hash, _block: ${mix('_hash', '_block')}, 0::UBIGINT)`;
  const tail = scramble(blockAt(bytes, `(${length} - ${length} % 4 + 1)`));
  return finish(`xor(${body}, ${tail})`, `${length}::UBIGINT`);
}
