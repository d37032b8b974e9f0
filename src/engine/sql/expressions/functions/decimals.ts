import { formatDecimal } from '../../../../common/values.js';
import { cast } from '../cast.js';
import { asDecimal, decimal, type DecimalType, isIntegral, MAX_PRECISION } from '../coercion.js';
import { constant, type Site, sqlCast, type Value } from '../value.js';
import { render } from './definition.js';

export type Operator = '+' | '-' | '*' | '/' | '%' | 'div';

const MIN_ADJUSTED_SCALE = 6;

/** Beside a decimal, Spark gives an integer literal only the digits that it has. */
export function narrowLiterals(site: Site, left: Value, right: Value): [Value, Value] {
  const narrow = (value: Value, other: Value): Value =>
    value.literal && isIntegral(value.type) && value.type.kind !== 'byte' && other.type.kind === 'decimal'
      ? constant(site, value.constant ?? null, decimal(String(value.constant).replace('-', '').length, 0))
      : value;
  return [narrow(left, right), narrow(right, left)];
}

/** Past 38 digits Spark gives up decimals, down to six. */
function adjusted(precision: number, scale: number): DecimalType {
  if (precision <= MAX_PRECISION) return decimal(precision, scale);
  return decimal(
    MAX_PRECISION,
    Math.max(MAX_PRECISION - (precision - scale), Math.min(scale, MIN_ADJUSTED_SCALE)),
  );
}

function resultType(operator: Operator, left: DecimalType, right: DecimalType): DecimalType {
  const scale = Math.max(left.scale, right.scale);
  const wholes = [left.precision - left.scale, right.precision - right.scale] as const;
  if (operator === '*') return adjusted(left.precision + right.precision + 1, left.scale + right.scale);
  if (operator === '%') return adjusted(Math.min(...wholes) + scale, scale);
  if (operator !== '/') return adjusted(Math.max(...wholes) + scale + 1, scale);
  const quotientScale = Math.max(MIN_ADJUSTED_SCALE, left.scale + right.precision + 1);
  return adjusted(wholes[0] + right.scale + quotientScale, quotientScale);
}

const wide = (sql: string, scale: number): string => `CAST(${sql} AS DECIMAL(${MAX_PRECISION},${scale}))`;

/** The digits as an integer, with `zeros` more after them. */
function unscaled(sql: string, zeros: number): string {
  return `CAST(replace(CAST(${sql} AS VARCHAR), '.', '') || '${'0'.repeat(zeros)}' AS HUGEINT)`;
}

function scaled(sql: string, scale: number): string {
  return `${wide(sql, 0)} * CAST('${formatDecimal(1n, scale)}' AS DECIMAL(${Math.max(scale, 1)},${scale}))`;
}

/** A full product of two decimal(38,18) overflows at 100, so wholes and fractions are multiplied apart. */
function product(
  left: string,
  right: string,
  types: readonly [DecimalType, DecimalType],
  result: DecimalType,
): string {
  const [a, b] = [wide(left, types[0].scale), wide(right, types[1].scale)];
  if (result.scale === types[0].scale + types[1].scale) return `${a} * ${b}`;
  const kept = Math.max(types[0].scale, types[1].scale, result.scale + 1);
  const fraction = `(${a} - trunc(${a}))`;
  const parts = [
    `trunc(${a}) * ${b}`,
    `${fraction} * trunc(${b})`,
    `trunc(${fraction} * (${b} - trunc(${b})), ${kept})`,
  ];
  return parts.map((part) => wide(part, kept)).join(' + ');
}

/** DuckDB divides decimals as doubles, and Spark exactly, rounding half up. */
function quotient(
  left: string,
  right: string,
  types: readonly [DecimalType, DecimalType],
  result: DecimalType,
): string {
  const dividend = unscaled(`abs(${left})`, result.scale - types[0].scale + types[1].scale);
  const divisor = unscaled(`abs(${right})`, 0);
  return scaled(
    `(${dividend} + ${divisor} // 2) // ${divisor} * sign(${left}) * sign(${right})`,
    result.scale,
  );
}

/** Arithmetic on integers and decimals, one of them a decimal. `guard` fails on a zero divisor. */
export function decimalArithmetic(
  site: Site,
  operator: Operator,
  operands: readonly [Value, Value],
  guard: (left: string, right: string, sql: string) => string,
): Value {
  const [left, right] = narrowLiterals(site, ...operands);
  const types = [asDecimal(left.type), asDecimal(right.type)] as const;
  const result = resultType(operator, ...types);
  const scale = Math.max(types[0].scale, types[1].scale);
  if (operator === '*' && types[0].scale + types[1].scale > MAX_PRECISION) {
    site.refuse(`these factors have more than ${MAX_PRECISION} decimals between them. Cast one to fewer.`);
  }
  const type = operator === 'div' ? ({ kind: 'long' } as const) : result;
  const compute = (a: string, b: string): string => {
    if (operator === '*') return product(a, b, types, result);
    if (operator === '/') return quotient(a, b, types, result);
    if (operator === 'div')
      return `${unscaled(a, scale - types[0].scale)} // ${unscaled(b, scale - types[1].scale)}`;
    return `${wide(a, scale)} ${operator} ${wide(b, scale)}`;
  };
  return render(site, type, [cast(site, left, types[0]), cast(site, right, types[1])], {
    duckdb: (a, b) => guard(a, b, sqlCast(site, compute(a, b), type)),
    spark: (a, b) => `${a} ${operator} ${b}`,
  });
}
