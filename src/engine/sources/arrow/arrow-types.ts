import {
  type Data,
  DataType as Arrow,
  DateUnit,
  Field as ArrowField,
  Precision,
  TimeUnit,
  util,
  Vector,
} from 'apache-arrow';
import { must, VarveError } from '../../../common/errors.js';
import {
  BOOLEAN,
  childrenOf,
  type DataType,
  DATE,
  DOUBLE,
  field,
  type PrimitiveType,
  STRING,
} from '../../../common/schema.js';
import { requireDistinctNames } from '../../../common/type-names.js';
import { formatUuid } from '../../../common/values.js';
import { type Cell, HAS_NANOSECONDS, invalidValue, type Place } from '../values/cell.js';

type Read = (index: number, place: Place) => Cell;

/** An Arrow type as one of ours, and how to read its values from a batch's buffers. */
export interface ArrowColumn {
  readonly type: DataType;
  reader(data: Data): Read;
}

const MILLIS_PER_DAY = 86_400_000n;
const INTEGERS = new Map<number, PrimitiveType>([
  [8, { kind: 'byte' }],
  [16, { kind: 'short' }],
  [32, { kind: 'int' }],
  [64, { kind: 'long' }],
  [128, { kind: 'decimal', precision: 20, scale: 0 }],
]);

/** `name` is the dotted path that messages use. */
export function arrowColumn(source: ArrowField, name: string, keepsNanos = false): ArrowColumn {
  const type = source.type as Arrow;
  const column = isUuid(source)
    ? UUID
    : (plain(type) ?? exact(type, name, keepsNanos) ?? nested(type, name, keepsNanos));
  if (!column) {
    throw new VarveError(
      'unsupported_feature',
      `The Arrow column ${JSON.stringify(name)} holds ${String(source.type)}, which no table can. Convert it, or list it in "except_columns".`,
      { context: { column: name } },
    );
  }
  return {
    type: column.type,
    reader(data) {
      const read = column.reader(data);
      if (Arrow.isNull(type)) return () => null;
      return data.nullCount === 0
        ? read
        : (index, place) => (data.getValid(index) ? read(index, place) : null);
    },
  };
}

function isUuid({ metadata }: ArrowField): boolean {
  return metadata.get('ARROW:extension:name') === 'arrow.uuid';
}

/** For the types that Arrow's own getter reads without loss. */
function got(type: DataType, convert = (value: unknown) => value as Cell): ArrowColumn {
  return {
    type,
    reader(data) {
      const vector = new Vector([data]);
      return (index) => {
        const value: unknown = vector.get(index);
        if (value === undefined) throw new Error('a value lies outside its buffer');
        return convert(value);
      };
    },
  };
}

const UUID = got({ kind: 'uuid' }, (bytes) => formatUuid(bytes as Uint8Array));

function plain(type: Arrow): ArrowColumn | undefined {
  if (Arrow.isBool(type)) return got(BOOLEAN);
  if (Arrow.isFloat(type)) return got(type.precision === Precision.DOUBLE ? DOUBLE : { kind: 'float' });
  if (Arrow.isNull(type) || Arrow.isUtf8View(type)) return got(STRING);
  if (Arrow.isUtf8(type) || Arrow.isLargeUtf8(type)) return TEXT;
  if (Arrow.isBinary(type) || Arrow.isLargeBinary(type) || Arrow.isBinaryView(type))
    return got({ kind: 'binary' });
  if (Arrow.isFixedSizeBinary(type)) return got({ kind: 'fixed', length: type.byteWidth });
  const integer = Arrow.isInt(type)
    ? INTEGERS.get(type.isSigned ? type.bitWidth : 2 * type.bitWidth)
    : undefined;
  return integer && got(integer, (value) => BigInt(value as number | bigint));
}

/** Arrow's getter would drop a leading U+FEFF, and hide bytes that are not UTF-8. */
const TEXT: ArrowColumn = {
  type: STRING,
  reader(data) {
    const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });
    return (index) =>
      decoder.decode(
        (data.values as Uint8Array).subarray(...span(data, index, (data.values as Uint8Array).length)),
      );
  },
};

function span(data: Data, index: number, limit: number): [start: number, end: number] {
  const offsets = data.valueOffsets as ArrayLike<number | bigint>;
  const [start, end] = [Number(offsets[index]), Number(offsets[index + 1])];
  if (start >= 0 && start <= end && end <= limit) return [start, end];
  throw new Error('a value lies outside its buffer');
}

/** Arrow's getter would round these through a double. */
function exact(type: Arrow, name: string, keepsNanos: boolean): ArrowColumn | undefined {
  const scaled = (ours: DataType, times: bigint, per: bigint, lost: string): ArrowColumn => ({
    type: ours,
    reader: (data) => (index, place) => {
      const value = BigInt(must((data.values as ArrayLike<number | bigint>)[index]));
      const result = (value * times) / per;
      if (value % per === 0n && result === BigInt.asIntN(64, result)) return result;
      throw invalidValue(name, value, place, lost);
    },
  });
  if (Arrow.isDate(type))
    return scaled(
      DATE,
      1n,
      type.unit === DateUnit.DAY ? 1n : MILLIS_PER_DAY,
      'is a date with a time of day. Send it as a timestamp.',
    );
  if (Arrow.isTime(type) || Arrow.isTimestamp(type)) {
    const kind = Arrow.isTime(type) ? 'time' : type.timezone ? 'timestamp' : 'timestamp_ntz';
    const nanos = type.unit === TimeUnit.NANOSECOND;
    if (nanos && keepsNanos && kind !== 'time')
      return scaled(
        { kind: kind === 'timestamp' ? 'timestamptz_ns' : 'timestamp_ns' },
        1n,
        1n,
        HAS_NANOSECONDS,
      );
    const times = nanos ? 1n : 1000n ** BigInt(TimeUnit.MICROSECOND - type.unit);
    return scaled(
      { kind },
      times,
      nanos ? 1000n : 1n,
      nanos ? HAS_NANOSECONDS : 'lies outside the range of a timestamp. Check its unit.',
    );
  }
  if (!Arrow.isDecimal(type) || type.precision > 38 || type.scale < 0 || type.scale > type.precision)
    return undefined;
  return got({ kind: 'decimal', precision: type.precision, scale: type.scale }, (words) =>
    BigInt(util.bigNumToString(util.BN.decimal(words as Uint32Array))),
  );
}

function nested(type: Arrow, name: string, keepsNanos: boolean): ArrowColumn | undefined {
  if (Arrow.isDictionary(type))
    return dictionary(arrowColumn(new ArrowField(name, type.dictionary as Arrow), name, keepsNanos));
  if (Arrow.isStruct(type))
    return type.children.length > 0 ? struct(type.children, name, keepsNanos) : undefined;
  if (!Arrow.isList(type) && !Arrow.isLargeList(type) && !Arrow.isFixedSizeList(type) && !Arrow.isMap(type))
    return undefined;
  const element = arrowColumn(must(type.children[0]), `${name}.element`, keepsNanos);
  const [key, value] = Arrow.isMap(type) ? childrenOf(element.type) : [];
  return {
    type:
      key && value
        ? { kind: 'map', key: field('key', key.type, false), value: field('value', value.type) }
        : { kind: 'array', element: field('element', element.type) },
    reader(data) {
      const child = must(data.children[0]);
      const read = element.reader(child);
      return (index, place) => {
        const [start, end] = Arrow.isFixedSizeList(type)
          ? [index * type.listSize, (index + 1) * type.listSize]
          : span(data, index, child.length);
        return Array.from({ length: end - start }, (_, at) => read(start + at, place));
      };
    },
  };
}

function struct(children: readonly ArrowField[], name: string, keepsNanos: boolean): ArrowColumn {
  requireDistinctNames(children);
  const members = children.map((child) => ({
    name: child.name,
    column: arrowColumn(child, `${name}.${child.name}`, keepsNanos),
  }));
  return {
    type: { kind: 'struct', fields: members.map(({ name, column }) => field(name, column.type)) },
    reader(data) {
      const reads = members.map(({ column }, at) => column.reader(must(data.children[at])));
      return (index, place) => reads.map((read) => read(index, place));
    },
  };
}

function dictionary(values: ArrowColumn): ArrowColumn {
  return {
    type: values.type,
    reader(data) {
      const chunks = must(data.dictionary).data.map((chunk) => ({
        length: chunk.length,
        read: values.reader(chunk as Data),
      }));
      return (index, place) => {
        let at = Number((data.values as ArrayLike<number | bigint>)[index]);
        for (const { length, read } of chunks) {
          if (at >= 0 && at < length) return read(at, place);
          at -= length;
        }
        throw new Error('a value lies outside its dictionary');
      };
    },
  };
}
