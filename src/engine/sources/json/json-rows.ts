import { setImmediate } from 'node:timers/promises';
import { VarveError } from '../../../common/errors.js';
import { isJsonObject, type JsonObject, type JsonValue } from '../../../common/json.js';
import type { ColumnRules } from '../column-rules.js';
import type { ParsedRows } from '../parsed-rows.js';
import { rowNumber } from '../row-numbers.js';
import { describePlace, type Place, show } from '../values/cell.js';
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

export async function parseJsonRows(
  records: JsonRecords,
  rules: ColumnRules,
  closed = false,
): Promise<ParsedRows> {
  const columns = new JsonColumns(rules, closed);
  let count = 0;
  for await (const batch of records()) {
    for (const record of batch) columns.observe(rowOf(record), record.place);
    count += batch.length;
  }
  const fields = columns.fields();
  const convert = columns.converter(fields);
  return {
    fields,
    count,
    async *batches() {
      for await (const batch of records()) {
        yield batch.map((record) => [
          ...convert(rowOf(record), record.place),
          rowNumber(record.fileIndex, record.place),
        ]);
      }
    },
  };
}

function rowOf({ value, place }: JsonRecord): JsonObject {
  if (isJsonObject(value)) return value;
  throw new VarveError(
    'invalid_value',
    `Expected an object of column names and values in ${describePlace(place)}, but found ${show(value)}.`,
    { context: { ...place } },
  );
}
