import type { ColumnRules } from './column-rules.js';
import { holdsEvents } from './debezium/envelope.js';
import { type EventOptions, parseEventRows } from './debezium/event-rows.js';
import type { ParsedRows } from './parsed-rows.js';
import { type JsonOptions, type JsonRecords, parseJsonRows } from './json/json-rows.js';

/** With `events`, Debezium's envelopes are decoded. */
export async function parseRecords(
  records: JsonRecords,
  rules: ColumnRules,
  { events, ...options }: JsonOptions & { readonly events?: EventOptions | undefined },
): Promise<ParsedRows> {
  return events && (events.takesTable || (await holdsEvents(records)))
    ? parseEventRows(records, rules, events)
    : parseJsonRows(records, rules, options);
}
