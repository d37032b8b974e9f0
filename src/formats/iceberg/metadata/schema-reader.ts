import { type JsonValue, LosslessNumber, stringifyJson } from '../../../common/json.js';
import { type DataType, type Field, isPrimitive, type PrimitiveType } from '../../../common/schema.js';
import { parseDate, parseNanos, parseTime, parseTimestamp } from '../../../common/time.js';
import { parseDecimal, type Scalar } from '../../../common/values.js';
import { unsupported } from '../errors.js';
import type { FieldJson, TypeJson } from './metadata.js';
import type { MappedNames } from './name-mapping.js';

const SAME_NAMES = [
  ...['boolean', 'int', 'long', 'float', 'double'],
  ...['string', 'binary', 'uuid', 'date', 'time'],
  ...['timestamp_ns', 'timestamptz_ns', 'variant'],
] as PrimitiveType['kind'][];

/** Undefined for a type that Varve has no counterpart of. */
export function readPrimitiveType(name: string): PrimitiveType | undefined {
  if (SAME_NAMES.some((kind) => kind === name)) return { kind: name } as PrimitiveType;
  if (name === 'timestamptz') return { kind: 'timestamp' };
  if (name === 'timestamp') return { kind: 'timestamp_ntz' };
  const [, precision, scale] = /^decimal\(\s*(\d+)\s*,\s*(\d+)\s*\)$/.exec(name) ?? [];
  if (precision) return { kind: 'decimal', precision: Number(precision), scale: Number(scale) };
  const [, length] = /^fixed\[\s*(\d+)\s*\]$/.exec(name) ?? [];
  return length ? { kind: 'fixed', length: Number(length) } : undefined;
}

function readType(json: TypeJson, column: string, mapped: MappedNames | undefined): DataType {
  const child = (name: string, id: number, type: TypeJson, required: boolean): Field =>
    readField({ id, name, type, required }, mapped, column);
  if (typeof json === 'object' && json !== null) {
    switch (json.type) {
      case 'struct':
        return { kind: 'struct', fields: json.fields.map((member) => readField(member, mapped, column)) };
      case 'list':
        return {
          kind: 'array',
          element: child('element', json['element-id'], json.element, json['element-required']),
        };
      case 'map':
        return {
          kind: 'map',
          key: child('key', json['key-id'], json.key, true),
          value: child('value', json['value-id'], json.value, json['value-required']),
        };
    }
  }
  const name = typeof json === 'string' ? json : stringifyJson(json);
  const primitive = readPrimitiveType(name);
  if (primitive) return primitive;
  throw unsupported(
    `the type ${name}`,
    `Use another engine, or drop the column ${JSON.stringify(column)} with one.`,
  );
}

export function readField(json: FieldJson, mapped: MappedNames | undefined, column = json.name): Field {
  const type = readType(json.type, column, mapped);
  const initialDefault = readDefault(json['initial-default'], type, column);
  return {
    name: json.name,
    type,
    nullable: !json.required,
    id: json.id,
    ...(typeof json.doc === 'string' && { comment: json.doc }),
    ...(mapped && { mappedNames: mapped.get(json.id) ?? [] }),
    ...(initialDefault !== null && { initialDefault }),
  };
}

function parseValue(text: string, type: PrimitiveType): Scalar | undefined {
  switch (type.kind) {
    case 'boolean':
      return text === 'true';
    case 'float':
      return Math.fround(Number(text));
    case 'double':
      return Number(text);
    case 'string':
      return text;
    case 'uuid':
      return text.toLowerCase();
    case 'binary':
    case 'fixed':
      return Buffer.from(text, 'hex');
    case 'date':
      return parseDate(text);
    case 'time':
      return parseTime(text);
    case 'timestamp':
    case 'timestamp_ntz':
      return parseTimestamp(text);
    case 'timestamp_ns':
    case 'timestamptz_ns':
      return parseNanos(text);
    case 'variant':
      return undefined;
    default:
      return parseDecimal(text, type.kind === 'decimal' ? type.scale : 0);
  }
}

/** A default in the spec's JSON single-value serialization. */
export function readDefault(json: JsonValue | undefined, type: DataType, column: string): Scalar {
  if (json === undefined || json === null) return null;
  const simple = typeof json !== 'object' || json instanceof LosslessNumber;
  const value = simple && isPrimitive(type) ? parseValue(json.toString(), type) : undefined;
  if (value !== undefined) return value;
  throw unsupported(
    `the default ${stringifyJson(json)} for a ${type.kind} in the column ${JSON.stringify(column)}`,
    'Use another engine.',
  );
}

/** The fields from a top-level column down through structs to the one with this id. */
export function pathToField(fields: readonly FieldJson[], id: number | undefined): FieldJson[] | undefined {
  for (const field of fields) {
    if (field.id === id) return [field];
    const { type } = field;
    const below = typeof type === 'object' && type.type === 'struct' && pathToField(type.fields, id);
    if (below) return [field, ...below];
  }
  return undefined;
}
