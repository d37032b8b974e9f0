import type { JsonValue } from '../../../common/json.js';
import type { DataType } from '../../../common/schema.js';
import type { Micros } from '../../../common/time.js';
import { isNumeric } from '../../sql/value-ranges.js';
import { describePlace, invalidValue, type Place } from '../values/cell.js';
import { isList } from '../values/from-json.js';
import { parseBase64 } from '../values/parse-text.js';
import {
  decodeDate,
  decodeDecimal,
  decodeTime,
  decodeTimestamp,
  decodeVariableDecimal,
  infinityOf,
  integerOf,
  type SentForm,
  UNIT,
} from './encodings.js';

type Encoding = keyof typeof UNIT | 'base64' | 'digits';

const MILLIS_PER_DAY = 86_400_000n;
/** In milliseconds: a year, and from 1970 to 2200 and to 10000. */
const [A_YEAR, UNTIL_2200, UNTIL_10000] = [365n * MILLIS_PER_DAY, 7_258_118_400_000n, 253_402_300_800_000n];

/**
 * A count shows its unit if it is an everyday time in that unit, and none at all in a coarser one. Milliseconds
 * far ahead of now are as likely to be microseconds early in 1970.
 */
function timestampUnit(count: bigint, now: Micros): Encoding | undefined {
  const size = count < 0n ? -count : count;
  if (size >= A_YEAR && size < now / 1000n + 10n * A_YEAR) return 'millis';
  if (size >= UNTIL_10000 && size < UNTIL_2200 * 1000n) return 'micros';
  return size >= UNTIL_10000 * 1000n && size < UNTIL_2200 * 1_000_000n ? 'nanos' : undefined;
}

function timeUnit(count: bigint): Encoding | undefined {
  return count >= MILLIS_PER_DAY * 1000n ? 'nanos' : count >= MILLIS_PER_DAY ? 'micros' : undefined;
}

function decimalEncoding(text: string): Encoding | undefined {
  const isDigits = /^[-+]?[\d.]+(?:[eE][-+]?\d+)?$/.test(text);
  return text.length % 4 !== 0 || !parseBase64(text) ? 'digits' : isDigits ? undefined : 'base64';
}

/** A column of events without the schema wrapper. Its type in the target and all its values tell its encoding. */
export class BareColumn {
  private readonly type: DataType;
  /** Each encoding, and where a value first showed it. */
  private readonly shown = new Map<Encoding, Place>();

  constructor(
    private readonly name: string,
    type: DataType,
    private readonly now: Micros,
  ) {
    this.type = type.kind === 'array' ? type.element.type : type;
  }

  /** Undefined when its values show none, or several. */
  get encoding(): Encoding | undefined {
    return this.shown.size === 1 ? [...this.shown.keys()][0] : undefined;
  }

  get isTimestamp(): boolean {
    return this.type.kind.startsWith('timestamp');
  }

  /** As far as its values have shown. */
  get form(): SentForm | undefined {
    const { type, encoding } = this;
    if (type.kind === 'decimal')
      return encoding === 'base64' ? { kind: encoding, scale: type.scale } : undefined;
    if (type.kind === 'date') return { kind: 'days' };
    const isCounted = this.isTimestamp && (encoding === 'millis' || encoding === 'micros');
    return { kind: isCounted ? encoding : 'verbatim' };
  }

  observe(value: JsonValue, place: Place): void {
    for (const item of isList(value) ? value : [value]) {
      const encoding = this.encodingOf(item);
      if (encoding && !this.shown.has(encoding)) this.shown.set(encoding, place);
    }
  }

  decode(value: JsonValue, place: Place): JsonValue {
    return isList(value) ? value.map((item) => this.decodeItem(item, place)) : this.decodeItem(value, place);
  }

  private encodingOf(value: JsonValue): Encoding | undefined {
    const { kind } = this.type;
    if (kind === 'decimal') return typeof value === 'string' ? decimalEncoding(value) : undefined;
    const count = integerOf(value);
    if (count === undefined || !kind.startsWith('time')) return undefined;
    return kind === 'time' ? timeUnit(count) : timestampUnit(count, this.now);
  }

  private decodeItem(value: JsonValue, place: Place): JsonValue {
    const { type, encoding } = this;
    if (type.kind === 'decimal' && typeof value === 'string') {
      if (encoding === undefined) throw this.ambiguous(value, place, 'digits or base64');
      return encoding === 'base64' ? (decodeDecimal(value, type.scale) ?? value) : value;
    }
    if (isNumeric(type) || type.kind === 'string') return decodeVariableDecimal(value) ?? value;
    if (type.kind === 'date') return decodeDate(value);
    if (this.isTimestamp && infinityOf(value)) return decodeTimestamp(value, UNIT.micros);
    const count = integerOf(value);
    if (count === undefined || !type.kind.startsWith('time')) return value;
    const unit =
      encoding === 'millis' || encoding === 'micros' || encoding === 'nanos' ? UNIT[encoding] : undefined;
    if (unit === undefined && count !== 0n)
      throw this.ambiguous(value, place, 'milliseconds, microseconds or nanoseconds');
    return (this.isTimestamp ? decodeTimestamp : decodeTime)(value, unit ?? UNIT.micros);
  }

  private ambiguous(value: JsonValue, place: Place, meanings: string): Error {
    const shown = [...this.shown]
      .map(([encoding, where]) => `${encoding} in ${describePlace(where)}`)
      .join('; ');
    const problem = `may be ${meanings}, and the column's values don't agree on one${shown && ` (${shown})`}. Send the events with their schema (schemas.enable=true), or convert the column in "derive".`;
    return invalidValue(this.name, value, place, problem);
  }
}
