import { getSchemaPath } from '@nestjs/swagger';
import { isJsonObject, LosslessNumber } from '../../common/json.js';
import type { DtoClass, FieldType } from './field.js';

const MAX_ITEMS = 10_000;
const MAX_TEXT = 100_000;
const MAX_LONG = 2n ** 63n - 1n;
const STRING = { type: 'string' };

function isText(value: unknown): value is string {
  return typeof value === 'string' && value !== '' && value.length <= MAX_TEXT && !value.includes('\0');
}

function isListOf(value: unknown, accepts: (item: unknown) => boolean): value is unknown[] {
  return Array.isArray(value) && value.length > 0 && value.length <= MAX_ITEMS && value.every(accepts);
}

function isLiteral(value: unknown): value is number | bigint | boolean | LosslessNumber {
  return ['number', 'bigint', 'boolean'].includes(typeof value) || value instanceof LosslessNumber;
}

/** `5.0` is five. */
function asNumber(value: unknown): unknown {
  return value instanceof LosslessNumber ? Number(value.value) : value;
}

function numberFromQuery(text: string): unknown {
  return /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : text;
}

export const text: FieldType = { schema: STRING, expected: 'text that is not empty', accepts: isText };

export const anyText: FieldType = {
  schema: STRING,
  expected: 'text',
  accepts: (value) => value === '' || isText(value),
};

export const expression: FieldType = { ...text, expected: 'a SQL expression, as text' };

export const flag: FieldType = {
  schema: { type: 'boolean' },
  expected: 'true or false',
  accepts: (value) => typeof value === 'boolean',
  fromQuery: (given) => (/^(true|false)$/i.test(given) ? given.toLowerCase() === 'true' : given),
};

export function number(minimum: number, maximum: number): FieldType {
  return {
    schema: { type: 'number', minimum, maximum },
    expected: `a number from ${minimum} to ${maximum}`,
    accepts: (value) => typeof value === 'number' && value >= minimum && value <= maximum,
    normalize: asNumber,
    fromQuery: numberFromQuery,
  };
}

export function integer(minimum: number): FieldType {
  return {
    schema: { type: 'integer', minimum },
    expected: `a whole number of at least ${minimum}`,
    accepts: (value) => Number.isSafeInteger(value) && Number(value) >= minimum,
    normalize: asNumber,
    fromQuery: numberFromQuery,
  };
}

export const count = integer(0);

export const long: FieldType = {
  schema: { type: 'integer', format: 'int64', minimum: 0 },
  expected: `a whole number from 0 to ${MAX_LONG}`,
  accepts: (value) => count.accepts(value) || (typeof value === 'bigint' && value >= 0n && value <= MAX_LONG),
};

/** Case and underscores do not matter, so camelCase works too. */
export function choice(values: readonly string[], aliases: Readonly<Record<string, string>> = {}): FieldType {
  const squash = (word: string): string => word.trim().toLowerCase().replaceAll('_', '');
  const spellings = new Map([
    ...values.map((value) => [squash(value), value] as const),
    ...Object.entries(aliases),
  ]);
  return {
    schema: { type: 'string', enum: [...values] },
    expected: `one of ${values.join(', ')}`,
    accepts: (value) => values.includes(value as string),
    normalize: (value) =>
      typeof value === 'string' || typeof value === 'number'
        ? (spellings.get(squash(String(value))) ?? value)
        : value,
  };
}

export function either(first: FieldType, second: FieldType): FieldType {
  const same = (value: unknown): unknown => value;
  return {
    schema: { oneOf: [first.schema, second.schema] },
    expected: `${first.expected}, or ${second.expected}`,
    accepts: (value) => first.accepts(value) || second.accepts(value),
    normalize: (value) => (second.normalize ?? same)((first.normalize ?? same)(value)),
    fromQuery: first.fromQuery ?? second.fromQuery,
  };
}

/** A list, or its items in one string. A comma inside parentheses, as in `bucket(16, id)`, divides nothing. */
export function listOf(item: FieldType, items: string): FieldType {
  const split = (given: string): string[] => given.split(/,(?![^()]{0,200}\))/).map((part) => part.trim());
  return {
    schema: { oneOf: [{ type: 'array', items: item.schema }, STRING] },
    expected: `a list of one or more ${items}`,
    accepts: (value) => isListOf(value, item.accepts),
    normalize(value) {
      const list = isText(value) ? split(value) : value;
      return Array.isArray(list) && item.normalize ? list.map(item.normalize) : list;
    },
  };
}

export function choices(values: readonly string[]): FieldType {
  return listOf(choice(values), `of ${values.join(', ')}`);
}

export const columns = listOf(text, 'column names');

/** For an option where an empty list says the same as none. */
export const columnsOrNone: FieldType = {
  ...columns,
  normalize: (value) => (Array.isArray(value) && value.length === 0 ? undefined : columns.normalize?.(value)),
};

export const table: FieldType = {
  schema: STRING,
  expected: 'a table name, such as sales.customers, or a location, such as s3://bucket/path',
  accepts: (value) => isText(value) && value.length <= 4096 && !/\p{Cc}/u.test(value),
};

export const time: FieldType = {
  ...text,
  expected: 'an ISO 8601 time',
  // An offset's "+" arrives as a space unless the client encoded it.
  fromQuery: (given) => given.replace(/^([\d-]+[T ]\d\d:[\d:.]+) (\d\d(?::?\d\d)?)$/, '$1+$2'),
};

export const snapshot: FieldType = {
  ...time,
  schema: { oneOf: [STRING, { type: 'integer', format: 'int64' }] },
  expected: 'a snapshot id, an ISO 8601 time, or an Iceberg tag or branch',
  normalize: (value) => (typeof value === 'bigint' || Number.isSafeInteger(value) ? String(value) : value),
};

/** Numbers and booleans are taken as their text, and null as `nullText`. */
function textMap(expected: string, accepts: FieldType['accepts'], nullText?: string): FieldType {
  const asText = (value: unknown): unknown => (isLiteral(value) ? value.toString() : (value ?? nullText));
  const isSmallObject = (value: unknown): value is object =>
    isJsonObject(value) && Object.keys(value).length <= MAX_ITEMS;
  return {
    schema: { type: 'object', additionalProperties: STRING },
    expected,
    accepts: (value) =>
      isSmallObject(value) && Object.entries(value).every(([name, item]) => isText(name) && accepts(item)),
    normalize: (value) =>
      isSmallObject(value)
        ? Object.fromEntries(Object.entries(value).map(([name, item]) => [name, asText(item)]))
        : value,
  };
}

export const properties = textMap('an object whose values are text', anyText.accepts);
export const textByColumn = textMap('an object that maps columns to text that is not empty', isText);
export const expectations = textMap('an object that maps names to SQL conditions', isText);
export const assignments = textMap('an object that maps columns to SQL expressions', isText, 'NULL');

export const anyObject: FieldType = {
  schema: { type: 'object', additionalProperties: true },
  expected: 'an object',
  accepts: isJsonObject,
};

/** The rows' values are not looked at here. */
export const rows: FieldType = {
  schema: { type: 'array', items: anyObject.schema },
  expected: 'a list of objects, one for each row',
  accepts: (value) => Array.isArray(value) && value.every(isJsonObject),
};

/** A Debezium tombstone is a null row. Reading the source refuses one anywhere else. */
export const sourceRows: FieldType = {
  ...rows,
  schema: { type: 'array', items: { ...anyObject.schema, nullable: true } },
  accepts: (value) => Array.isArray(value) && value.every((row) => row === null || isJsonObject(row)),
};

export function nested(dto: DtoClass): FieldType {
  return { ...anyObject, schema: { type: dto }, nested: dto };
}

export function nestedList(dto: DtoClass, most = MAX_ITEMS): FieldType {
  return {
    schema: { type: [dto] },
    expected: `a list of 1 to ${most} objects`,
    accepts: (value) => isListOf(value, isJsonObject) && value.length <= most,
    nested: dto,
  };
}

/** The route must name `dto` in `@ApiExtraModels`. */
export function nestedMap(dto: DtoClass): FieldType {
  return {
    schema: { type: 'object', additionalProperties: { $ref: getSchemaPath(dto) } },
    expected: 'an object whose values are objects',
    accepts: (value) => isJsonObject(value) && Object.values(value).every(isJsonObject),
    nested: dto,
    isMap: true,
  };
}

export function arrayOf(item: FieldType): FieldType {
  return {
    schema: { type: 'array', items: item.schema },
    expected: `a list of one or more values, each ${item.expected}`,
    accepts: (value) => isListOf(value, item.accepts),
  };
}
