import type { JsonValue } from '../../../common/json.js';
import type { DataType } from '../../../common/schema.js';
import { isNumeric } from '../../sql/value-ranges.js';
import { invalidValue, type Place } from '../values/cell.js';
import { isList } from '../values/from-json.js';
import { parseBase64 } from '../values/parse-text.js';
import {
  decodeDays,
  decodeDecimal,
  decodeTime,
  decodeVariableDecimal,
  integerOf,
  UNIT,
} from './encodings.js';

type Encoding = keyof typeof UNIT | 'base64' | 'digits';

const MILLIS_PER_DAY = 86_400_000n;
/** In milliseconds: a year, and from 1970 to 2200 and to 10000. */
const [A_YEAR, UNTIL_2200, UNTIL_10000] = [365n * MILLIS_PER_DAY, 7_258_118_400_000n, 253_402_300_800_000n];

/** A count shows its unit if it is an everyday time in that unit, and none at all in a coarser one. */
function timestampUnit(count: bigint): Encoding | undefined {
  const size = count < 0n ? -count : count;
  if (size >= A_YEAR && size < UNTIL_2200) return 'millis';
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
  private readonly shown = new Set<Encoding | undefined>();

  constructor(
    private readonly name: string,
    type: DataType,
  ) {
    this.type = type.kind === 'array' ? type.element.type : type;
  }

  observe(value: JsonValue): void {
    for (const item of isList(value) ? value : [value]) this.shown.add(this.encodingOf(item));
    this.shown.delete(undefined);
  }

  decode(value: JsonValue, place: Place): JsonValue {
    return isList(value) ? value.map((item) => this.decodeItem(item, place)) : this.decodeItem(value, place);
  }

  private encodingOf(value: JsonValue): Encoding | undefined {
    const { kind } = this.type;
    if (kind === 'decimal') return typeof value === 'string' ? decimalEncoding(value) : undefined;
    const count = integerOf(value);
    if (count === undefined) return undefined;
    return kind === 'time' ? timeUnit(count) : timestampUnit(count);
  }

  private decodeItem(value: JsonValue, place: Place): JsonValue {
    const { type } = this;
    const [encoding] = this.shown.size === 1 ? this.shown : [];
    if (type.kind === 'decimal' && typeof value === 'string') {
      if (encoding === undefined) throw this.ambiguous(value, place, 'digits or base64');
      return encoding === 'base64' ? (decodeDecimal(value, type.scale) ?? value) : value;
    }
    if (isNumeric(type) || type.kind === 'string') return decodeVariableDecimal(value) ?? value;
    if (type.kind === 'date')
      return typeof value === 'string' ? value.replace(/^([\d-]{10})Z$/, '$1') : decodeDays(value);
    const count = integerOf(value);
    if (count === undefined || !type.kind.startsWith('time')) return value;
    const unit =
      encoding === 'millis' || encoding === 'micros' || encoding === 'nanos' ? UNIT[encoding] : undefined;
    if (unit === undefined && count !== 0n)
      throw this.ambiguous(value, place, 'milliseconds, microseconds or nanoseconds');
    return decodeTime(value, unit ?? UNIT.micros, type.kind === 'time' ? 'time' : 'timestamp');
  }

  private ambiguous(value: JsonValue, place: Place, meanings: string): Error {
    const problem = `may be ${meanings}, and the column's values don't agree on one. Send the events with their schema (schemas.enable=true).`;
    return invalidValue(this.name, value, place, problem);
  }
}
