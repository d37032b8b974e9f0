import { BOOLEAN, DOUBLE, isFloating, LONG } from '../../../../common/schema.js';
import { cast, coerce } from '../cast.js';
import { decimal, MAX_PRECISION } from '../coercion.js';
import type { ValueType } from '../tree.js';
import type { Site, Value } from '../value.js';
import { numeric } from './arithmetic.js';
import { aliases, constantInteger, defined, type Definitions, render, simple } from './definition.js';

function roundedType(type: ValueType, digits: number): ValueType {
  if (type.kind !== 'decimal') return type;
  const whole = type.precision - type.scale + 1;
  const scale = Math.max(0, Math.min(type.scale, digits));
  return decimal(Math.min(Math.max(whole, 1 - digits) + scale, MAX_PRECISION), scale);
}

function round(site: Site, value: Value, places?: Value): Value {
  const operand = numeric(site, value);
  const digits = places ? constantInteger(site, places, 'scale') : 0;
  if (Math.abs(digits) > 20) site.refuse(`the scale of ${site.name} must lie between -20 and 20.`);
  const scale = operand.type.kind === 'decimal' ? operand.type.scale : 0;
  // Spark rounds the decimal digits that a double prints as, so 1.005 gives 1.01.
  const ofDouble = (x: string): string => {
    const printed = `CAST(${digits < 0 ? `trunc(CAST(${x} AS DOUBLE))` : `CAST(${x} AS DOUBLE)`} AS VARCHAR)`;
    const rounded = `round(TRY_CAST(${printed} AS DECIMAL(${MAX_PRECISION},${Math.max(digits, 0)})), ${digits})`;
    return `coalesce(CAST(CAST(${rounded} AS VARCHAR) AS DOUBLE), ${x})`;
  };
  return render(site, roundedType(operand.type, digits), [operand], {
    duckdb: isFloating(operand.type)
      ? ofDouble
      : (x) => `round(CAST(${x} AS DECIMAL(${MAX_PRECISION},${scale})), ${digits})`,
    spark: (x) => `round(${x}, ${digits})`,
  });
}

function toWhole(site: Site, value: Value): Value {
  const operand = numeric(site, value);
  const { type } = operand;
  const whole = site.name === 'floor' ? 'floor' : 'ceil';
  if (type.kind === 'decimal') {
    const result = type.scale === 0 ? type : roundedType(type, 0);
    return render(site, result, [operand], { duckdb: (x) => `${whole}(${x})` });
  }
  if (!isFloating(type)) return cast(site, operand, LONG);
  // Java's cast of a double to a long saturates.
  return render(site, LONG, [cast(site, operand, DOUBLE)], {
    duckdb: (x) =>
      `CASE WHEN isnan(${x}) THEN 0 WHEN ${x} >= 9223372036854775807 THEN 9223372036854775807` +
      ` WHEN ${x} <= -9223372036854775808 THEN -9223372036854775808 ELSE CAST(${whole}(${x}) AS BIGINT) END`,
  });
}

const logarithm = (name: string) =>
  simple([DOUBLE], DOUBLE, (x) => `CASE WHEN ${x} > 0 THEN ${name}(${x}) END`);

export const NUMBERS: Definitions = {
  abs: defined(1, 1, (site, value) => {
    const operand = numeric(site, value);
    return render(site, operand.type, [operand], { duckdb: (x) => `abs(${x})` });
  }),
  round: defined(1, 2, round),
  ...aliases('floor ceil ceiling', defined(1, 1, toWhole)),
  ...aliases(
    'sign signum',
    simple([DOUBLE], DOUBLE, (x) => `CASE WHEN isnan(${x}) OR ${x} = 0 THEN ${x} ELSE sign(${x}) END`),
  ),
  sqrt: simple([DOUBLE], DOUBLE, (x) => `CASE WHEN ${x} < 0 THEN CAST('NaN' AS DOUBLE) ELSE sqrt(${x}) END`),
  exp: simple([DOUBLE], DOUBLE, (x) => `exp(${x})`),
  ...aliases(
    'pow power',
    simple([DOUBLE, DOUBLE], DOUBLE, (base, exponent) => `pow(${base}, ${exponent})`),
  ),
  ln: logarithm('ln'),
  log10: logarithm('log10'),
  log2: logarithm('log2'),
  log: simple([DOUBLE, DOUBLE], DOUBLE, {
    optional: 1,
    duckdb: (first, second?: string) =>
      second === undefined
        ? `CASE WHEN ${first} > 0 THEN ln(${first}) END`
        : `CASE WHEN ${first} > 0 AND ${second} > 0 THEN ln(${second}) / ln(${first}) END`,
  }),
  isnan: defined(1, 1, (site, value) =>
    render(site, BOOLEAN, [coerce(site, value, DOUBLE)], { duckdb: (x) => `coalesce(isnan(${x}), FALSE)` }),
  ),
};
