import {
  BOOLEAN,
  type DataType,
  DATE,
  DOUBLE,
  isTemporal,
  LONG,
  STRING,
  TIMESTAMP,
} from '../../../common/schema.js';
import { parseDate, parseTimestamp } from '../../../common/time.js';
import { exactRange, isNumeric } from '../../sql/value-ranges.js';
import { describePlace, type AmbiguityHandler, invalidValue, type Place, show } from '../values/cell.js';
import { isNotFinite, isShortestNumber, parseDouble } from '../values/parse-number.js';
import { textParser } from '../values/parse-text.js';
import { RivalStyles, type Reading, type Sighting } from './rival-styles.js';
import { isDotted } from './date-styles.js';
import { DECIMAL_COMMA, DECIMAL_POINT, looksLikeCode, type Style } from './number-styles.js';

/** The pairs of styles in question. An option that settles one gives the same style twice. */
export interface StyleChoices {
  readonly numbers: readonly [Style, Style];
  readonly dates: readonly [Style, Style];
}

/** What the rest of the file says about its numbers. */
export interface NumberEvidence {
  readonly delimiter: string;
  readonly proven: ReadonlySet<Style>;
}

/** How one file spells a column, and the type that it shows: undefined when it holds no value. */
export interface ColumnVerdict {
  readonly type: DataType | undefined;
  readonly style?: Style;
}

/** How a column's values are taken. */
export interface ColumnUse {
  /** Its type in the target or the source's schema. */
  readonly given: DataType | undefined;
  /** A type is inferred for a key only if that keeps all its spellings apart. */
  readonly isKey?: boolean;
  /** A few values in another style are bad rows, and no fault of the whole file. */
  readonly setsRowsAside?: boolean;
}

const TRAIT = { finite: 1, fractional: 2, beyondDouble: 4, clock: 8 } as const;
const parseLong = textParser(LONG);

function numberTraits(plain: string): number | undefined {
  if (isNotFinite(plain)) return TRAIT.fractional;
  if (/[.eE]/.test(plain))
    return parseDouble(plain) === undefined ? undefined : TRAIT.finite | TRAIT.fractional;
  if (plain.length < 16) return TRAIT.finite;
  return parseLong(plain) === undefined ? undefined : TRAIT.finite | TRAIT.beyondDouble;
}

/** `1.10` would become the key `1.1`. But `1.0` is how many programs write the key 1. */
function keyTraits(plain: string): number | undefined {
  return isShortestNumber(plain.replace(/\.0$/, '')) ? numberTraits(plain) : undefined;
}

function dateTraits(plain: string): number | undefined {
  if (parseDate(plain) !== undefined) return 0;
  return parseTimestamp(plain) === undefined ? undefined : TRAIT.clock;
}

function numberType({ traits }: Reading): DataType {
  if (!(traits & TRAIT.fractional)) return LONG;
  return traits & TRAIT.finite && !(traits & TRAIT.beyondDouble) ? DOUBLE : STRING;
}

/** Sees every value of one column of one file. */
export class ColumnProfile {
  private numbers: RivalStyles | undefined;
  private dates: RivalStyles | undefined;
  private mayBeBoolean: boolean;
  private hasValues = false;
  private hasFraction = false;
  /** A value has had what may be a thousands separator. */
  hasGroups = false;
  private readonly given: DataType | undefined;

  constructor(
    readonly name: string,
    private readonly use: ColumnUse,
    choices: StyleChoices,
  ) {
    const given = (this.given = use.given);
    if (!given || isNumeric(given))
      this.numbers = new RivalStyles(
        ...choices.numbers,
        given ? undefined : use.isKey ? keyTraits : numberTraits,
      );
    if (!given || isTemporal(given))
      this.dates = new RivalStyles(...choices.dates, given ? undefined : dateTraits);
    this.mayBeBoolean = !given;
  }

  observe(cell: string, place: Place): void {
    const text = cell.trim();
    if (text === '') return;
    this.hasValues = true;
    if (this.numbers && !this.hasFraction) this.hasFraction = /[.,](?!000$)/.test(text);
    if (this.numbers) this.hasGroups ||= /[.,]\d{3}(?:[.,]|$)/.test(text);
    if (this.given) {
      (this.numbers ?? this.dates)?.observe(text, place);
      return;
    }
    this.mayBeBoolean &&= /^(?:true|false)$/i.test(text);
    if (this.numbers && (looksLikeCode(text) || !this.numbers.observe(text, place))) this.numbers = undefined;
    if (this.dates && !this.dates.observe(text, place)) this.dates = undefined;
  }

  /** No further value can make the column anything but text. */
  get isText(): boolean {
    return (
      !this.given && !this.mayBeBoolean && !this.numbers?.standing.length && !this.dates?.standing.length
    );
  }

  /** Whether such a value is read so in each style that is still in question, and so can rule none out. */
  reads(text: string, plain: string): boolean {
    return [this.numbers, this.dates].some((rivals) => rivals?.agreeOn(text, plain));
  }

  get provenNumberStyle(): Style | undefined {
    return this.numbers?.proven;
  }

  verdict(evidence: NumberEvidence, onAmbiguity: AmbiguityHandler): ColumnVerdict {
    if (!this.hasValues) return { type: this.given };
    if (this.mayBeBoolean) return { type: BOOLEAN };
    // Digits such as 20240331 are a number, unless `date_format` says otherwise.
    const datesFirst = this.dates?.readings[0].style === this.dates?.readings[1].style;
    if (this.numbers && !(this.dates && datesFirst)) {
      const reading = this.decide(
        this.numbers,
        (value) => this.likelyNumbers(value, evidence),
        NUMBER_WAY_OUT,
        onAmbiguity,
      );
      if (reading) return { type: this.given ?? numberType(reading), style: reading.style };
    } else if (this.dates) {
      const [dayFirst] = this.dates.readings;
      const reading = this.decide(
        this.dates,
        (value) => (isDotted(value) ? dayFirst.style : undefined),
        DATE_WAY_OUT,
        onAmbiguity,
      );
      if (reading)
        return {
          type: this.given ?? (reading.traits & TRAIT.clock ? TIMESTAMP : DATE),
          style: reading.style,
        };
    }
    return { type: this.given ?? STRING };
  }

  private decide(
    rivals: RivalStyles,
    likely: (value: string) => Style | undefined,
    wayOut: string,
    onAmbiguity: AmbiguityHandler,
  ): Reading | undefined {
    const [first, second] = rivals.standing;
    const { contested, readings } = rivals;
    if (!first) {
      if (this.given && this.use.setsRowsAside && rivals.prevailing) return rivals.prevailing;
      const [earlier, later] = readings.flatMap(({ refutedBy }) => refutedBy ?? []).sort(byRow);
      if (this.given && earlier && later) {
        const problem = `is written in another style than ${show(earlier.text)} in ${describePlace(earlier.place)}. Use one style throughout the column.`;
        onAmbiguity(invalidValue(this.name, later.text, later.place, problem));
      }
      return undefined;
    }
    if (!second || !contested) return first;
    const style = likely(contested.text);
    if (style) return style === first.style ? first : second;
    const both = `${first.style(contested.text)} or ${second.style(contested.text)}`;
    onAmbiguity(
      invalidValue(
        this.name,
        contested.text,
        contested.place,
        `may mean ${both}, and no other value there tells which. ${wayOut}`,
      ),
    );
    return undefined;
  }

  /** For a column in which every mark has three digits behind it. */
  private likelyNumbers(value: string, { delimiter, proven }: NumberEvidence): Style | undefined {
    const hasComma = value.includes(',');
    // 1.234 between commas is how programs write a fraction.
    if (delimiter === ',' && !hasComma)
      return proven.has(DECIMAL_COMMA) && !proven.has(DECIMAL_POINT) ? undefined : DECIMAL_POINT;
    if (proven.size === 1) return [...proven][0];
    if (!this.given || exactRange(this.given)?.scale !== 0) return undefined;
    // In a column of whole numbers, the mark that the delimiter's locales group with does just that.
    if (delimiter === ';') return !hasComma && this.hasFraction ? DECIMAL_COMMA : undefined;
    return hasComma && (delimiter === ',' || this.hasFraction) ? DECIMAL_POINT : undefined;
  }
}

const NUMBER_WAY_OUT = 'Set "csv.decimal" to "." or ",", or declare the column a string in "schema".';
const DATE_WAY_OUT = 'Set "csv.date_format", for example to "dd/MM/yyyy" or "MM/dd/yyyy".';

function byRow(left: Sighting, right: Sighting): number {
  return left.place.row - right.place.row;
}
