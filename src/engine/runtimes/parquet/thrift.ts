// Thrift's compact protocol (thrift/doc/specs/thrift-compact-protocol.md), in which Parquet's metadata is written.
// A struct is declared once, and is then read and written under its fields' names:
//
//   const KeyValue = struct({ key: required(1, text), value: optional(2, text) });
//
// Fields that are not declared are kept as bytes, so an edited footer loses nothing. hyparquet can't write, and its
// view of a footer turns decimal bounds into doubles.

const Wire = {
  stop: 0,
  true: 1,
  false: 2,
  i8: 3,
  i16: 4,
  i32: 5,
  i64: 6,
  double: 7,
  binary: 8,
  list: 9,
  set: 10,
  struct: 12,
};
const MAX_SHORT_FORM = 15;
const UNDECLARED = Symbol('undeclared fields');

export class ThriftReader {
  constructor(
    readonly bytes: Buffer,
    public offset = 0,
  ) {}

  byte(): number {
    return this.bytes.readUInt8(this.offset++);
  }

  varint(): number {
    let value = 0;
    for (let scale = 1, byte = 128; byte > 127; scale *= 128) {
      byte = this.byte();
      value += (byte & 127) * scale;
    }
    return value;
  }

  take(length: number): Buffer {
    if (this.offset + length > this.bytes.length) throw new Error('its metadata is cut short');
    return this.bytes.subarray(this.offset, (this.offset += length));
  }
}

export class ThriftWriter {
  private buffer = Buffer.allocUnsafe(4096);
  private length = 0;

  get bytes(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  byte(value: number): void {
    this.reserve(1)[this.length++] = value;
  }

  varint(value: number): void {
    for (; value > 127; value = Math.floor(value / 128)) this.byte((value % 128) | 128);
    this.byte(value);
  }

  put(content: Buffer): void {
    this.length += content.copy(this.reserve(content.length), this.length);
  }

  private reserve(more: number): Buffer {
    const needed = this.length + more;
    if (needed > this.buffer.length) this.buffer = Buffer.concat([this.bytes], 2 * needed);
    return this.buffer;
  }
}

/** `wire` is the type in a field's header, which is all that a boolean field has. */
export interface Codec<T> {
  readonly wire: number;
  read(reader: ThriftReader, wire: number): T;
  write(writer: ThriftWriter, value: T): void;
}

export type Decoded<C> = C extends Codec<infer T> ? T : never;

/** Parquet's integers are counts and offsets, far below 2^53. */
function zigzag(wire: number): Codec<number> {
  return {
    wire,
    read(reader) {
      const value = reader.varint();
      return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
    },
    write: (writer, value) => writer.varint(value < 0 ? -2 * value - 1 : 2 * value),
  };
}

export const [i32, i64] = [zigzag(Wire.i32), zigzag(Wire.i64)];
export const i8: Codec<number> = {
  wire: Wire.i8,
  read: (reader) => reader.byte(),
  write: (writer, value) => writer.byte(value),
};
export const bool: Codec<boolean> = {
  wire: Wire.true,
  read: (_, wire) => wire === Wire.true,
  write: () => undefined,
};
export const binary: Codec<Buffer> = {
  wire: Wire.binary,
  read: (reader) => reader.take(reader.varint()),
  write(writer, value) {
    writer.varint(value.length);
    writer.put(value);
  },
};
export const text: Codec<string> = {
  wire: Wire.binary,
  read: (reader) => reader.take(reader.varint()).toString(),
  write: (writer, value) => binary.write(writer, Buffer.from(value)),
};

export function list<T>(item: Codec<T>): Codec<T[]> {
  return {
    wire: Wire.list,
    read(reader) {
      const header = reader.byte();
      const items: T[] = [];
      const length = header >> 4 === MAX_SHORT_FORM ? reader.varint() : header >> 4;
      // In a list, a boolean takes a byte.
      while (items.length < length) items.push(item.read(reader, Math.max(header & 15, Wire.i8)));
      return items;
    },
    write(writer, items) {
      writer.byte((Math.min(items.length, MAX_SHORT_FORM) << 4) | item.wire);
      if (items.length >= MAX_SHORT_FORM) writer.varint(items.length);
      for (const value of items) item.write(writer, value);
    },
  };
}

/** Any value, as the bytes that it was. */
const opaque: Codec<Buffer> = {
  wire: Wire.stop,
  read(reader, wire) {
    const start = reader.offset;
    if (wire === Wire.struct) emptyStruct.read(reader, wire);
    else if (wire === Wire.list || wire === Wire.set) list(opaque).read(reader, wire);
    else if (wire === Wire.binary) binary.read(reader, wire);
    else if (wire === Wire.i8 || wire === Wire.double) reader.take(wire === Wire.i8 ? 1 : 8);
    else if (wire > Wire.false) reader.varint();
    return reader.bytes.subarray(start, reader.offset);
  },
  write: (writer, value) => writer.put(value),
};

interface Member<T> {
  readonly id: number;
  readonly codec: Codec<T>;
  readonly isRequired: boolean;
}

export function required<T>(id: number, codec: Codec<T>): Member<T> & { isRequired: true } {
  return { id, codec, isRequired: true };
}

export function optional<T>(id: number, codec: Codec<T>): Member<T> & { isRequired: false } {
  return { id, codec, isRequired: false };
}

type Members = Record<string, Member<unknown>>;
type Struct<M extends Members> = {
  [K in keyof M as M[K]['isRequired'] extends true ? K : never]: Decoded<M[K]['codec']>;
} & { [K in keyof M as M[K]['isRequired'] extends true ? never : K]?: Decoded<M[K]['codec']> };
type WireField = readonly [id: number, wire: number, codec: Codec<unknown>, value: unknown];
type Fields = Record<string, unknown> & { [UNDECLARED]?: WireField[] };

export function struct<M extends Members>(members: M): Codec<Struct<M>> {
  const declared = Object.entries(members).map(([name, member]) => ({ name, ...member }));
  const byId = new Map(declared.map((member) => [member.id, member]));
  const needed = declared.filter(({ isRequired }) => isRequired);
  return {
    wire: Wire.struct,
    read(reader) {
      const fields: Fields = {};
      for (let id = 0, header = reader.byte(); header !== Wire.stop; header = reader.byte()) {
        id = header >> 4 ? id + (header >> 4) : i32.read(reader, Wire.i16);
        const [member, wire] = [byId.get(id), header & 15];
        // Thrift's own readers also pass over a field of another type, and some writers count on it.
        if (member?.codec.wire === (wire === Wire.false ? Wire.true : wire))
          fields[member.name] = member.codec.read(reader, wire);
        else (fields[UNDECLARED] ??= []).push([id, wire, opaque, opaque.read(reader, wire)]);
      }
      const missing = needed.find(({ name }) => fields[name] === undefined);
      if (missing) throw new Error(`its metadata lacks ${missing.name}`);
      return fields as Struct<M>;
    },
    write(writer, fields: Fields) {
      const given = [...(fields[UNDECLARED] ?? [])];
      for (const { name, id, codec } of declared) {
        const value = fields[name];
        if (value !== undefined) given.push([id, value === false ? Wire.false : codec.wire, codec, value]);
      }
      let lastId = 0;
      for (const [id, wire, codec, value] of given.sort(([left], [right]) => left - right)) {
        const isShort = id > lastId && id - lastId <= MAX_SHORT_FORM;
        writer.byte(isShort ? ((id - lastId) << 4) | wire : wire);
        if (!isShort) i32.write(writer, id);
        codec.write(writer, value);
        lastId = id;
      }
      writer.byte(Wire.stop);
    },
  };
}

export const emptyStruct = struct({});
