import { DOUBLE, isFloating, LONG } from '../../../../common/schema.js';
import { cast, coerce } from '../cast.js';
import { describeType, isIntegral, isNumeric, widerType } from '../coercion.js';
import { NULL_TYPE, type ValueType } from '../tree.js';
import { constant, failure, type Site, type Value } from '../value.js';
import { decimalArithmetic, type Operator } from './decimals.js';
import { aliases, defined, type Definitions, render } from './definition.js';
import { compare, sharing } from './logic.js';
import { choose } from './conditionals.js';
import { timeArithmetic } from './time-arithmetic.js';

const INTEGER_FOLDS: Partial<Record<Operator, (left: bigint, right: bigint) => bigint>> = {
  '+': (left, right) => left + right,
  '-': (left, right) => left - right,
  '*': (left, right) => left * right,
};

function refuseOperands(site: Site, left: Value, right: Value): never {
  return site.refuse(
    `${site.name} does not work on ${describeType(left.type)} and ${describeType(right.type)}.`,
  );
}

function operandType(site: Site, operator: Operator, left: Value, right: Value): ValueType {
  const wider = widerType(left.type, right.type);
  const type = wider?.kind === 'null' ? (operator === 'div' ? LONG : DOUBLE) : wider;
  if (!type || !isNumeric(type) || (operator === 'div' && isFloating(type)))
    return refuseOperands(site, left, right);
  if (type.kind === 'decimal') return type;
  return operator === '/' ? DOUBLE : operator === 'div' ? LONG : type;
}

function arithmetic(site: Site, operator: Operator, left: Value, right: Value): Value {
  const timed = timeArithmetic(site, operator, left, right);
  if (timed) return timed;
  const type = operandType(site, operator, left, right);
  const guard = (dividend: string, divisor: string, sql: string): string => {
    if (operator in INTEGER_FOLDS) return sql;
    const fail = failure(
      site,
      { kind: 'boolean' },
      'divides by zero. Write nullif(divisor, 0) to get null instead.',
    );
    return `CASE WHEN (CASE WHEN ${divisor} = 0 AND ${dividend} IS NOT NULL THEN ${fail} ELSE ${divisor} <> 0 END) THEN ${sql} END`;
  };
  if (type.kind === 'decimal') {
    const typed = (value: Value): Value => (value.type.kind === 'null' ? cast(site, value, type) : value);
    return decimalArithmetic(site, operator, [typed(left), typed(right)], guard);
  }
  return render(site, type, [cast(site, left, type), cast(site, right, type)], {
    duckdb: (a, b) => guard(a, b, `${a} ${operator === 'div' ? '//' : operator} ${b}`),
    spark: (a, b) => `${a} ${operator} ${b}`,
    fold: isIntegral(type) ? INTEGER_FOLDS[operator] : undefined,
    rising: operator !== '*',
  });
}

/** An argument of a function that keeps its number's type. */
export function numeric(site: Site, value: Value): Value {
  return isNumeric(value.type) ? value : coerce(site, value, DOUBLE);
}

function negative(site: Site, value: Value): Value {
  const operand = value.type.kind === 'interval' ? value : numeric(site, value);
  return render(site, operand.type, [operand], {
    duckdb: (x) => `-(${x})`,
    fold: (x: bigint | number) => -x,
  });
}

function bitwise(site: Site, left: Value, right: Value): Value {
  const type = widerType(left.type, right.type);
  if (!type || !isIntegral(type)) return refuseOperands(site, left, right);
  const infix = (a: string, b: string): string => `${a} ${site.name} ${b}`;
  return render(site, type, [cast(site, left, type), cast(site, right, type)], {
    duckdb: site.name === '^' ? (a, b) => `xor(${a}, ${b})` : infix,
    spark: infix,
  });
}

function positiveRemainder(site: Site, left: Value, right: Value): Value {
  return sharing(site, right, (divisor) =>
    sharing(site, arithmetic(site, '%', left, divisor), (remainder) => {
      const shifted = arithmetic(site, '%', arithmetic(site, '+', remainder, divisor), divisor);
      const isNegative = compare(site, '<', remainder, constant(site, 0n, { kind: 'byte' }));
      return choose(site, isNegative, cast(site, shifted, remainder.type), remainder);
    }),
  );
}

const infix = (operator: Operator) =>
  defined(2, 2, (site, left, right) => arithmetic(site, operator, left, right));

export const ARITHMETIC: Definitions = {
  '+': infix('+'),
  '-': infix('-'),
  '*': infix('*'),
  '/': infix('/'),
  div: infix('div'),
  ...aliases('% mod', infix('%')),
  try_divide: defined(2, 2, (site, dividend, divisor) =>
    sharing(site, divisor, (shared) => {
      const isZero = compare(site, '=', numeric(site, shared), constant(site, 0n, { kind: 'byte' }));
      return choose(site, isZero, constant(site, null, NULL_TYPE), arithmetic(site, '/', dividend, shared));
    }),
  ),
  pmod: defined(2, 2, positiveRemainder),
  negative: defined(1, 1, negative),
  positive: defined(1, 1, (site, value) => (value.type.kind === 'interval' ? value : numeric(site, value))),
  ...aliases('& | ^', defined(2, 2, bitwise)),
  '~': defined(1, 1, (site, value) => {
    if (!isIntegral(value.type)) site.refuse(`~ needs an integer, not ${describeType(value.type)}.`);
    return render(site, value.type, [value], { duckdb: (x) => `~(${x})`, spark: (x) => `~(${x})` });
  }),
};
