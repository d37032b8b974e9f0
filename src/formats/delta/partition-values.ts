import { isUtf8 } from 'node:buffer';
import { VarveError } from '../../common/errors.js';
import { type DataType, type Field, sameName } from '../../common/schema.js';
import {
  formatDate,
  formatLocalTimestamp,
  formatTimestamp,
  parseDate,
  parseTimestamp,
} from '../../common/time.js';
import { typeName } from '../../common/type-names.js';
import { formatDecimal, parseDecimal, type Scalar } from '../../common/values.js';
import { HIVE_NULL, percentEncoded } from '../../storage/location.js';
import type { FileAction, StringMap } from './actions.js';
import { physicalNameOf } from './schema.js';

// Escaping can make one character twelve bytes long, and file systems allow a name 255.
const MAX_ESCAPED_LENGTH = 120;
const SPECIAL_FLOATS: ReadonlyMap<string, number> = new Map([
  ['nan', NaN],
  ['inf', Infinity],
  ['-inf', -Infinity],
  ['infinity', Infinity],
  ['-infinity', -Infinity],
]);

/** A value from its text in partition values or statistics; undefined when the text is not of the type. */
export function parseScalar(text: string, type: DataType): NonNullable<Scalar> | undefined {
  switch (type.kind) {
    case 'string':
      return text;
    case 'binary':
      return Buffer.from(text, 'utf8');
    case 'boolean':
      return /^(true|false)$/i.test(text) ? text.toLowerCase() === 'true' : undefined;
    case 'byte':
    case 'short':
    case 'int':
    case 'long':
      return parseDecimal(text, 0);
    case 'decimal':
      return parseDecimal(text, type.scale);
    case 'float':
    case 'double': {
      const value =
        /^[+-]?[\d.]/.test(text) && !Number.isNaN(Number(text))
          ? Number(text)
          : SPECIAL_FLOATS.get(text.toLowerCase());
      return type.kind === 'float' && value !== undefined ? Math.fround(value) : value;
    }
    case 'date':
      return parseDate(text);
    case 'timestamp':
    case 'timestamp_ntz':
      return parseTimestamp(text);
    default:
      return undefined;
  }
}

/** Undefined when the file has no partition value for the column. */
export function partitionValue(values: StringMap, column: Field): Scalar | undefined {
  const name = physicalNameOf(column);
  const key = Object.hasOwn(values, name) ? name : Object.keys(values).find((other) => sameName(other, name));
  if (key === undefined) return undefined;
  const text = String(values[key] ?? '');
  if (text === '') return null;
  const value = parseScalar(text, column.type);
  if (value !== undefined) return value;
  if (text === HIVE_NULL) return null;
  throw new VarveError(
    'schema_mismatch',
    `A file has the partition value ${JSON.stringify(text)} for the column ${JSON.stringify(column.name)}, which ` +
      `is not a ${typeName(column.type)}. If the schema was overwritten, read only one side of that commit. ` +
      'Otherwise, restore a snapshot from before the file came.',
  );
}

function formatValue(value: Scalar, { name, type }: Field): string | null {
  if (value === null) return null;
  const text = typeof value === 'object' ? Buffer.from(value).toString('utf8') : formatScalar(value, type);
  if (text !== '' && (typeof value !== 'object' || isUtf8(value))) return text;
  throw new VarveError(
    'invalid_value',
    `Delta cannot store ${text === '' ? 'an empty value' : 'bytes that are not UTF-8'} in the partition column ` +
      `${JSON.stringify(name)}: it would read back as another value. Use null or another value.`,
    { context: { column: name } },
  );
}

function formatScalar(value: boolean | number | bigint | string, type: DataType): string {
  if (typeof value !== 'bigint') return Object.is(value, -0) ? '-0.0' : String(value);
  if (type.kind === 'decimal') return formatDecimal(value, type.scale);
  if (type.kind === 'date') return formatDate(value);
  if (type.kind === 'timestamp') return formatTimestamp(value);
  return type.kind === 'timestamp_ntz' ? formatLocalTimestamp(value).replace('T', ' ') : String(value);
}

export function toPartitionValues(columns: readonly Field[], partition: readonly Scalar[]): StringMap {
  return Object.fromEntries(
    columns.map((column, index) => [physicalNameOf(column), formatValue(partition[index] ?? null, column)]),
  );
}

/**
 * A time without a zone means one in its writer's zone, which is not recorded. So rows that leave such a file
 * keep its spelling, or they would move in time for readers in that zone.
 */
export function partitionSpeller(
  columns: readonly Field[],
  replaced: readonly FileAction[],
): (partition: readonly Scalar[]) => StringMap {
  const spellings = new Map<string, string>();
  for (const column of columns.filter(({ type }) => type.kind === 'timestamp')) {
    const name = physicalNameOf(column);
    for (const { partitionValues } of replaced) {
      const text = partitionValues?.[name] ?? '';
      const time = /^[\d-]+ [\d:.]+$/.test(text) ? parseTimestamp(text) : undefined;
      if (time !== undefined) spellings.set(`${name} ${formatTimestamp(time)}`, text);
    }
  }
  return (partition) =>
    Object.fromEntries(
      Object.entries(toPartitionValues(columns, partition)).map(([name, text]) => [
        name,
        spellings.get(`${name} ${text}`) ?? text,
      ]),
    );
}

/** Hive's `column=value` folders. They are only a convention, so long ones are cut short. */
export function partitionFolders(columns: readonly Field[], partition: readonly Scalar[]): string[] {
  return columns.map((column, index) => {
    const text = formatValue(partition[index] ?? null, column) ?? HIVE_NULL;
    return `${escapeName(physicalNameOf(column))}=${escapeName(text)}`;
  });
}

function escapeName(text: string): string {
  let escaped = '';
  for (const character of text) {
    const next = /[\w.-]/.test(character) ? character : percentEncoded(character);
    if (escaped.length + next.length > MAX_ESCAPED_LENGTH) break;
    escaped += next;
  }
  return escaped;
}
