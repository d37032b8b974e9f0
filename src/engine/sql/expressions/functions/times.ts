import { DATE, type DataType, DOUBLE, INT, LONG, TIMESTAMP } from '../../../../common/schema.js';
import { floorDiv, MICROS_PER_DAY } from '../../../../common/time.js';
import { floorDivide } from '../../primitive-cast.js';
import { civilDate, daysOf, fromLocal, fromMicros, toLocal, toMicros, withDate } from '../calendar.js';
import { cast, coerce } from '../cast.js';
import { decimal, isIntegral } from '../coercion.js';
import { INTERVAL_UNITS } from '../literals.js';
import { constant, type Site, type Value } from '../value.js';
import {
  aliases,
  constantText,
  defined,
  type Definition,
  type Definitions,
  render,
  simple,
} from './definition.js';
import { addDays, addInterval, timesInteger } from './time-arithmetic.js';

const UNIT_SPELLINGS = new Map(
  [
    'year years y yr yrs yyyy yy',
    'quarter qtr',
    'month months mon mons mm',
    'week weeks w',
    'day days d dd',
    'hour hours h hr hrs',
    'minute minutes m min mins',
    'second seconds s sec secs',
    'dayofweek dow',
    'dayofyear doy',
  ].flatMap((line) => line.split(' ').map((spelling, _, [unit = '']) => [spelling, unit] as const)),
);

function unitOf(site: Site, value: Value): string {
  const spelling = constantText(site, value, 'unit').toLowerCase();
  return UNIT_SPELLINGS.get(spelling) ?? spelling;
}

function sizeOf(site: Site, unit: string) {
  const size =
    unit === 'quarter' ? (['month', 3n] as const) : INTERVAL_UNITS.get(unit === 'dayofyear' ? 'day' : unit);
  return size ?? site.refuse(`${site.name} knows no unit ${JSON.stringify(unit)}.`);
}

/** A timestamp of either kind stays as it is. */
function timestampOf(site: Site, value: Value): Value {
  return value.type.kind === 'timestamp_ntz' ? value : coerce(site, value, TIMESTAMP);
}

function datePart(name: string, duckdb = (date: string) => `${name}(${date})`): Definition {
  const year = (days: bigint): bigint | undefined => {
    const date = civilDate(days);
    return date && BigInt(date.year);
  };
  return simple([DATE], INT, {
    duckdb,
    spark: (date) => `${name}(${date})`,
    ...(name === 'year' && { fold: year, rising: true }),
  });
}

function clockPart(name: string): Definition {
  return simple([TIMESTAMP], INT, {
    duckdb: (time) => `${name}(${toLocal(time, TIMESTAMP)})`,
    spark: (time) => `${name}(${time})`,
  });
}

const PARTS = new Map<string, Definition>([
  ...['year', 'quarter', 'month', 'day', 'dayofyear', 'weekofyear'].map(
    (name) => [name, datePart(name)] as const,
  ),
  ...['hour', 'minute', 'second'].map((name) => [name, clockPart(name)] as const),
  ['dayofmonth', datePart('day')],
  ['dayofweek', datePart('dayofweek', (date) => `dayofweek(${date}) + 1`)],
  ['weekday', datePart('weekday', (date) => `isodow(${date}) - 1`)],
]);

function extract(site: Site, field: Value, time: Value): Value {
  const unit = unitOf(site, field);
  if (unit !== 'second') {
    const part = PARTS.get(unit === 'week' ? 'weekofyear' : unit);
    return part
      ? part.build(site, time)
      : site.refuse(`there is no field ${JSON.stringify(unit)} to extract.`);
  }
  return render(site, decimal(8, 6), [coerce(site, time, TIMESTAMP)], {
    duckdb: (sql) => `microsecond(${toLocal(sql, TIMESTAMP)}) * 0.000001`,
    spark: (sql) => `date_part('second', ${sql})`,
  });
}

function truncate(site: Site, unit: string, time: Value): Value {
  const [counts, size] = sizeOf(site, unit === 'dayofyear' ? 'doy' : unit);
  const firstDay = (days: bigint): bigint | undefined => {
    const date = civilDate(days);
    return date && daysOf({ year: date.year, month: date.month - ((date.month - 1) % Number(size)), day: 1 });
  };
  // Weeks start on Monday, and 1970 began on a Thursday.
  const lead = unit === 'week' ? 3n * MICROS_PER_DAY : 0n;
  return render(site, TIMESTAMP, [coerce(site, time, TIMESTAMP)], {
    duckdb: (sql) =>
      fromLocal(site, `CAST(date_trunc('${unit}', ${toLocal(sql, TIMESTAMP)}) AS TIMESTAMP)`, TIMESTAMP),
    spark: (sql) => `date_trunc('${unit}', ${sql})`,
    fold: (micros: bigint) =>
      counts === 'month'
        ? withDate(floorDiv(micros, MICROS_PER_DAY) * MICROS_PER_DAY, firstDay)
        : floorDiv(micros + lead, size) * size - lead,
    rising: true,
  });
}

function timestampAdd(site: Site, unit: Value, count: Value, time: Value): Value {
  const [counts, size] = sizeOf(site, unitOf(site, unit));
  const amount = timesInteger(site, coerce(site, count, LONG), constant(site, size, LONG));
  return addInterval(site, timestampOf(site, time), amount, counts);
}

function timestampDiff(site: Site, unit: Value, start: Value, end: Value): Value {
  const name = unitOf(site, unit);
  const [counts, size] = sizeOf(site, name === 'dayofyear' ? 'doy' : name);
  const local = (sql: string): string => toLocal(sql, TIMESTAMP);
  // Whole months, as Java counts them: the day and time must have come round.
  const position = (sql: string): string =>
    `((year(${local(sql)}) * 12 + month(${local(sql)})) * CAST(${32n * MICROS_PER_DAY} AS HUGEINT)` +
    ` + epoch_us(${sql}) - epoch_us(date_trunc('month', ${local(sql)})))`;
  return render(site, LONG, [coerce(site, start, TIMESTAMP), coerce(site, end, TIMESTAMP)], {
    duckdb: (from, to) =>
      counts === 'month'
        ? `(${position(to)} - ${position(from)}) // ${32n * MICROS_PER_DAY * size}`
        : `(epoch_us(${to}) - epoch_us(${from})) // ${size}`,
    spark: (from, to) => `timestampdiff(${name}, ${from}, ${to})`,
  });
}

/** Whole months between like days, or two last days; otherwise months of 31 days, to eight decimals. */
function monthsBetween(site: Site, ...times: Value[]): Value {
  const part = (name: string, sql: string): string => `${name}(${toLocal(sql, TIMESTAMP)})`;
  const between = (measure: (sql: string) => string, end: string, start: string): string =>
    `((${measure(end)}) - (${measure(start)}))`;
  const months = (sql: string): string => `${part('year', sql)} * 12 + ${part('month', sql)}`;
  const seconds = (sql: string): string =>
    `((${part('day', sql)} * 24 + ${part('hour', sql)}) * 60 + ${part('minute', sql)}) * 60 + ${part('second', sql)}`;
  const isLast = (sql: string): string => `${part('day', sql)} = day(${part('last_day', sql)})`;
  return render(
    site,
    DOUBLE,
    times.map((time) => coerce(site, time, TIMESTAMP)),
    {
      duckdb: (end, start) =>
        `CASE WHEN ${part('day', end)} = ${part('day', start)} OR (${isLast(end)} AND ${isLast(start)}) THEN ${between(months, end, start)}` +
        ` ELSE floor((${between(months, end, start)} + ${between(seconds, end, start)} / 2678400) * 1e8 + 0.5) / 1e8 END`,
    },
  );
}

function shiftDays(sign: '+' | '-'): Definition {
  return defined(2, 2, (site, date, days) =>
    addDays(site, coerce(site, date, DATE), coerce(site, days, INT), sign),
  );
}

function fromEpoch(unit: bigint): Definition {
  return defined(1, 1, (site, count) => {
    if (!isIntegral(count.type)) {
      return site.name === 'timestamp_seconds'
        ? cast(site, count, TIMESTAMP)
        : site.refuse(`${site.name} needs an integer.`);
    }
    return render(site, TIMESTAMP, [cast(site, count, LONG)], {
      duckdb: (sql) => fromMicros(site, `${sql} * ${unit}`, TIMESTAMP),
      fold: (known: bigint) => known * unit,
      rising: true,
    });
  });
}

function toEpoch(unit: bigint): Definition {
  return defined(1, 1, (site, time) =>
    render(site, LONG, [coerce(site, time, TIMESTAMP)], {
      duckdb: (sql) => floorDivide(toMicros(site, sql), unit),
      fold: (micros: bigint) => floorDiv(micros, unit),
      rising: true,
    }),
  );
}

const now = (type: DataType): Definition =>
  defined(0, 0, (site) => cast(site, constant(site, site.now, TIMESTAMP), type));

export const TIMES: Definitions = {
  ...aliases('current_timestamp now', now(TIMESTAMP)),
  ...aliases('current_date curdate', now(DATE)),
  localtimestamp: now({ kind: 'timestamp_ntz' }),
  ...Object.fromEntries(PARTS),
  ...aliases('date_part datepart', defined(2, 2, extract)),
  date_trunc: defined(2, 2, (site, unit, time) => truncate(site, unitOf(site, unit), time)),
  trunc: defined(2, 2, (site, date, to) => {
    const unit = unitOf(site, to);
    if (!['year', 'quarter', 'month', 'week'].includes(unit))
      site.refuse('trunc takes year, quarter, month or week.');
    return cast(site, truncate(site, unit, coerce(site, date, DATE)), DATE);
  }),
  ...aliases('date_add dateadd', shiftDays('+')),
  date_sub: shiftDays('-'),
  add_months: defined(2, 2, (site, date, months) =>
    addInterval(site, coerce(site, date, DATE), coerce(site, months, INT), 'month'),
  ),
  ...aliases(
    'datediff date_diff',
    simple([DATE, DATE], INT, (end, start) => `${end} - ${start}`),
  ),
  timestampadd: defined(3, 3, timestampAdd),
  timestampdiff: defined(3, 3, timestampDiff),
  months_between: defined(2, 2, monthsBetween),
  last_day: simple([DATE], DATE, (date) => `last_day(${date})`),
  make_date: simple([INT, INT, INT], DATE, (year, month, day) => `make_date(${year}, ${month}, ${day})`),
  timestamp_seconds: fromEpoch(1_000_000n),
  timestamp_millis: fromEpoch(1000n),
  timestamp_micros: fromEpoch(1n),
  unix_seconds: toEpoch(1_000_000n),
  unix_millis: toEpoch(1000n),
  unix_micros: toEpoch(1n),
};
