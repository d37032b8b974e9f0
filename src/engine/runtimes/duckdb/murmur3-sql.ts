import { transformList } from './duckdb-dialect.js';

// 32-bit Murmur3 with seed 0, in UBIGINT arithmetic, where no product of two words overflows.

const word = (value: string): string => `((${value}) & 4294967295::UBIGINT)`;
const times = (value: string, factor: number): string => word(`${value} * ${factor}::UBIGINT`);
/** Doubling the word up lets one shift rotate it, so the operand appears only once in the SQL. */
const rotate = (value: string, bits: number): string =>
  word(`(${value} * 4294967297::UBIGINT) >> ${32 - bits}::UBIGINT`);
const fold = (value: string, bits: number): string => `xor(${value}, ${value} >> ${bits}::UBIGINT)`;
const scramble = (block: string): string => times(rotate(times(block, 0xcc9e2d51), 15), 0x1b873593);

function mix(hash: string, scrambled: string): string {
  return word(`${rotate(`xor(${hash}, ${scrambled})`, 13)} * 5::UBIGINT + ${0xe6546b64}::UBIGINT`);
}

function finish(hash: string, length: string): string {
  return fold(times(fold(times(fold(`xor(${hash}, ${length})`, 16), 0x85ebca6b), 13), 0xc2b2ae35), 16);
}

/** Of a BIGINT's eight bytes, little-endian. */
export function murmur3OfLong(value: string): string {
  const half = (bits: string): string => scramble(`((${bits}) & 4294967295)::UBIGINT`);
  return finish(mix(mix('0::UBIGINT', half(value)), half(`(${value}) >> 32`)), '8::UBIGINT');
}

/** Up to four bytes of a BLOB, from a one-based offset, as a big-endian number. */
function bigEndianAt(bytes: string, offset: string): string {
  return `${bytes}[${offset}:${offset} + 3]::BIT::UINTEGER::UBIGINT`;
}

function swapBytes(value: string): string {
  return `((${rotate(value, 8)} & ${0x00ff00ff}::UBIGINT) | (${rotate(value, 24)} & ${0xff00ff00}::UBIGINT))`;
}

/** Of a BLOB, which should be a plain column since it is used many times. */
export function murmur3OfBytes(bytes: string): string {
  const length = `octet_length(${bytes})`;
  const read = transformList(`range(1, ${length} - 2, 4)`, (offset) => bigEndianAt(bytes, offset));
  const blocks = `list_transform(${read}, lambda _word: ${scramble(swapBytes('_word'))})`;
  const body = `list_reduce(${blocks}, lambda _hash, _block: ${mix('_hash', '_block')}, 0::UBIGINT)`;
  const padded = `(${bytes} || unhex('00000000'))`;
  const tail = scramble(swapBytes(bigEndianAt(padded, `(${length} - ${length} % 4 + 1)`)));
  return finish(`xor(${body}, ${tail})`, `${length}::UBIGINT`);
}
