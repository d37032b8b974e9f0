import type { JsonObject, JsonValue } from '../../../common/json.js';
import type { DataType, Field } from '../../../common/schema.js';
import { commonType } from '../../sql/common-type.js';
import type { ColumnRules } from '../column-rules.js';
import { BareColumn } from './bare-column.js';
import { connectType, decodeBySchema, formBySchema, membersByName, nameOf } from './connect-schema.js';
import { isUnavailable, type SentForm } from './encodings.js';
import { type ChangeEvent, type EventOptions, membersOf } from './envelope.js';
import { isLongNumber } from '../json/shape.js';
import type { Place } from '../values/cell.js';

const BASE64 = /^(?:[\w+/]{4})*(?:[\w+/]{2}==|[\w+/]{3}=)$/;

/** How the events encode their columns. All maps go by the name in lower case. */
export class ColumnEncodings {
  readonly described = new Map<string, DataType>();
  readonly unavailable = new Set<string>();
  private readonly bare = new Map<string, BareColumn | undefined>();
  /** Columns of no known type that hold what may be an encoded date, time or decimal. */
  private readonly untyped = new Set<string>();
  private readonly sent = new Map<string, 'values' | 'long numbers'>();
  private lastObserved: JsonObject | undefined;

  constructor(
    private readonly rules: ColumnRules,
    private readonly options: EventOptions,
  ) {}

  /** Gives the row without its placeholders, for the columns to be found from. */
  observe({ row, rowSchema, place }: ChangeEvent): JsonObject {
    for (const member of rowSchema === this.lastObserved ? [] : membersOf(rowSchema)) {
      const name = nameOf(member).toLowerCase();
      if (this.rules.excludes(nameOf(member)) || this.rules.typeOf(nameOf(member))) continue;
      const type = connectType(member);
      this.described.set(name, commonType(this.described.get(name) ?? type, type, nameOf(member)));
    }
    this.lastObserved = rowSchema;
    return mapValues(row, (value, name) => {
      const isPlaceholder = isUnavailable(value);
      if (isLongNumber(value)) this.sent.set(name, 'long numbers');
      else if (value !== null && !this.sent.has(name)) this.sent.set(name, 'values');
      if (isPlaceholder) this.unavailable.add(name.toLowerCase());
      else if (!rowSchema) this.observeBare(name, value, place);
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

  /** What a column, so spelled, has held other than nulls. */
  sentIn(name: string): 'values' | 'long numbers' | undefined {
    return this.sent.get(name);
  }

  /** How events with this schema, or none, send the column. */
  formOf(name: string, rowSchema: JsonObject | undefined): SentForm | undefined {
    if (rowSchema) return formBySchema(membersByName(rowSchema).get(name) ?? {});
    const column = this.bareColumn(name);
    return column ? column.form : { kind: 'verbatim' };
  }

  /** Whether a whole number or base64 in this column, sent without a schema, would be the first to earn it a warning. */
  awaitsWarning(name: string): boolean {
    return !this.bareColumn(name) && !this.untyped.has(name.toLowerCase());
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

  private observeBare(name: string, value: JsonValue, place: Place): void {
    const column = this.bareColumn(name);
    if (column) return column.observe(value, place);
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
