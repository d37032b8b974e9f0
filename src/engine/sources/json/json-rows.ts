import { setImmediate } from 'node:timers/promises';
import { VarveError } from '../../../common/errors.js';
import { isJsonObject, type JsonObject, type JsonValue } from '../../../common/json.js';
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

export async function parseJsonRows(
  records: JsonRecords,
  rules: ColumnRules,
  { closed, styles }: JsonOptions,
): Promise<ParsedRows> {
  const columns = new JsonColumns(rules, closed);
  const dates = styles && new DateSpellings(rules, styles);
  let [count, hasNulls] = [0, false];
  for await (const batch of records()) {
    count += batch.length;
    for (const record of batch) {
      // An `apply` may yet take it for a Debezium tombstone.
      if (record.value === null && !hasNulls) rules.doubt(notARow(record));
      hasNulls ||= record.value === null;
      if (record.value === null) continue;
      columns.observe(rowOf(record), record.place);
      rules.onColumns?.(record.fileIndex, Object.keys(rowOf(record)));
      dates?.observe(rowOf(record), record.place);
    }
  }
  dates?.decide();
  const fields = columns.fields();
  const convert = columns.converter(fields);
  const cellsOf = (record: JsonRecord): Cell[] => {
    const row = rowOf(record);
    return [
      ...convert(dates?.inIso(row, record.place) ?? row, record.place),
      rowNumber(record.fileIndex, record.place),
    ];
  };
  return {
    fields,
    count,
    async *batches() {
      for await (const batch of records()) yield batch.map(cellsOf);
    },
  };
}

function rowOf(record: JsonRecord): JsonObject {
  if (isJsonObject(record.value)) return record.value;
  throw notARow(record);
}

function notARow({ value, place }: JsonRecord): VarveError {
  return new VarveError(
    'invalid_value',
    `Expected an object of column names and values in ${describePlace(place)}, but found ${show(value)}.`,
    { context: { ...place } },
  );
}
