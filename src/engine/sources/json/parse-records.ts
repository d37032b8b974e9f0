import type { Micros } from '../../../common/time.js';
import type { ColumnRules } from '../column-rules.js';
import { holdsEvents } from '../debezium/envelope.js';
import { parseEventRows } from '../debezium/event-rows.js';
import type { ParsedRows } from '../parsed-rows.js';
import { type JsonRecords, parseJsonRows } from './json-rows.js';

export interface EventOptions {
  readonly now: Micros;
}

/** With `events`, Debezium's envelopes are decoded. With `closed`, the declared schema names every column. */
export async function parseRecords(
  records: JsonRecords,
  rules: ColumnRules,
  { events, closed }: { readonly events?: EventOptions | undefined; readonly closed?: boolean },
): Promise<ParsedRows> {
  return events && (await holdsEvents(records))
    ? parseEventRows(records, rules, events.now)
    : parseJsonRows(records, rules, closed);
}
