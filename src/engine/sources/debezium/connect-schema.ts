import { isJsonObject, type JsonObject, type JsonValue, stringifyJson } from '../../../common/json.js';
import {
  BOOLEAN,
  type DataType,
  DATE,
  DOUBLE,
  field,
  INT,
  LONG,
  STRING,
  TIMESTAMP,
} from '../../../common/schema.js';
import { isList } from '../values/from-json.js';
import {
  decodeDate,
  decodeDecimal,
  decodeTime,
  decodeTimestamp,
  decodeVariableDecimal,
  type SentForm,
  UNIT,
} from './encodings.js';
import { membersOf } from './envelope.js';

interface Logical {
  /** For a column that the target lacks. */
  readonly type: DataType;
  readonly decode?: (value: JsonValue) => JsonValue;
  readonly form?: SentForm | undefined;
}

const ZONELESS: DataType = { kind: 'timestamp_ntz' };
const DECIMALS = new Set<JsonValue | undefined>(['org.apache.kafka.connect.data.Decimal', 'avro.decimal']);
const MAX_DEPTH = 32;

const days: Logical = { type: DATE, decode: decodeDate, form: { kind: 'days' } };
const timestamp = (unit: bigint, type: DataType = ZONELESS): Logical => ({
  type,
  decode: (value) => decodeTimestamp(value, unit),
  form: unit === UNIT.nanos ? undefined : { kind: unit === UNIT.millis ? 'millis' : 'micros' },
});
// Delta has no type for a time of day.
const time = (unit: bigint): Logical => ({
  type: STRING,
  decode: (value) => decodeTime(value, unit),
});

const LOGICAL = new Map<JsonValue | undefined, Logical>([
  ['io.debezium.time.Date', days],
  ['io.debezium.time.Time', time(UNIT.millis)],
  ['io.debezium.time.MicroTime', time(UNIT.micros)],
  ['io.debezium.time.NanoTime', time(UNIT.nanos)],
  ['io.debezium.time.Timestamp', timestamp(UNIT.millis)],
  ['io.debezium.time.MicroTimestamp', timestamp(UNIT.micros)],
  ['io.debezium.time.NanoTimestamp', timestamp(UNIT.nanos)],
  ['io.debezium.time.ZonedTimestamp', timestamp(UNIT.micros, TIMESTAMP)],
  ['io.debezium.time.IsoDate', days],
  ['io.debezium.time.IsoTime', { type: STRING, decode: withoutZone }],
  ['io.debezium.time.IsoTimestamp', timestamp(UNIT.micros)],
  [
    'io.debezium.data.VariableScaleDecimal',
    { type: STRING, decode: (value) => decodeVariableDecimal(value) ?? value },
  ],
  ['avro.date', days],
  ['avro.time-millis', time(UNIT.millis)],
  ['avro.time-micros', time(UNIT.micros)],
  ['avro.timestamp-millis', timestamp(UNIT.millis, TIMESTAMP)],
  ['avro.timestamp-micros', timestamp(UNIT.micros, TIMESTAMP)],
  ['avro.timestamp-nanos', timestamp(UNIT.nanos, TIMESTAMP)],
  ['avro.local-timestamp-millis', timestamp(UNIT.millis)],
  ['avro.local-timestamp-micros', timestamp(UNIT.micros)],
  ['avro.local-timestamp-nanos', timestamp(UNIT.nanos)],
  ['avro.union', { type: STRING, decode: stringifyJson }],
  ['org.apache.kafka.connect.data.Date', days],
  ['org.apache.kafka.connect.data.Time', time(UNIT.millis)],
  ['org.apache.kafka.connect.data.Timestamp', timestamp(UNIT.millis)],
]);

const PLAIN = new Map<JsonValue | undefined, DataType>([
  ['boolean', BOOLEAN],
  ['int8', { kind: 'byte' }],
  ['int16', { kind: 'short' }],
  ['int32', INT],
  ['int64', LONG],
  ['float', { kind: 'float' }],
  ['float32', { kind: 'float' }],
  ['double', DOUBLE],
  ['float64', DOUBLE],
  ['bytes', { kind: 'binary' }],
]);

function withoutZone(value: JsonValue): JsonValue {
  return typeof value === 'string' ? value.replace(/Z$/, '') : value;
}

function parameter({ parameters }: JsonObject, name: string): number {
  const value = isJsonObject(parameters) ? parameters[name] : undefined;
  return typeof value === 'string' || typeof value === 'number' ? Number(value) : NaN;
}

function part(schema: JsonValue | undefined): JsonObject {
  return isJsonObject(schema) ? schema : {};
}

export function nameOf(member: JsonObject): string {
  return typeof member.field === 'string' ? member.field : '';
}

const memberMaps = new WeakMap<JsonObject, ReadonlyMap<string, JsonObject>>();

/** Most events share their schema with the one before. */
export function membersByName(schema: JsonObject): ReadonlyMap<string, JsonObject> {
  const members =
    memberMaps.get(schema) ?? new Map(membersOf(schema).map((member) => [nameOf(member), member]));
  memberMaps.set(schema, members);
  return members;
}

/** A decimal that no table's type holds is kept as text. */
function decimalType(schema: JsonObject): DataType {
  const scale = parameter(schema, 'scale');
  const precision = parameter(schema, 'connect.decimal.precision') || 38;
  const valid =
    Number.isInteger(scale) &&
    Number.isInteger(precision) &&
    scale >= 0 &&
    scale <= precision &&
    precision <= 38;
  return valid ? { kind: 'decimal', precision, scale } : STRING;
}

export function connectType(schema: JsonObject, depth = 0): DataType {
  const known = DECIMALS.has(schema.name)
    ? decimalType(schema)
    : (LOGICAL.get(schema.name)?.type ?? PLAIN.get(schema.type));
  if (known || depth > MAX_DEPTH) return known ?? STRING;
  const inner = (name: string, child: JsonValue | undefined, nullable = true) =>
    field(name, connectType(part(child), depth + 1), nullable);
  if (schema.type === 'array') return { kind: 'array', element: inner('element', schema.items) };
  if (schema.type === 'map')
    return { kind: 'map', key: inner('key', schema.keys, false), value: inner('value', schema.values) };
  const members = new Map(
    membersOf(schema).map((member) => [nameOf(member).toLowerCase(), inner(nameOf(member), member)]),
  );
  return members.size > 0 ? { kind: 'struct', fields: [...members.values()] } : STRING;
}

export function formBySchema(schema: JsonObject): SentForm | undefined {
  if (DECIMALS.has(schema.name)) return { kind: 'base64', scale: parameter(schema, 'scale') };
  const logical = LOGICAL.get(schema.name);
  return logical ? logical.form : { kind: 'verbatim' };
}

export function decodeBySchema(value: JsonValue, schema: JsonObject, depth = 0): JsonValue {
  if (value === null || depth > MAX_DEPTH) return value;
  if (DECIMALS.has(schema.name)) return decodeDecimal(value, parameter(schema, 'scale')) ?? value;
  const logical = LOGICAL.get(schema.name);
  if (logical) return logical.decode?.(value) ?? value;
  const inner = (item: JsonValue | undefined, child: JsonValue | undefined) =>
    decodeBySchema(item ?? null, part(child), depth + 1);
  if (isList(value)) {
    // A map whose keys are not strings comes as a list of pairs.
    const entry = (pair: JsonValue) =>
      isList(pair) ? { key: inner(pair[0], schema.keys), value: inner(pair[1], schema.values) } : pair;
    return value.map((item) => (schema.type === 'map' ? entry(item) : inner(item, schema.items)));
  }
  if (!isJsonObject(value)) return value;
  const members = membersByName(schema);
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => [name, inner(item, members.get(name) ?? schema.values)]),
  );
}
