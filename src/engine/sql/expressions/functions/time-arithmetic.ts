import { DATE, DOUBLE, INT, LONG, TIMESTAMP } from '../../../../common/schema.js';
import { MICROS_PER_DAY } from '../../../../common/time.js';
import { addMonths, fromLocal, fromMicros, toLocal, toMicros, withDate } from '../calendar.js';
import { cast, unify } from '../cast.js';
import { isDatetime, isIntegral, isNumeric } from '../coercion.js';
import type { IntervalType } from '../tree.js';
import type { Site, Value } from '../value.js';
import type { Operator } from './decimals.js';
import { render, type Rendering } from './definition.js';

/** Intervals are longs on both engines, so their arithmetic is spelled alike. */
function alike(template: Rendering['duckdb']): Rendering {
  return { duckdb: template, spark: template };
}

export function addDays(site: Site, date: Value, days: Value, sign: '+' | '-'): Value {
  return render(site, DATE, [date, cast(site, days, INT)], {
    duckdb: (start, count) => `${start} ${sign} ${count}`,
    // Spark's own date arithmetic wraps around; that of its integers fails.
    spark: (start, count) => `date_from_unix_date(unix_date(${start}) ${sign} ${count})`,
    fold: (start: bigint, count: bigint) => (sign === '+' ? start + count : start - count),
    rising: true,
  });
}

/** Adds an interval, which is a number of months or of microseconds. */
export function addInterval(site: Site, time: Value, amount: Value, unit: IntervalType['unit']): Value {
  if (unit === 'month') {
    const { type } = time;
    return render(site, type, [time, amount], {
      duckdb: (start, months) =>
        fromLocal(site, `${toLocal(start, type)} + to_months(CAST(${months} AS INTEGER))`, type),
      spark: (start, months) => `${start} + make_ym_interval(0, CAST(${months} AS INT))`,
      fold: (start: bigint, months: bigint) =>
        type.kind === 'date' ? addMonths(start, months) : withDate(start, (days) => addMonths(days, months)),
    });
  }
  const start = time.type.kind === 'date' ? cast(site, time, TIMESTAMP) : time;
  const sum = render(site, start.type, [start, amount], {
    ...alike((from, micros) => fromMicros(site, `${toMicros(site, from)} + ${micros}`, start.type)),
    fold: (from: bigint, micros: bigint) => from + micros,
    rising: true,
  });
  return unit === 'day' ? cast(site, sum, time.type) : sum;
}

export function timesInteger(site: Site, amount: Value, factor: Value): Value {
  return render(site, amount.type, [amount, cast(site, factor, LONG)], {
    ...alike((left, right) => `${left} * ${right}`),
    fold: (left: bigint, right: bigint) => left * right,
  });
}

function scaleInterval(
  site: Site,
  interval: Value,
  operator: '*' | '/',
  factor: Value,
  unit: IntervalType['unit'],
): Value {
  const type: IntervalType = { kind: 'interval', unit: unit === 'month' ? unit : 'microsecond' };
  if (operator === '*' && isIntegral(factor.type)) return timesInteger(site, { ...interval, type }, factor);
  const scaled = alike((amount, by) => `round(${amount} ${operator} ${by})`);
  return render(site, type, [interval, cast(site, factor, DOUBLE)], scaled);
}

function difference(site: Site, left: Value, right: Value): Value {
  const { type, values } = unify(site, [left, right]);
  const unit = type.kind === 'date' ? MICROS_PER_DAY : 1n;
  return render(site, { kind: 'interval', unit: type.kind === 'date' ? 'day' : 'microsecond' }, values, {
    ...alike((end, start) => `${toMicros(site, end)} - ${toMicros(site, start)}`),
    fold: (end: bigint, start: bigint) => (end - start) * unit,
  });
}

function withInterval(
  site: Site,
  operator: Operator,
  left: Value,
  right: Value,
  unit: IntervalType['unit'],
): Value | undefined {
  if (operator === '*' && isNumeric(left.type)) return scaleInterval(site, right, operator, left, unit);
  if (operator !== '+' && operator !== '-') return undefined;
  const signed = render(site, right.type, [right], {
    ...alike((amount) => `${operator}(${amount})`),
    fold: (amount: bigint) => (operator === '-' ? -amount : amount),
  });
  if (isDatetime(left.type)) return addInterval(site, left, signed, unit);
  if (left.type.kind !== 'interval') return undefined;
  const { type, values } = unify(site, [left, signed]);
  return render(site, type, values, {
    ...alike((a, b) => `${a} + ${b}`),
    fold: (a: bigint, b: bigint) => a + b,
  });
}

/** Arithmetic on dates, timestamps and intervals. Undefined for any other operands. */
export function timeArithmetic(site: Site, operator: Operator, left: Value, right: Value): Value | undefined {
  const countsDays = (value: Value): boolean => isIntegral(value.type) && value.type.kind !== 'long';
  if (right.type.kind === 'interval') return withInterval(site, operator, left, right, right.type.unit);
  if (left.type.kind === 'interval' && (operator === '*' || operator === '/') && isNumeric(right.type)) {
    return scaleInterval(site, left, operator, right, left.type.unit);
  }
  if (operator === '+' && isDatetime(right.type) && !isDatetime(left.type)) {
    return timeArithmetic(site, operator, right, left);
  }
  if (operator !== '+' && operator !== '-') return undefined;
  if (left.type.kind === 'date' && countsDays(right)) return addDays(site, left, right, operator);
  const subtractsTimes = operator === '-' && (isDatetime(left.type) || isDatetime(right.type));
  return subtractsTimes ? difference(site, left, right) : undefined;
}
