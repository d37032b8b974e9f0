import { isDeepStrictEqual } from 'node:util';
import { VarveError } from '../../../common/errors.js';
import { isJsonObject, type JsonObject, type JsonValue, LosslessNumber } from '../../../common/json.js';
import type { JsonRecord, JsonRecords } from '../json/json-rows.js';
import { describePlace, type Place, show } from '../values/cell.js';
import { isList } from '../values/from-json.js';
import type { Micros } from '../../../common/time.js';

export interface ChangeEvent extends Omit<JsonRecord, 'value'> {
  readonly op: 'insert' | 'before' | 'after' | 'delete' | 'truncate';
  readonly isSnapshotRead: boolean;
  /** The new row, or for a delete the old one. */
  readonly row: JsonObject;
  /** The row's Kafka Connect schema, where the event has the wrapper. */
  readonly rowSchema: JsonObject | undefined;
  readonly source: JsonObject;
  readonly payload: JsonObject;
}

export interface EventOptions {
  /** Dates the events that carry no time. */
  readonly now: Micros;
  /** Whether the target's key is made of this column. An update that changes one also removes the old key. */
  readonly isKey: (name: string) => boolean;
  /** For events of many tables: the others are passed over. */
  readonly takesTable?: ((table: TableName) => boolean) | undefined;
  readonly warn: (sentence: string) => void;
}

const OPERATIONS = new Map<JsonValue | undefined, ChangeEvent['op']>([
  ['r', 'insert'],
  ['c', 'insert'],
  ['u', 'after'],
  ['d', 'delete'],
  ['t', 'truncate'],
]);
const LOG_MESSAGE = 'm';

function unwrap(value: JsonValue): { payload: JsonValue; schema?: JsonValue | undefined } {
  const wrapped = isJsonObject(value) && value.payload !== undefined && value.op === undefined;
  if (wrapped && Object.keys(value).every((name) => name === 'payload' || name === 'schema')) {
    return { payload: value.payload ?? null, schema: value.schema };
  }
  return { payload: value };
}

export function isEvent(value: JsonValue): boolean {
  const { payload } = unwrap(value);
  if (!isJsonObject(payload) || typeof payload.op !== 'string' || payload._change_type !== undefined)
    return false;
  return payload.after !== undefined || payload.before !== undefined || isJsonObject(payload.source);
}

/** Goes by the first record that is no tombstone. */
export async function holdsEvents(records: JsonRecords): Promise<boolean> {
  let hasTombstones = false;
  for await (const batch of records()) {
    const first = batch.find(({ value }) => unwrap(value).payload !== null);
    if (first) return isEvent(first.value);
    hasTombstones ||= batch.length > 0;
  }
  return hasTombstones;
}

export function badEvent(place: Place, problem: string): VarveError {
  return new VarveError('invalid_value', `The Debezium event in ${describePlace(place)} ${problem}`, {
    context: { ...place },
  });
}

/** Undefined for a record that changes no row: a tombstone, or a message in the log. */
export function eventOf({ value, fileIndex, place }: JsonRecord): ChangeEvent | undefined {
  const { payload, schema } = unwrap(value);
  if (payload === null || (isJsonObject(payload) && payload.op === LOG_MESSAGE)) return undefined;
  const op = isJsonObject(payload) ? OPERATIONS.get(payload.op) : undefined;
  if (!isJsonObject(payload) || !op) {
    throw badEvent(
      place,
      `has no "op" of c, r, u, d or t: ${show(payload)}. Send only one table's change events.`,
    );
  }
  const side = op === 'delete' ? 'before' : 'after';
  const row = op === 'truncate' ? {} : payload[side];
  if (!isJsonObject(row)) {
    throw badEvent(
      place,
      `has no object in "${side}". The connector must send rows as objects, and for a delete at least the key.`,
    );
  }
  const source = isJsonObject(payload.source) ? payload.source : {};
  const rowSchema = membersOf(schema).find((member) => member.field === side);
  return { op, isSnapshotRead: payload.op === 'r', row, rowSchema, source, payload, fileIndex, place };
}

/** A source table's name, such as `public.orders`, and its two parts. */
export type TableName = Readonly<Record<'name' | 'schema' | 'table', string>>;

/** The table that a record is an event of. Its `schema` is its database, where that has no schemas. */
export function eventTableOf(value: JsonValue): TableName | undefined {
  const { payload } = unwrap(value);
  const { schema, db, table } =
    isJsonObject(payload) && payload.op !== undefined && isJsonObject(payload.source)
      ? payload.source
      : ({} as JsonObject);
  if (typeof table !== 'string' || table === '') return undefined;
  const owner = schema ?? db;
  return typeof owner === 'string'
    ? { name: `${owner}.${table}`, schema: owner, table }
    : { name: table, schema: '', table };
}

export function tableOf({ payload }: ChangeEvent): string | undefined {
  return eventTableOf(payload)?.name;
}

/** Where PostgreSQL sends only the old row's key, the connector gives its other columns null, or these. */
export const FILLERS = new Set<JsonValue | undefined>([
  null,
  0,
  '',
  false,
  'AA==',
  '{}',
  '1970-01-01T00:00:00.000000Z',
  '00000000-0000-0000-0000-000000000000',
]);

export function isFiller(value: JsonValue | undefined): boolean {
  return (
    FILLERS.has(value) ||
    (isList(value) && value.length === 0) ||
    (value instanceof LosslessNumber && Number(value.value) === 0)
  );
}

export function sendsFillers({ connector }: JsonObject): boolean {
  return (connector ?? 'postgresql') === 'postgresql';
}

/** How many values of a removal are surely the old row's. 0 where the connector sends no fillers. */
export function tellingValues({ op, row, rowSchema, source }: ChangeEvent): number {
  if ((op !== 'delete' && op !== 'before') || !sendsFillers(source)) return 0;
  // Kafka Connect writes a column's default in place of null.
  const defaults = new Map(membersOf(rowSchema).map((member) => [member.field, member.default]));
  return Object.entries(row).filter(([name, value]) => !isFiller(value) && value !== defaults.get(name))
    .length;
}

/**
 * The removal that an update implies if it may give the row another key. Debezium sends one itself only for the
 * primary key. It has the new row's other values, so that a sequence column places it beside the update; but
 * an old key that may be a filler keeps its own row, by which the merge checks it.
 */
export function oldKeyRemoval(event: ChangeEvent, isKey: (name: string) => boolean): ChangeEvent | undefined {
  const { before } = event.payload;
  if (event.op !== 'after' || !isJsonObject(before)) return undefined;
  const old = Object.keys(event.row)
    .filter(isKey)
    .map((name) => [name, before[name] ?? null] as const);
  // Without the whole old row, a connector sends nulls for the columns that it does not know.
  if (old.some(([, value]) => value === null)) return undefined;
  if (old.every(([name, value]) => isDeepStrictEqual(value, event.row[name]))) return undefined;
  const row = old.some(([, value]) => isFiller(value))
    ? before
    : { ...event.row, ...Object.fromEntries(old) };
  return { ...event, op: 'before', row };
}

/** The fields of a Kafka Connect struct. */
export function membersOf(schema: JsonValue | undefined): JsonObject[] {
  return isJsonObject(schema) && isList(schema.fields) ? schema.fields.filter(isJsonObject) : [];
}
