import { VarveError } from '../../../common/errors.js';
import { isJsonObject, type JsonValue, LosslessNumber, stringifyJson } from '../../../common/json.js';
import {
  type DataType,
  type Field,
  indexOfColumn,
  isPrimitive,
  type PrimitiveType,
} from '../../../common/schema.js';
import { unknownMember } from '../../sql/lossless-cast.js';
import { isNumeric } from '../../sql/value-ranges.js';
import { type Cell, describePlace, doesNotFit, invalidValue, type Place } from './cell.js';
import { textParser } from './parse-text.js';
import { packVariant } from '../../../common/variant.js';

/** Throws `invalid_value` for a value that would not survive. */
export type JsonConverter = (value: JsonValue | undefined, place: Place) => Cell;

/** Undefined when the value as a whole is of the wrong form. */
type Attempt = (value: NonNullable<JsonValue>, place: Place) => Cell | undefined;

export function isList(value: JsonValue | undefined): value is readonly JsonValue[] {
  return Array.isArray(value);
}

/** `column` is the dotted path that messages name. */
export function jsonConverter(type: DataType, column: string): JsonConverter {
  const attempt = attemptFor(type, column);
  return (value, place) => {
    if (value === null || value === undefined) return null;
    const cell = attempt(value, place);
    if (cell === undefined) throw invalidValue(column, value, place, doesNotFit(type));
    return cell;
  };
}

function attemptFor(type: DataType, column: string): Attempt {
  if (type.kind === 'variant') return packVariant;
  if (isPrimitive(type)) return primitive(type);
  if (type.kind === 'struct') return struct(type.fields, column);
  if (type.kind === 'map') return map(type.key, type.value, column);
  const element = jsonConverter(type.element.type, `${column}.element`);
  return (value, place) => (isList(value) ? value.map((item) => element(item, place)) : undefined);
}

function primitive(type: PrimitiveType): Attempt {
  const parse = textParser(type);
  const takesBooleans = type.kind === 'string' || type.kind === 'boolean';
  const takesNumbers = takesBooleans || isNumeric(type);
  return (value) => {
    if (typeof value === 'string') return parse(value);
    if (typeof value === 'boolean') return takesBooleans ? parse(String(value)) : undefined;
    if (typeof value === 'number' && type.kind === 'double') return value;
    if (value instanceof LosslessNumber) return takesNumbers ? parse(value.value) : undefined;
    return takesNumbers && typeof value !== 'object' ? parse(String(value)) : undefined;
  };
}

function struct(members: readonly Field[], column: string): Attempt {
  const converters = members.map(({ name, type }) => jsonConverter(type, `${column}.${name}`));
  const exact = new Map(members.map(({ name }, index) => [name, index]));
  return (value, place) => {
    if (!isJsonObject(value)) return undefined;
    const given: (JsonValue | undefined)[] = [];
    for (const [name, member] of Object.entries(value)) {
      const index = exact.get(name) ?? indexOfColumn(members, name);
      if (index < 0) throw unknownMember(column, name, members);
      if (given[index] !== undefined) throw namedTwice(`${column}.${name}`, place);
      given[index] = member;
    }
    return converters.map((convert, index) => convert(given[index], place));
  };
}

export function namedTwice(column: string, place: Place): VarveError {
  return new VarveError(
    'invalid_value',
    `The column ${JSON.stringify(column)} appears twice in ${describePlace(place)}. Names must differ in more than case.`,
    { context: { column, ...place } },
  );
}

function map(key: Field, item: Field, column: string): Attempt {
  const convertKey = jsonConverter(key.type, `${column}.key`);
  const convertItem = jsonConverter(item.type, `${column}.value`);
  return (value, place) => {
    const entries = entriesOf(value)?.map(([k, v]) => [convertKey(k, place), convertItem(v, place)] as const);
    if (!entries || entries.some(([k]) => k === null)) return undefined;
    const keys = new Set(entries.map(([k]) => (typeof k === 'object' ? stringifyJson(k) : k)));
    return keys.size === entries.length ? entries : undefined;
  };
}

function entriesOf(value: JsonValue): (readonly (JsonValue | undefined)[])[] | undefined {
  if (isJsonObject(value)) return Object.entries(value);
  if (!isList(value) || !value.every(isJsonObject)) return undefined;
  const onlyEntries = value.every((entry) =>
    Object.keys(entry).every((name) => name === 'key' || name === 'value'),
  );
  return onlyEntries ? value.map((entry) => [entry.key, entry.value]) : undefined;
}
