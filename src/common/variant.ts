// Variant values, as parquet-format's VariantEncoding.md defines them: a dictionary of member names (the metadata),
// and a value that refers to it. DuckDB's own VARIANT takes a JSON null for an SQL null, and prints some values as
// text that is not JSON, so a variant travels through Varve as its bytes:
//
//     the metadata's length in eight hex digits | the metadata | the value

import { isJsonObject, type JsonValue, LosslessNumber } from './json.js';
import type { PrimitiveType } from './schema.js';
import {
  asBuffer,
  compareScalars,
  formatDecimal,
  formatUuid,
  fromTwosComplement,
  scalarToJson,
  twosComplement,
} from './values.js';

export const LENGTH_DIGITS = 8;

const BASIC = { primitive: 0, shortString: 1, object: 2, array: 3 };
const TYPE = {
  null: 0,
  true: 1,
  false: 2,
  int8: 3,
  int64: 6,
  double: 7,
  decimal4: 8,
  decimal16: 10,
  float: 14,
  binary: 15,
  string: 16,
  uuid: 20,
};
const TEMPORAL_TYPES = new Map<number, PrimitiveType>([
  [11, { kind: 'date' }],
  [12, { kind: 'timestamp' }],
  [13, { kind: 'timestamp_ntz' }],
  [17, { kind: 'time' }],
  [18, { kind: 'timestamptz_ns' }],
  [19, { kind: 'timestamp_ns' }],
]);
const MAX_SHORT_STRING = 63;
const MAX_DIGITS = 38;

/** The value as JSON text, with members in order. Dates, bytes and the like are spelt as columns of their types are. */
export function variantJson(packed: Uint8Array): string {
  return new Reader(packed, 'json').text();
}

/** Text that is equal for equal values, however they are encoded. `1` equals `1.0`, but a date is not its text. */
export function variantKey(packed: Uint8Array): string {
  return new Reader(packed, 'key').text();
}

class Reader {
  private readonly bytes: Buffer;
  private readonly valueStart: number;
  private readonly names: string[];

  constructor(
    packed: Uint8Array,
    private readonly form: 'json' | 'key',
  ) {
    const bytes = (this.bytes = asBuffer(packed));
    this.valueStart = LENGTH_DIGITS + parseInt(bytes.toString('latin1', 0, LENGTH_DIGITS), 16);
    const header = bytes.readUInt8(LENGTH_DIGITS);
    if ((header & 15) !== 1) throw new Error(`a variant has the version ${header & 15}`);
    const width = (header >> 6) + 1;
    const number = (place: number): number => bytes.readUIntLE(LENGTH_DIGITS + 1 + place * width, width);
    const count = number(0);
    const first = LENGTH_DIGITS + 1 + (count + 2) * width;
    this.names = Array.from({ length: count }, (_, id) =>
      this.take(first + number(id + 1), number(id + 2) - number(id + 1)).toString(),
    );
  }

  text(at = this.valueStart): string {
    const header = this.bytes.readUInt8(at);
    const detail = header >> 2;
    switch (header & 3) {
      case BASIC.primitive:
        return this.primitive(detail, at + 1);
      case BASIC.shortString:
        return JSON.stringify(this.take(at + 1, detail).toString());
      default:
        return this.collection((header & 3) === BASIC.object, detail, at + 1);
    }
  }

  private take(at: number, length: number): Buffer {
    if (length < 0 || at + length > this.bytes.length) throw new Error('a variant is cut short');
    return this.bytes.subarray(at, at + length);
  }

  private collection(isObject: boolean, detail: number, at: number): string {
    const { bytes } = this;
    const countWidth = detail & (isObject ? 16 : 4) ? 4 : 1;
    const count = bytes.readUIntLE(at, countWidth);
    const [offsetWidth, idWidth] = [(detail & 3) + 1, isObject ? ((detail >> 2) & 3) + 1 : 0];
    const offsets = at + countWidth + count * idWidth;
    const first = offsets + (count + 1) * offsetWidth;
    const items = Array.from({ length: count }, (_, place) =>
      this.text(first + bytes.readUIntLE(offsets + place * offsetWidth, offsetWidth)),
    );
    if (!isObject) return `[${items.join(',')}]`;
    const members = items.map((item, place) => {
      const name = this.names[bytes.readUIntLE(at + countWidth + place * idWidth, idWidth)];
      if (name === undefined) throw new Error("a variant's member has no name");
      return { name, item };
    });
    // Writers disagree on the order of names beyond the basic plane.
    members.sort((left, right) => compareScalars(left.name, right.name));
    return `{${members.map(({ name, item }) => `${JSON.stringify(name)}:${item}`).join(',')}}`;
  }

  private primitive(type: number, at: number): string {
    const [bytes, asKey] = [this.bytes, this.form === 'key'];
    const integer = (start: number, width: number): bigint =>
      fromTwosComplement(Buffer.from(this.take(start, width)).reverse());
    const spelt = (text: JsonValue): string => (asKey ? `#${type}` : '') + JSON.stringify(text);
    const sized = (): Buffer => this.take(at + 4, bytes.readUInt32LE(at));
    if (type <= TYPE.false) return type === TYPE.null ? 'null' : String(type === TYPE.true);
    if (type <= TYPE.int64) return String(integer(at, 1 << (type - TYPE.int8)));
    if (type === TYPE.double || type === TYPE.float) {
      const value = type === TYPE.double ? bytes.readDoubleLE(at) : bytes.readFloatLE(at);
      return Number.isFinite(value) ? String(value) : spelt(String(value));
    }
    if (type <= TYPE.decimal16) {
      const text = formatDecimal(integer(at + 1, 4 << (type - TYPE.decimal4)), bytes.readUInt8(at));
      return asKey && text.includes('.') ? text.replace(/\.?0*$/, '') : text;
    }
    if (type === TYPE.string) return JSON.stringify(sized().toString());
    if (type === TYPE.binary) return spelt(sized().toString('base64'));
    if (type === TYPE.uuid) return spelt(formatUuid(this.take(at, 16)));
    const temporal = TEMPORAL_TYPES.get(type);
    if (temporal) return spelt(scalarToJson(integer(at, temporal.kind === 'date' ? 4 : 8), temporal));
    throw new Error(`a variant has the unknown type ${type}`);
  }
}

/** Undefined if a number has more digits than a variant keeps, or a text is not Unicode. */
export function packVariant(json: JsonValue): Buffer | undefined {
  const ids = new Map<string, number>();
  const value = encode(json, ids);
  const names = [...ids.keys()].map(utf8);
  if (!value || !names.every((name) => name !== undefined)) return undefined;
  const offsets = offsetsOf(names);
  const width = widthOf([names.length, ...offsets.slice(-1)]);
  const metadata = Buffer.concat([
    Buffer.of(1 | ((width - 1) << 6)),
    numbers([names.length, ...offsets], width),
    ...names,
  ]);
  return Buffer.concat([
    Buffer.from(metadata.length.toString(16).padStart(LENGTH_DIGITS, '0')),
    metadata,
    value,
  ]);
}

function encode(json: JsonValue, ids: Map<string, number>): Buffer | undefined {
  if (json === null) return primitive(TYPE.null);
  if (typeof json === 'boolean') return primitive(json ? TYPE.true : TYPE.false);
  if (typeof json === 'string') {
    const text = utf8(json);
    if (!text || text.length > MAX_SHORT_STRING)
      return text && primitive(TYPE.string, numbers([text.length], 4), text);
    return Buffer.concat([Buffer.of(BASIC.shortString | (text.length << 2)), text]);
  }
  if (typeof json !== 'object' || json instanceof LosslessNumber) return encodeNumber(json.toString());

  const members = isJsonObject(json)
    ? Object.entries(json).sort(([left], [right]) => compareScalars(left, right))
    : undefined;
  const memberIds = members?.map(([name]) => ids.get(name) ?? ids.set(name, ids.size).size - 1) ?? [];
  const items = (members?.map(([, item]) => item) ?? (json as readonly JsonValue[])).map((item) =>
    encode(item ?? null, ids),
  );
  if (!items.every((item) => item !== undefined)) return undefined;
  const offsets = offsetsOf(items);
  const [offsetWidth, idWidth, isLarge] = [widthOf(offsets), widthOf(memberIds), Number(items.length > 255)];
  const detail = (offsetWidth - 1) | (members ? ((idWidth - 1) << 2) | (isLarge << 4) : isLarge << 2);
  return Buffer.concat([
    Buffer.of((members ? BASIC.object : BASIC.array) | (detail << 2)),
    numbers([items.length], isLarge ? 4 : 1),
    numbers(memberIds, idWidth),
    numbers(offsets, offsetWidth),
    Buffer.concat(items),
  ]);
}

/** Exact where it has at most 38 digits and no exponent, as in Spark. Otherwise a double, if that keeps its digits. */
function encodeNumber(text: string): Buffer | undefined {
  const [isPlain, whole = '', fraction = ''] = /^(-?\d+)(?:\.(\d+))?$/.exec(text) ?? [];
  const unscaled = isPlain ? BigInt(whole + fraction) : 0n;
  const digits = Math.max(String(unscaled).replace('-', '').length, fraction.length);
  if (isPlain && digits <= MAX_DIGITS) {
    const size = fraction
      ? -1
      : [8, 16, 32, 64].findIndex((bits) => BigInt.asIntN(bits, unscaled) === unscaled);
    if (size >= 0) return primitive(TYPE.int8 + size, twosComplement(unscaled, 1 << size).reverse());
    const step = Number(digits > 9) + Number(digits > 18);
    return primitive(
      TYPE.decimal4 + step,
      Buffer.of(fraction.length),
      twosComplement(unscaled, 4 << step).reverse(),
    );
  }
  const significant = (number: string): string => number.replace(/e.*|[-.]/gi, '').replace(/^0+|0+$/g, '');
  if (significant(text) !== significant(String(Number(text)))) return undefined;
  return primitive(TYPE.double, Buffer.from(Float64Array.of(Number(text)).buffer));
}

function primitive(type: number, ...content: Buffer[]): Buffer {
  return Buffer.concat([Buffer.of(BASIC.primitive | (type << 2)), ...content]);
}

function utf8(text: string): Buffer | undefined {
  return text.isWellFormed() ? Buffer.from(text) : undefined;
}

/** Where each part starts, and where the last ends. */
function offsetsOf(parts: readonly Buffer[]): number[] {
  let end = 0;
  return [0, ...parts.map(({ length }) => (end += length))];
}

function widthOf(values: readonly number[]): number {
  const largest = values.reduce((most, value) => Math.max(most, value), 0);
  return Math.ceil(largest.toString(16).length / 2);
}

function numbers(values: readonly number[], width: number): Buffer {
  const bytes = Buffer.alloc(values.length * width);
  values.forEach((value, place) => bytes.writeUIntLE(value, place * width, width));
  return bytes;
}
