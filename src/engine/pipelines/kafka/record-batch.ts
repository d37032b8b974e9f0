import { unlessThrown, VarveError } from '../../../common/errors.js';
import {
  isJsonObject,
  type JsonObject,
  type JsonValue,
  parseJson,
  stringifyJson,
} from '../../../common/json.js';
import type { RowFault } from '../../sources/faults.js';
import type { RecordTable } from '../../sources/json/record-table.js';
import { describePlace, type Place } from '../../sources/values/cell.js';
import type { LocalSession } from '../../sql/session.js';
import type { RecordDecoder } from './record-decoder.js';
import type { TopicRecords } from './topic-records.js';

const MAX_RECORDS = 500_000;
const MAX_TEXT = 64 * 2 ** 20;

/** Records of a topic in DuckDB, numbered by `_row` in the order in which they apply. */
export interface RecordBatch {
  /** A local table of `_row`, `_text` (null in a tombstone), `_key`, `_partition`, `_offset`, `_millis` and `_problem`. */
  readonly table: string;
  readonly count: number;
  readonly tombstones: number;
  /** The first record that has a value. */
  readonly sample: { readonly key: string | null; readonly value: JsonValue } | undefined;
  /** Of Avro records, as Kafka Connect schemas. */
  readonly schemas: ReadonlySet<JsonObject>;
}

export function parseOrUndefined(text: string | null): JsonValue | undefined {
  return unlessThrown(() => parseJson(text ?? ''));
}

/** A key that is a JSON object, without Kafka Connect's wrapper. */
export function keyMembers(key: string | null): JsonObject | undefined {
  const value = parseOrUndefined(key);
  const inner = isJsonObject(value) && value.schema !== undefined ? (value.payload ?? value) : value;
  return isJsonObject(inner) ? inner : undefined;
}

export async function loadBatch(
  local: LocalSession,
  records: TopicRecords,
  decoder: RecordDecoder,
): Promise<RecordBatch> {
  const schemas = new Set<JsonObject>();
  let [count, size, tombstones] = [0, 0, 0];
  let sample: RecordBatch['sample'];
  const columns =
    '_row BIGINT, _text VARCHAR, _key VARCHAR, _partition INTEGER, _offset BIGINT, _millis BIGINT, _problem VARCHAR';
  const table = await local.createTable(columns, async (appender) => {
    const appendText = (text: string | null | undefined): void =>
      typeof text === 'string' ? appender.appendVarchar(text) : appender.appendNull();
    while (!records.isDone && count < MAX_RECORDS && size < MAX_TEXT) {
      const read = await records.read();
      await decoder.prepare(read);
      local.signal.throwIfAborted();
      for (const { key: keyBytes, value, partition, offset, timestamp } of read) {
        const key = decoder.key(keyBytes);
        const decoded = value && decoder.value(value);
        appender.appendBigInt(BigInt(count++));
        appendText(decoded?.text);
        appendText(key);
        appender.appendInteger(partition);
        appender.appendBigInt(BigInt(offset));
        appender.appendBigInt(BigInt(timestamp));
        appendText(decoded?.problem);
        appender.endRow();
        size += decoded?.text.length ?? 0;
        if (!decoded) tombstones++;
        if (decoded?.schema) schemas.add(decoded.schema);
        const first = decoded && !sample ? parseOrUndefined(decoded.text) : undefined;
        if (isJsonObject(first)) sample = { key, value: first };
      }
    }
  });
  return { table, count, tombstones, sample, schemas };
}

const IS_SOUND =
  "_problem IS NULL AND json_valid(_text) AND starts_with(ltrim(_text, ' ' || chr(9) || chr(10) || chr(13)), '{')";

/** The records that are JSON objects, and `others`, a query of more. Each of the rest is reported. */
export async function soundRecords(
  local: LocalSession,
  { table }: RecordBatch,
  topic: string,
  { others, report }: { readonly others: string | undefined; readonly report: (fault: RowFault) => void },
): Promise<RecordTable> {
  const placeOf = (row: unknown, partition: unknown, offset: unknown): Place => ({
    row: Number(row) + 1,
    file: `the batch (offset ${Number(offset)} of partition ${Number(partition)} of ${stringifyJson(topic)})`,
  });
  const poison = await local.materialize(
    `SELECT * FROM ${table} WHERE _text IS NOT NULL AND trim(_text) <> 'null' AND NOT (${IS_SOUND})`,
  );
  for (const [row, text, partition, offset, problem] of await local.query(
    `SELECT _row, _text, _partition, _offset, _problem FROM ${poison} ORDER BY 1`,
  )) {
    const place = placeOf(row, partition, offset);
    const detail = `The record in ${describePlace(place)} ${String(problem ?? 'is not a JSON object')}. Set "on_bad_row" to "reject" to go past it.`;
    report({
      row: row as bigint,
      record: String(text),
      error: new VarveError('invalid_value', detail, { context: { ...place } }),
    });
  }
  const sound = `SELECT _row, _text FROM ${table} ANTI JOIN ${poison} USING (_row) WHERE trim(_text) <> 'null'`;
  const from = await local.materialize(
    `SELECT * FROM (${[sound, others ?? []].flat().join(' UNION ALL ')}) ORDER BY _row`,
  );
  const [[count] = []] = await local.query(`SELECT count(*) FROM ${from}`);
  return {
    from,
    count: Number(count),
    async placesOf(rows) {
      if (rows.length === 0) return [];
      const found = await local.query(
        `SELECT _row, _partition, _offset FROM ${table} WHERE _row BETWEEN ${rows[0]} AND ${rows.at(-1)}`,
      );
      const places = new Map(found.map(([row, partition, offset]) => [row, placeOf(row, partition, offset)]));
      return rows.map((row) => places.get(row) ?? { row: Number(row) + 1 });
    },
  };
}
