import { sumOf } from '../../../common/collections.js';
import { must, VarveError } from '../../../common/errors.js';
import { type DataType, type Field, field, type PrimitiveType } from '../../../common/schema.js';
import { Converted, Physical, Repetition, type SchemaElement } from './metadata.js';

/** `plain` says that engines read the column as exactly `type`, with no conversion. */
export interface StoredLeaf {
  readonly kind: 'leaf';
  readonly type: PrimitiveType;
  readonly encoding: 'plain' | 'int96' | 'nanos' | 'julian' | 'shredded' | 'other';
}

export interface StoredStruct {
  readonly kind: 'struct';
  readonly fields: readonly StoredField[];
  /** The one-member element of an older writer's list, which some readers take for the member itself. */
  readonly ambiguous: boolean;
}

export type StoredType =
  | StoredLeaf
  /** Parquet's UNKNOWN: a column of nulls, written before its type was known. */
  | { readonly kind: 'null' }
  | { readonly kind: 'foreign'; readonly description: string }
  | StoredStruct
  | { readonly kind: 'array'; readonly element: StoredField }
  | { readonly kind: 'map'; readonly key: StoredField; readonly value: StoredField };

/** A field as one Parquet file has it. */
export interface StoredField {
  readonly name: string;
  readonly id: number | undefined;
  readonly type: StoredType;
  /** How many column chunks it has in each row group. */
  readonly leafCount: number;
}

export interface Node {
  readonly name: string;
  readonly element: SchemaElement;
  readonly children: readonly Node[];
  readonly leafCount: number;
}

const MAX_DEPTH = 200;

/** The top-level columns, from the footer's flattened tree. */
export function storedColumns(elements: readonly SchemaElement[]): StoredField[] {
  return schemaTree(elements).children.map(storedField);
}

export function schemaTree(elements: readonly SchemaElement[]): Node {
  let at = 0;
  const next = (depth: number): Node => {
    const element = elements[at++];
    if (!element || depth > MAX_DEPTH) throw new Error('its schema is cut short or nests too deep');
    const children: Node[] = [];
    while (children.length < (element.num_children ?? 0)) children.push(next(depth + 1));
    const own = children.length === 0 && element.type !== undefined ? 1 : 0;
    const leafCount = own + sumOf(children, (child) => child.leafCount);
    return { name: element.name, element, children, leafCount };
  };
  return next(0);
}

/** Spark 4.0 leaves a variant's group without its annotation, so that only its members tell. */
export function variantLeaf(members: readonly { readonly name: string }[]): StoredLeaf | undefined {
  const names = members
    .map(({ name }) => name)
    .sort()
    .join();
  if (!/^metadata(,typed_value)?(,value)?$/.test(names) || members.length < 2) return undefined;
  return leaf({ kind: 'variant' }, names.includes('typed_value') ? 'shredded' : 'other');
}

function isRepeated(node: Node): boolean {
  return node.element.repetition_type === Repetition.repeated;
}

function single(node: Node, type = storedType(node)): StoredField {
  return { name: node.name, id: node.element.field_id, type, leafCount: node.leafCount };
}

/** A repeated field outside a list or map is itself a list. */
function storedField(node: Node): StoredField {
  return isRepeated(node) ? single(node, { kind: 'array', element: single(node) }) : single(node);
}

function storedType(node: Node): StoredType {
  const { converted_type: converted, logicalType: logical } = node.element;
  const [inner] = node.children;
  if (!inner) return leafType(node.element);
  if (logical?.VARIANT)
    return variantLeaf(node.children) ?? { kind: 'foreign', description: 'an unknown form of variant' };
  if (node.children.length === 1 && isRepeated(inner)) {
    if (logical?.LIST || converted === Converted.list)
      return { kind: 'array', element: listElement(node, inner) };
    const [key, value] = inner.children;
    const isMap = logical?.MAP || converted === Converted.map || converted === Converted.mapKeyValue;
    if (isMap && key && value) return { kind: 'map', key: storedField(key), value: storedField(value) };
    if (isMap) return { kind: 'foreign', description: 'a map without values' };
  }
  const ambiguous = isRepeated(node) && node.children.length === 1;
  return { kind: 'struct', fields: node.children.map(storedField), ambiguous };
}

/** Older writers leave out the middle level: the repeated field is then the element itself. */
function listElement(list: Node, repeated: Node): StoredField {
  const twoLevel =
    repeated.children.length !== 1 ||
    repeated.children.some(isRepeated) ||
    repeated.name === 'array' ||
    repeated.name === `${list.name}_tuple`;
  return twoLevel ? single(repeated) : storedField(must(repeated.children[0]));
}

function leaf(type: PrimitiveType, encoding: StoredLeaf['encoding'] = 'plain'): StoredLeaf {
  return { kind: 'leaf', type, encoding };
}

function leafType(element: SchemaElement): StoredType {
  const { converted_type: converted, logicalType: logical } = element;
  if (logical?.UNKNOWN) return { kind: 'null' };
  if (logical?.DECIMAL || converted === Converted.decimal) {
    const precision = logical?.DECIMAL?.precision ?? element.precision ?? 0;
    const scale = logical?.DECIMAL?.scale ?? element.scale ?? 0;
    if (precision > 38) return { kind: 'foreign', description: `decimal(${precision},${scale})` };
    return leaf({ kind: 'decimal', precision, scale });
  }
  switch (element.type) {
    case Physical.boolean:
      return leaf({ kind: 'boolean' });
    case Physical.int32:
    case Physical.int64:
      return temporalType(element) ?? integerType(element);
    case Physical.int96:
      return leaf({ kind: 'timestamp' }, 'int96');
    case Physical.float:
      return leaf({ kind: 'float' });
    case Physical.double:
      return leaf({ kind: 'double' });
    case Physical.bytes:
    case Physical.fixed:
      return bytesType(element);
    default:
      return { kind: 'foreign', description: 'an empty group' };
  }
}

function temporalType({
  converted_type: converted,
  logicalType: logical,
}: SchemaElement): StoredLeaf | undefined {
  if (logical?.DATE || converted === Converted.date) return leaf({ kind: 'date' });
  if (logical?.TIME || converted === Converted.timeMillis || converted === Converted.timeMicros) {
    const plain = logical?.TIME?.isAdjustedToUTC === false && logical.TIME.unit.MICROS;
    return leaf({ kind: 'time' }, plain ? 'plain' : 'other');
  }
  if (logical?.TIMESTAMP) {
    const { isAdjustedToUTC, unit } = logical.TIMESTAMP;
    const encoding = unit.MICROS ? 'plain' : unit.NANOS ? 'nanos' : 'other';
    return leaf({ kind: isAdjustedToUTC ? 'timestamp' : 'timestamp_ntz' }, encoding);
  }
  const legacy = converted === Converted.timestampMillis || converted === Converted.timestampMicros;
  return legacy ? leaf({ kind: 'timestamp' }, 'other') : undefined;
}

function integerType({
  type: physical,
  converted_type: converted = -1,
  logicalType: logical,
}: SchemaElement): StoredLeaf {
  const annotated = converted >= Converted.uint8 && converted <= Converted.int64;
  const plainBits = physical === Physical.int32 ? 32 : 64;
  const bits =
    logical?.INTEGER?.bitWidth ?? (annotated ? 8 << ((converted - Converted.uint8) % 4) : plainBits);
  const signed = logical?.INTEGER?.isSigned ?? !(annotated && converted < Converted.int8);
  const kind = ({ 8: 'byte', 16: 'short', 32: 'int', 64: 'long' } as const)[signed ? bits : bits * 2];
  return leaf(kind ? { kind } : { kind: 'decimal', precision: 20, scale: 0 }, signed ? 'plain' : 'other');
}

function bytesType(element: SchemaElement): StoredType {
  const { converted_type: converted, logicalType: logical } = element;
  if (logical?.STRING || converted === Converted.utf8) return leaf({ kind: 'string' });
  if (logical?.ENUM || logical?.JSON || converted === Converted.enum || converted === Converted.json) {
    return leaf({ kind: 'string' }, 'other');
  }
  if (logical?.UUID) return leaf({ kind: 'uuid' });
  if (logical?.FLOAT16) return leaf({ kind: 'float' }, 'other');
  if (logical?.GEOMETRY || logical?.GEOGRAPHY) return { kind: 'foreign', description: 'geometry' };
  if (converted === Converted.interval) return { kind: 'foreign', description: 'interval' };
  return leaf(
    element.type === Physical.fixed
      ? { kind: 'fixed', length: element.type_length ?? 0 }
      : { kind: 'binary' },
  );
}

/** The field as a schema would declare it: nullable, and with no id. Timestamps are microseconds unless `keepsNanos`. */
export function naturalField(stored: StoredField, { name = stored.name, keepsNanos = false } = {}): Field {
  return field(name, naturalType(stored, keepsNanos));
}

function naturalType({ name, type }: StoredField, keepsNanos: boolean): DataType {
  const part = (stored: StoredField, name = stored.name): Field => naturalField(stored, { name, keepsNanos });
  switch (type.kind) {
    case 'leaf':
      if (!keepsNanos || type.encoding !== 'nanos') return type.type;
      return { kind: type.type.kind === 'timestamp' ? 'timestamptz_ns' : 'timestamp_ns' };
    case 'null':
      return { kind: 'string' };
    case 'struct':
      return { kind: 'struct', fields: type.fields.map((member) => part(member)) };
    case 'array':
      return { kind: 'array', element: part(type.element, 'element') };
    case 'map':
      return {
        kind: 'map',
        key: { ...part(type.key, 'key'), nullable: false },
        value: part(type.value, 'value'),
      };
    case 'foreign':
      throw new VarveError(
        'unsupported_feature',
        `The Parquet column ${JSON.stringify(name)} holds ${type.description}, which Varve can't read. Convert it or leave it out.`,
        { context: { feature: type.description } },
      );
  }
}

export function flattened({ element, children }: Node): SchemaElement[] {
  return [element, ...children.flatMap(flattened)];
}
