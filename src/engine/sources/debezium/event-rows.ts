import { VarveError } from '../../../common/errors.js';
import { type JsonObject, type JsonValue, stringifyJson } from '../../../common/json.js';
import {
  BOOLEAN,
  type DataType,
  type Field,
  INT,
  LONG,
  sameName,
  STRING,
  TIMESTAMP,
} from '../../../common/schema.js';
import type { Micros } from '../../../common/time.js';
import type { ColumnRules } from '../column-rules.js';
import type { Faults } from '../faults.js';
import { JsonColumns } from '../json/json-columns.js';
import type { JsonRecord, JsonRecords } from '../json/json-rows.js';
import type { ParsedRows } from '../parsed-rows.js';
import { rowNumber } from '../row-numbers.js';
import { unavailableFlag } from '../source-rows.js';
import { commonType } from '../../sql/common-type.js';
import type { Cell } from '../values/cell.js';
import { BareColumn } from './bare-column.js';
import { connectType, decodeBySchema, membersByName, nameOf } from './connect-schema.js';
import { isUnavailable } from './encodings.js';
import {
  badEvent,
  type ChangeEvent,
  eventOf,
  eventTableOf,
  membersOf,
  oldKeyRemoval,
  type TableName,
  tellingValues,
} from './envelope.js';
import { commitTimeOf, LogOrder } from './log-position.js';

export interface EventOptions {
  /** Dates the events that carry no time. */
  readonly now: Micros;
  /** Whether the target's key is made of this column. An update that changes one also removes the old key. */
  readonly isKey: (name: string) => boolean;
  /** For events of many tables: the others are passed over. */
  readonly takesTable?: ((table: TableName) => boolean) | undefined;
  readonly warn: (sentence: string) => void;
}

const BOOKKEEPING = Object.entries({
  _op: STRING,
  _delete: BOOLEAN,
  _ordinal: STRING,
  _committed_at: TIMESTAMP,
  _commit: STRING,
  _source_at: STRING,
  _fingerprint: STRING,
  _binlog_file: LONG,
  _binlog_server: STRING,
  _telling: INT,
}).map(([name, type]) => ({ name, type }));

const BASE64 = /^(?:[\w+/]{4})*(?:[\w+/]{2}==|[\w+/]{3}=)$/;

/** How the events encode their columns. All maps go by the name in lower case. */
class Encodings {
  readonly described = new Map<string, DataType>();
  readonly unavailable = new Set<string>();
  private readonly bare = new Map<string, BareColumn | undefined>();
  /** Columns of no known type that hold what may be an encoded date, time or decimal. */
  private readonly untyped = new Set<string>();
  private lastObserved: JsonObject | undefined;

  constructor(
    private readonly rules: ColumnRules,
    private readonly options: EventOptions,
  ) {}

  /** Gives the row without its placeholders, for the columns to be found from. */
  observe({ row, rowSchema }: ChangeEvent): JsonObject {
    for (const member of rowSchema === this.lastObserved ? [] : membersOf(rowSchema)) {
      const name = nameOf(member).toLowerCase();
      if (this.rules.excludes(nameOf(member)) || this.rules.typeOf(nameOf(member))) continue;
      const type = connectType(member);
      this.described.set(name, commonType(this.described.get(name) ?? type, type, nameOf(member)));
    }
    this.lastObserved = rowSchema;
    return mapValues(row, (value, name) => {
      const isPlaceholder = isUnavailable(value);
      if (isPlaceholder) this.unavailable.add(name.toLowerCase());
      else if (!rowSchema) this.observeBare(name, value);
      return isPlaceholder || this.described.has(name.toLowerCase()) ? null : value;
    });
  }

  decode({ row, rowSchema, place }: ChangeEvent): JsonObject {
    const members = rowSchema && membersByName(rowSchema);
    return mapValues(row, (value, name) => {
      if (isUnavailable(value) || this.rules.excludes(name)) return null;
      if (members) return decodeBySchema(value, members.get(name) ?? {});
      return this.bareColumn(name)?.decode(value, place) ?? value;
    });
  }

  /** The unit that was chosen for each timestamp column that came as bare numbers. */
  get units(): Record<string, string> {
    return Object.fromEntries(
      [...this.bare].flatMap(([name, column]) =>
        column?.isTimestamp && column.encoding ? [[name, column.encoding]] : [],
      ),
    );
  }

  warnOfGuesses(fields: readonly Field[]): void {
    const { warn, isKey } = this.options;
    const listed = (holds: (name: string) => boolean): string =>
      fields.flatMap(({ name }) => (holds(name) ? [JSON.stringify(name)] : [])).join(', ');
    const untyped = listed((name) => this.untyped.has(name.toLowerCase()) && !isKey(name));
    const advice = 'Send the events with their schema (schemas.enable=true)';
    if (untyped) {
      warn(
        `The events have no schema, so ${untyped} hold numbers and text as they were sent, which is how Debezium also ` +
          `encodes dates, times and decimals. ${advice}, or give the types in the source's "schema".`,
      );
    }
    const { units } = this;
    const inMillis = listed((name) => units[name.toLowerCase()] === 'millis');
    if (inMillis)
      warn(
        `The numbers in ${inMillis} were taken for milliseconds. In microseconds they would be early in 1970. ${advice}.`,
      );
  }

  private observeBare(name: string, value: JsonValue): void {
    const column = this.bareColumn(name);
    if (column) return column.observe(value);
    if (this.untyped.has(name)) return;
    const mayBeEncoded =
      typeof value === 'string' ? BASE64.test(value) : typeof value === 'bigint' || Number.isInteger(value);
    if (mayBeEncoded) this.untyped.add(name.toLowerCase());
  }

  private bareColumn(name: string): BareColumn | undefined {
    const key = name.toLowerCase();
    if (!this.bare.has(key)) {
      const type = this.rules.typeOf(name);
      this.bare.set(key, type && new BareColumn(name, type, this.options.now));
    }
    return this.bare.get(key);
  }
}

function mapValues(row: JsonObject, change: (value: JsonValue, name: string) => JsonValue): JsonObject {
  // Most rows stay as they are, and are not copied.
  let changed: Record<string, JsonValue | undefined> | undefined;
  for (const name in row) {
    const value = change(row[name] ?? null, name);
    if (value !== row[name]) (changed ??= { ...row })[name] = value;
  }
  return changed ?? row;
}

/** A record that is no event goes to `faults`, which only one of the passes gives. */
async function* eventsOf(
  records: JsonRecords,
  { takesTable }: EventOptions,
  faults?: Faults,
): AsyncIterable<ChangeEvent[]> {
  const decode = (record: JsonRecord): ChangeEvent[] => {
    const table = takesTable && eventTableOf(record.value);
    try {
      if (table && !takesTable(table)) return [];
      const event = eventOf(record);
      if (event && takesTable && !table)
        throw badEvent(record.place, 'has no "table" in "source", so it can\'t be routed.');
      return event ? [event] : [];
    } catch (error) {
      if (!(error instanceof VarveError)) throw error;
      faults?.add({
        row: rowNumber(record.fileIndex, record.place),
        error,
        record: stringifyJson(record.value),
      });
      return [];
    }
  };
  for await (const batch of records()) yield batch.flatMap(decode);
}

/** Debezium's envelopes as change events: a first pass finds columns and encodings, and a second decodes. */
export async function parseEventRows(
  records: JsonRecords,
  rules: ColumnRules,
  options: EventOptions,
): Promise<ParsedRows> {
  const { now, isKey } = options;
  const [columns, encodings, order] = [new JsonColumns(rules), new Encodings(rules, options), new LogOrder()];
  const withRemoval = (event: ChangeEvent): ChangeEvent[] => {
    const removal = oldKeyRemoval(event, isKey);
    return removal ? [removal, event] : [event];
  };
  let count = 0;
  for await (const events of eventsOf(records, options, rules.faults)) {
    count += events.length;
    for (const event of events) {
      order.observe(event);
      for (const change of withRemoval(event).reverse())
        columns.observe(encodings.observe(change), event.place);
    }
  }
  const fields = columns.fields((name) => encodings.described.get(name.toLowerCase()));
  encodings.warnOfGuesses(fields);
  const gaps = fields.flatMap(({ name }, index) =>
    encodings.unavailable.has(name.toLowerCase()) ? [{ name, index }] : [],
  );
  const convert = columns.converter(fields);
  const lacks = ({ row }: ChangeEvent, column: string): boolean =>
    Object.keys(row).some((name) => sameName(name, column) && isUnavailable(row[name]));

  async function* batches(): AsyncIterable<Cell[][]> {
    const placeOf = order.places(now);
    for await (const events of eventsOf(records, options)) {
      const rows: Cell[][] = [];
      for (const event of events) {
        const { ordinal, commit, sourceAt, fingerprint, binlogFile, binlogServer } = placeOf(event);
        for (const change of withRemoval(event)) {
          const cells = convert(encodings.decode(change), event.place, event.fileIndex);
          cells.push(
            rowNumber(event.fileIndex, event.place),
            change.op,
            change.op === 'delete' || change.op === 'before',
          );
          cells.push(
            ordinal,
            commitTimeOf(event) ?? now,
            commit,
            sourceAt,
            fingerprint,
            binlogFile,
            binlogServer,
            tellingValues(change),
          );
          for (const { name } of gaps) cells.push(lacks(change, name));
          rows.push(cells);
        }
      }
      yield rows;
    }
  }
  const unavailable = gaps.map(({ index }) => index);
  return {
    fields,
    count,
    extra: [...BOOKKEEPING, ...unavailable.map((index) => ({ name: unavailableFlag(index), type: BOOLEAN }))],
    changes: {
      order: 'log',
      dated: true,
      unavailable,
      redelivery: { table: order.table, units: encodings.units },
    },
    batches,
  };
}
