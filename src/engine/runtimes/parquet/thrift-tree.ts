/**
 * Thrift's compact protocol, for editing a footer. Structs are opened up; every other value stays as the
 * bytes that it was, so what Varve doesn't know is written back unchanged.
 */
export type ThriftStruct = Map<
  number,
  { readonly type: number; readonly value: Buffer | ThriftStruct | ThriftStruct[] }
>;

const Type = { stop: 0, true: 1, false: 2, byte: 3, i32: 5, double: 7, binary: 8, list: 9, struct: 12 };
const LONG_LIST = 15;

export class ThriftReader {
  constructor(
    private readonly bytes: Buffer,
    public offset = 0,
  ) {}

  struct(): ThriftStruct {
    const struct: ThriftStruct = new Map();
    for (let id = 0, header = this.byte(); header !== Type.stop; header = this.byte()) {
      id = header >> 4 ? id + (header >> 4) : this.varint() / 2;
      struct.set(id, { type: header & 15, value: this.value(header & 15) });
    }
    return struct;
  }

  varint(): number {
    let value = 0;
    for (let scale = 1, more = true; more; scale *= 128) {
      const byte = this.byte();
      value += (byte & 127) * scale;
      more = byte > 127;
    }
    return value;
  }

  private byte(): number {
    return this.bytes.readUInt8(this.offset++);
  }

  private value(type: number): Buffer | ThriftStruct | ThriftStruct[] {
    const start = this.offset;
    if (type === Type.struct) return this.struct();
    if (type === Type.list) {
      const header = this.byte();
      const length = header >> 4 === LONG_LIST ? this.varint() : header >> 4;
      const itemType = header & 15;
      if (itemType === Type.struct) return Array.from({ length }, () => this.struct());
      for (let item = 0; item < length; item++) this.value(Math.max(itemType, Type.byte));
    } else if (type === Type.binary) {
      const length = this.varint();
      this.offset += length;
    } else if (type === Type.double) this.offset += 8;
    else if (type === Type.byte) this.offset++;
    else if (type > Type.false) this.varint();
    return this.bytes.subarray(start, this.offset);
  }
}

function varint(value: number): Buffer {
  const bytes: number[] = [];
  for (; value > 127; value = Math.floor(value / 128)) bytes.push((value % 128) | 128);
  return Buffer.from([...bytes, value]);
}

function encodeStruct(struct: ThriftStruct): Buffer {
  let previous = 0;
  const fields = [...struct]
    .sort(([left], [right]) => left - right)
    .flatMap(([id, { type, value }]) => {
      const step = id - previous;
      previous = id;
      const header = step <= 15 ? [Buffer.of((step << 4) | type)] : [Buffer.of(type), varint(id * 2)];
      return [
        ...header,
        Buffer.isBuffer(value) ? value : Array.isArray(value) ? encodeList(value) : encodeStruct(value),
      ];
    });
  return Buffer.concat([...fields, Buffer.of(Type.stop)]);
}

function encodeList(items: readonly ThriftStruct[]): Buffer {
  const header = Buffer.of((Math.min(items.length, LONG_LIST) << 4) | Type.struct);
  return Buffer.concat([
    header,
    ...(items.length < LONG_LIST ? [] : [varint(items.length)]),
    ...items.map(encodeStruct),
  ]);
}

/** The struct, or the list of structs, in a field. */
export function structsAt(struct: ThriftStruct, id: number): ThriftStruct[] {
  const value = struct.get(id)?.value ?? [];
  return Buffer.isBuffer(value) ? [] : [value].flat();
}

/** For values that are not negative. */
export function integerAt(struct: ThriftStruct, id: number): number | undefined {
  const value = struct.get(id)?.value;
  return Buffer.isBuffer(value) ? new ThriftReader(value).varint() / 2 : undefined;
}

/** For values that are not negative. */
export function setInteger(struct: ThriftStruct, id: number, value: number): void {
  struct.set(id, { type: Type.i32, value: varint(value * 2) });
}

/** The end of a Parquet file from its footer on, with the footer changed by `edit`. */
export function editFooter(tail: Buffer, edit: (metadata: ThriftStruct) => void): Buffer {
  const metadata = new ThriftReader(tail).struct();
  edit(metadata);
  const footer = encodeStruct(metadata);
  const trailer = Buffer.from('....PAR1');
  trailer.writeUInt32LE(footer.length);
  return Buffer.concat([footer, trailer]);
}
