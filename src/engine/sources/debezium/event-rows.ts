import { must, VarveError } from '../../../common/errors.js';
import { stringifyJson } from '../../../common/json.js';
import { BOOLEAN, type Field, INT, LONG, sameName, STRING, TIMESTAMP } from '../../../common/schema.js';
import { columnsOf } from '../../sql/columns.js';
import type { LocalSession } from '../../sql/session.js';
import type { ColumnRules } from '../column-rules.js';
import type { Faults } from '../faults.js';
import { JsonColumns } from '../json/json-columns.js';
import type { JsonRecord, JsonRecords } from '../json/json-rows.js';
import { RecordParser, type RecordTable, SAMPLE_RECORDS, sievesOver } from '../json/record-table.js';
import type { ParsedRows } from '../parsed-rows.js';
import { rowNumber } from '../row-numbers.js';
import { type Sieve, sift, type TextRow } from '../sift.js';
import { unavailableFlag } from '../source-rows.js';
import type { Cell } from '../values/cell.js';
import { ColumnEncodings } from './column-encodings.js';
import { isUnavailable } from './encodings.js';
import {
  badEvent,
  type ChangeEvent,
  eventOf,
  type EventOptions,
  eventTableOf,
  oldKeyRemoval,
  tellingValues,
} from './envelope.js';
import { commitTimeOf, LogOrder, type LogPlace } from './log-position.js';
import { PlainEvents } from './plain-events.js';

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

/** Learns the columns, their encodings and the log's order in a first pass over events, and decodes them in a second. */
class EventReader {
  readonly columns: JsonColumns;
  readonly encodings: ColumnEncodings;
  readonly order = new LogOrder();

  constructor(
    readonly rules: ColumnRules,
    readonly options: EventOptions,
  ) {
    this.columns = new JsonColumns(rules);
    this.encodings = new ColumnEncodings(rules, options);
  }

  observe(records: readonly JsonRecord[]): ChangeEvent[] {
    const events = records.flatMap((record) => this.eventIn(record, this.rules.faults));
    for (const event of events) {
      this.order.observe(event);
      for (const change of this.withRemoval(event).reverse())
        this.columns.observe(this.encodings.observe(change), event.place);
    }
    return events;
  }

  fields(): Field[] {
    return this.columns.fields((name) => this.encodings.described.get(name.toLowerCase()));
  }

  /** Call once all events are observed. `records` are those that JavaScript decodes. */
  rows(records: JsonRecords, count: number): ParsedRows {
    const { encodings, order, options } = this;
    const fields = this.fields();
    encodings.warnOfGuesses(fields);
    const gaps = fields.filter(({ name }) => encodings.unavailable.has(name.toLowerCase()));
    const unavailable = gaps.map((column) => fields.indexOf(column));
    const convert = this.columns.converter(fields);
    const cellsOf = (change: ChangeEvent, place: LogPlace): Cell[] => {
      const { op, row, fileIndex } = change;
      const cells = convert(encodings.decode(change), change.place, fileIndex);
      cells.push(rowNumber(fileIndex, change.place), op, op === 'delete' || op === 'before');
      cells.push(place.ordinal, commitTimeOf(change) ?? options.now, place.commit, place.sourceAt);
      cells.push(place.fingerprint, place.binlogFile, place.binlogServer, tellingValues(change));
      for (const gap of gaps)
        cells.push(Object.keys(row).some((name) => sameName(name, gap.name) && isUnavailable(row[name])));
      return cells;
    };
    const changesIn = (record: JsonRecord, placeOf: (event: ChangeEvent) => LogPlace): Cell[][] =>
      this.eventIn(record).flatMap((event) => {
        const place = placeOf(event);
        return this.withRemoval(event).map((change) => cellsOf(change, place));
      });
    return {
      fields,
      count,
      extra: [
        ...BOOKKEEPING,
        ...unavailable.map((index) => ({ name: unavailableFlag(index), type: BOOLEAN })),
      ],
      changes: {
        order: 'log',
        dated: true,
        unavailable,
        redelivery: { table: order.table, units: encodings.units },
      },
      async *batches() {
        const placeOf = order.places(options.now);
        for await (const batch of records()) yield batch.flatMap((record) => changesIn(record, placeOf));
      },
    };
  }

  private withRemoval(event: ChangeEvent): ChangeEvent[] {
    const removal = oldKeyRemoval(event, this.options.isKey);
    return removal ? [removal, event] : [event];
  }

  /** A record that is no event goes to `faults`, which only the first pass gives. */
  private eventIn(record: JsonRecord, faults?: Faults): ChangeEvent[] {
    const { takesTable } = this.options;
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
  }
}

/** Debezium's envelopes as change events. */
export async function parseEventRows(
  records: JsonRecords,
  rules: ColumnRules,
  options: EventOptions,
): Promise<ParsedRows> {
  const reader = new EventReader(rules, options);
  let count = 0;
  for await (const batch of records()) count += reader.observe(batch).length;
  return reader.rows(records, count);
}

/** The same, with DuckDB decoding the events that are plain, where most may be. */
export async function parseEventTable(
  local: LocalSession,
  table: RecordTable,
  rules: ColumnRules,
  options: EventOptions,
): Promise<ParsedRows> {
  const parser = new RecordParser(local, table, rules);
  const inJavaScript = (): Promise<ParsedRows> => parseEventRows(() => parser.all(), rules, options);
  if (table.count <= SAMPLE_RECORDS || options.takesTable) return inJavaScript();

  const reader = new EventReader(rules, options);
  const plain = new PlainEvents(reader);
  const learn = async (rows: readonly TextRow[]): Promise<void> =>
    plain.observe(reader.observe(await parser.parse(rows)), rows);
  const guess = (): Sieve[] => {
    const queryOf = plain.query();
    return queryOf ? sievesOver(table, queryOf) : [];
  };
  await learn(await parser.firstRows());
  const sifted = await sift(local, guess, learn);
  if (guess().length === 0) return inJavaScript();
  const rows = reader.rows(() => parser.some(sifted.leftovers()), table.count);
  const flags = must(rows.changes).unavailable.map((index) => `FALSE AS ${unavailableFlag(index)}`);
  return {
    ...rows,
    plain: sifted.plain(columnsOf(rows.fields), [...BOOKKEEPING.map(({ name }) => name), ...flags]),
  };
}
