import { isDeepStrictEqual } from 'node:util';
import type { JsonObject, JsonValue } from '../../../common/json.js';
import { BOOLEAN, type DataType, sameName, STRING, TIMESTAMP } from '../../../common/schema.js';
import type { Micros } from '../../../common/time.js';
import type { ColumnRules } from '../column-rules.js';
import { JsonColumns } from '../json/json-columns.js';
import type { JsonRecords } from '../json/json-rows.js';
import type { ParsedRows } from '../parsed-rows.js';
import { rowNumber } from '../row-numbers.js';
import { commonType } from '../unite.js';
import type { Cell } from '../values/cell.js';
import { BareColumn } from './bare-column.js';
import { connectType, decodeBySchema, nameOf } from './connect-schema.js';
import { isUnavailable } from './encodings.js';
import { type ChangeEvent, eventOf, membersOf, oldKeyDelete } from './envelope.js';
import { commitTimeOf, LogOrder } from './log-position.js';

/** How the events encode their columns. All maps go by the name in lower case. */
class Encodings {
  readonly described = new Map<string, DataType>();
  readonly unavailable = new Set<string>();
  private readonly bare = new Map<string, BareColumn | undefined>();

  constructor(private readonly rules: ColumnRules) {}

  /** Gives the row without its placeholders, for the columns to be found from. */
  observe({ row, rowSchema }: ChangeEvent): JsonObject {
    for (const member of membersOf(rowSchema)) {
      const name = nameOf(member).toLowerCase();
      if (this.rules.excludes(name) || this.rules.typeOf(name)) continue;
      const type = connectType(member);
      this.described.set(name, commonType(this.described.get(name) ?? type, type, nameOf(member)));
    }
    return mapValues(row, (value, name) => {
      const isPlaceholder = isUnavailable(value);
      if (isPlaceholder) this.unavailable.add(name.toLowerCase());
      else if (!rowSchema) this.bareColumn(name)?.observe(value);
      return isPlaceholder || this.described.has(name.toLowerCase()) ? null : value;
    });
  }

  decode({ row, rowSchema, place }: ChangeEvent): JsonObject {
    const members = new Map(membersOf(rowSchema).map((member) => [nameOf(member), member]));
    return mapValues(row, (value, name) => {
      if (isUnavailable(value) || this.rules.excludes(name)) return null;
      if (rowSchema) return decodeBySchema(value, members.get(name) ?? {});
      return this.bareColumn(name)?.decode(value, place) ?? value;
    });
  }

  private bareColumn(name: string): BareColumn | undefined {
    if (!this.bare.has(name.toLowerCase())) {
      const type = this.rules.typeOf(name);
      this.bare.set(name.toLowerCase(), type && new BareColumn(name, type));
    }
    return this.bare.get(name.toLowerCase());
  }
}

function mapValues(row: JsonObject, change: (value: JsonValue, name: string) => JsonValue): JsonObject {
  return Object.fromEntries(Object.entries(row).map(([name, value]) => [name, change(value ?? null, name)]));
}

async function* eventsOf(records: JsonRecords): AsyncIterable<ChangeEvent[]> {
  for await (const batch of records()) yield batch.flatMap((record) => eventOf(record) ?? []);
}

/** `now` dates the events that carry no time. */
export async function parseEventRows(
  records: JsonRecords,
  rules: ColumnRules,
  now: Micros,
  keys: readonly string[] = [],
): Promise<ParsedRows> {
  const [columns, encodings, order] = [new JsonColumns(rules), new Encodings(rules), new LogOrder()];
  let count = 0;
  for await (const events of eventsOf(records)) {
    count += events.length;
    for (const event of events) {
      order.observe(event);
      for (const change of [event, oldKeyDelete(event, keys) ?? []].flat())
        columns.observe(encodings.observe(change), event.place);
    }
  }
  const fields = columns.fields((name) => encodings.described.get(name.toLowerCase()));
  const gaps = fields.flatMap(({ name }, index) =>
    encodings.unavailable.has(name.toLowerCase()) ? [{ name, index }] : [],
  );
  const convert = columns.converter(fields);
  const lacks = ({ row }: ChangeEvent, column: string): boolean =>
    Object.keys(row).some((name) => sameName(name, column) && isUnavailable(row[name]));

  const cellsOf = (event: ChangeEvent): Cell[] => convert(encodings.decode(event), event.place);
  const changesOf = (event: ChangeEvent): ChangeEvent[] => {
    const removal = oldKeyDelete(event, keys);
    // Two spellings may be one key.
    return removal && !isDeepStrictEqual(cellsOf(removal), cellsOf(event)) ? [removal, event] : [event];
  };

  async function* batches(): AsyncIterable<Cell[][]> {
    const positionOf = order.positions(now);
    for await (const events of eventsOf(records)) {
      yield events
        .flatMap(changesOf)
        .map((event) => [
          ...cellsOf(event),
          rowNumber(event.fileIndex, event.place),
          event.op,
          positionOf(event),
          commitTimeOf(event) ?? now,
          ...gaps.map(({ name }) => lacks(event, name)),
        ]);
    }
  }
  const extra = [
    { name: '_op', type: STRING },
    { name: '_position', type: STRING },
    { name: '_committed_at', type: TIMESTAMP },
    ...gaps.map(({ index }) => ({ name: `u${index}`, type: BOOLEAN })),
  ];
  return { fields, count, extra, debezium: { unavailable: gaps.map(({ index }) => index) }, batches };
}
