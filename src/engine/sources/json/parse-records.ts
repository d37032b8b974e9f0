import type { Micros } from '../../../common/time.js';
import type { ColumnRules } from '../column-rules.js';
import { holdsEvents } from '../debezium/envelope.js';
import { parseEventRows } from '../debezium/event-rows.js';
import type { ParsedRows } from '../parsed-rows.js';
import { type JsonOptions, type JsonRecords, parseJsonRows } from './json-rows.js';

export interface EventOptions {
  readonly now: Micros;
  /** The target's keys. An update that changes one also deletes the old key. */
  readonly keys?: readonly string[] | undefined;
}

/** With `events`, Debezium's envelopes are decoded. */
export async function parseRecords(
  records: JsonRecords,
  rules: ColumnRules,
  { events, ...options }: JsonOptions & { readonly events?: EventOptions | undefined },
): Promise<ParsedRows> {
  return events && (await holdsEvents(records))
    ? parseEventRows(records, rules, events.now, events.keys)
    : parseJsonRows(records, rules, options);
}
