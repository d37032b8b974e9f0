import { VarveError } from '../../../common/errors.js';
import { type JsonValue, stringifyJson } from '../../../common/json.js';
import type { DataType } from '../../../common/schema.js';
import { typeName } from '../../../common/type-names.js';
import type { Scalar } from '../../../common/values.js';

/** A value of any type. A struct is its members in order, and a map is a list of `[key, value]`. */
export type Cell = Scalar | readonly Cell[];

/** Where a value stands in its source. Rows count from 1, without titles and headers. */
export interface Place {
  readonly row: number;
  readonly file?: string | undefined;
  readonly line?: number;
}

/** Takes a fault that a job's options or target could still settle. A job throws it; an upload reports it. */
export type AmbiguityHandler = (fault: VarveError) => void;

export const refuse: AmbiguityHandler = (fault) => {
  throw fault;
};

const MAX_SHOWN_LENGTH = 200;

export function show(value: JsonValue): string {
  const text = stringifyJson(value);
  return text.length > MAX_SHOWN_LENGTH ? `${text.slice(0, MAX_SHOWN_LENGTH)}…` : text;
}

export function describePlace({ row, file, line }: Place): string {
  return `row ${row}${line === undefined ? '' : ` (line ${line})`} of ${file ?? 'the source'}`;
}

/** `problem` continues the sentence "The value … in column … ". */
export function invalidValue(column: string, value: JsonValue, place: Place, problem: string): VarveError {
  const shown = show(value);
  return new VarveError(
    'invalid_value',
    `The value ${shown} in column ${JSON.stringify(column)}, ${describePlace(place)}, ${problem}`,
    {
      context: {
        column,
        value: typeof value === 'string' ? value.slice(0, MAX_SHOWN_LENGTH) : shown,
        ...place,
      },
    },
  );
}

const EXPECTED: Partial<Record<DataType['kind'], string>> = {
  boolean: 'true or false',
  byte: 'a whole number from -128 to 127',
  short: 'a whole number from -32768 to 32767',
  int: 'a whole number that fits 32 bits',
  long: 'a whole number that fits 64 bits',
  float: 'a number of about 7 digits',
  double: 'a number of about 16 digits',
  decimal: 'a number within its precision and scale',
  string: 'valid Unicode text, a number or a boolean',
  binary: 'base64',
  fixed: 'base64 of that many bytes',
  uuid: 'text such as 123e4567-e89b-12d3-a456-426614174000',
  date: 'a date such as 2024-03-31, with no time of day',
  time: 'a time such as 14:30:00.123456',
  timestamp: 'a time such as 2024-03-31T14:30:00.123456Z, to the microsecond',
  timestamp_ntz: 'a time such as 2024-03-31T14:30:00.123456, to the microsecond and with no offset',
  timestamptz_ns: 'a time such as 2024-03-31T14:30:00.123456789Z, from 1678 to 2261',
  timestamp_ns: 'a time such as 2024-03-31T14:30:00.123456789, from 1678 to 2261 and with no offset',
  variant: 'JSON whose numbers have at most 38 digits',
  struct: 'an object',
  array: 'a list',
  map: 'an object or a list of {"key", "value"}, with distinct keys that are not null',
};

export function doesNotFit(
  type: DataType,
  wayOut = 'Correct it, or give the column a type that holds it.',
): string {
  return `would not survive the cast to ${typeName(type)}, which takes ${EXPECTED[type.kind]}. ${wayOut}`;
}

export const HAS_NANOSECONDS =
  'has nanoseconds, and its column keeps microseconds. Round it first or, on Iceberg 3, give it the type timestamptz_ns or timestamp_ns.';
