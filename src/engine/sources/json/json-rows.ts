import { setImmediate } from 'node:timers/promises';
import { hasCode, VarveError } from '../../../common/errors.js';
import { isJsonObject, type JsonValue, stringifyJson } from '../../../common/json.js';
import { BOOLEAN, sameName } from '../../../common/schema.js';
import type { ColumnRules } from '../column-rules.js';
import type { StyleChoices } from '../csv/column-profile.js';
import type { ParsedRows } from '../parsed-rows.js';
import { rowNumber } from '../row-numbers.js';
import { type Cell, describePlace, type Place, show } from '../values/cell.js';
import { DateSpellings } from './date-spellings.js';
import { JsonColumns } from './json-columns.js';

export interface JsonRecord {
  readonly value: JsonValue;
  readonly fileIndex: number;
  readonly place: Place;
}

/** Starts a pass over all records. Batches are small enough not to hold up the event loop. */
export type JsonRecords = () => AsyncIterable<readonly JsonRecord[]>;

const CELLS_PER_BATCH = 5000;

export function inlineRecords(rows: readonly JsonValue[]): JsonRecords {
  const width = isJsonObject(rows[0]) ? Object.keys(rows[0]).length : 0;
  const size = Math.ceil(CELLS_PER_BATCH / Math.max(width, 10));
  return async function* () {
    for (let start = 0; start < rows.length; start += size) {
      if (start > 0) await setImmediate();
      yield rows
        .slice(start, start + size)
        .map((value, at) => ({ value, fileIndex: 0, place: { row: start + at + 1 } }));
    }
  };
}

export interface JsonOptions {
  /** The declared schema names every column. */
  readonly closed?: boolean;
  /** For files, whose dates need not be ISO 8601. */
  readonly styles?: StyleChoices;
}

/** Learns the columns of JSON records in a first pass, and converts the records in a second. */
export class RecordReader {
  readonly columns: JsonColumns;
  private readonly dates: DateSpellings | undefined;

  constructor(
    private readonly rules: ColumnRules,
    { closed, styles }: JsonOptions,
  ) {
    this.columns = new JsonColumns(rules, closed);
    this.dates = styles && new DateSpellings(rules, styles);
  }

  observe(records: readonly JsonRecord[]): void {
    for (const record of records) {
      const { value, fileIndex, place } = record;
      try {
        if (!isJsonObject(value)) throw notARow(record);
        this.columns.observe(value, place);
      } catch (error) {
        if (!hasCode(error, 'invalid_value') && !hasCode(error, 'schema_mismatch')) throw error;
        // An `apply` may yet take a null for a Debezium tombstone.
        const isDamage = value !== null && place.row === 1;
        this.rules.faults.add({
          row: rowNumber(fileIndex, place),
          error,
          record: stringifyJson(value),
          isDamage,
        });
        continue;
      }
      this.rules.onColumns?.(fileIndex, Object.keys(value));
      this.dates?.observe(value, place);
    }
  }

  /** Call once all records are observed. `records` are those that JavaScript converts. */
  rows(records: JsonRecords, count: number): ParsedRows {
    const { columns, dates } = this;
    dates?.decide();
    const fields = columns.fields();
    const absent = columns.absentPaths(fields).map((path, index) => ({ path, flag: absentFlag(index) }));
    const convert = columns.converter(fields);
    const cellsOf = ({ value, fileIndex, place }: JsonRecord): Cell[][] => {
      if (!isJsonObject(value)) return [];
      const cells = convert(dates?.inIso(value, place) ?? value, place, fileIndex);
      cells.push(rowNumber(fileIndex, place), ...absent.map(({ path }) => leavesOut(value, path)));
      return [cells];
    };
    return {
      fields,
      count,
      ...(absent.length > 0 && { absent, extra: absent.map(({ flag }) => ({ name: flag, type: BOOLEAN })) }),
      async *batches() {
        for await (const batch of records()) yield batch.flatMap(cellsOf);
      },
    };
  }
}

export async function parseJsonRows(
  records: JsonRecords,
  rules: ColumnRules,
  options: JsonOptions,
): Promise<ParsedRows> {
  const reader = new RecordReader(rules, options);
  let count = 0;
  for await (const batch of records()) {
    count += batch.length;
    reader.observe(batch);
  }
  return reader.rows(records, count);
}

export function absentFlag(index: number): string {
  return `_absent${index}`;
}

/** Whether the object that the path leads into is there, and lacks the last member. */
function leavesOut(object: JsonValue | undefined, [name = '', ...rest]: readonly string[]): boolean {
  if (!isJsonObject(object)) return false;
  const key = Object.hasOwn(object, name) ? name : Object.keys(object).find((known) => sameName(known, name));
  return rest.length === 0 ? key === undefined : key !== undefined && leavesOut(object[key], rest);
}

function notARow({ value, place }: JsonRecord): VarveError {
  return new VarveError(
    'invalid_value',
    `Expected an object of column names and values in ${describePlace(place)}, but found ${show(value)}.`,
    { context: { ...place } },
  );
}
