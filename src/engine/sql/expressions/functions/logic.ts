import { must } from '../../../../common/errors.js';
import { BOOLEAN } from '../../../../common/schema.js';
import { once, onceOn } from '../../bind.js';
import { coerce, unify } from '../cast.js';
import { describeType, isNested, storedType } from '../coercion.js';
import type { Comparison, Site, Test, Value } from '../value.js';
import { narrowLiterals } from './decimals.js';
import { aliases, ANY_NUMBER, defined, type Definitions } from './definition.js';

function condition(sql: string, operands: readonly Value[], test: Test): Value {
  return { sql: `(${sql})`, type: BOOLEAN, safe: operands.every(({ safe }) => safe), test };
}

function comparable(site: Site, { sql, type }: Value): string {
  return site.dialect.comparable(sql, storedType(type));
}

export function requireOrdered(site: Site, { type }: Pick<Value, 'type'>): void {
  if (isNested(type) || type.kind === 'variant')
    site.refuse(`${site.name} cannot order values of type ${describeType(type)}.`);
}

export function compare(site: Site, operator: Comparison, first: Value, second: Value): Value {
  const { values } = unify(site, narrowLiterals(site, first, second));
  const [left, right] = [must(values[0]), must(values[1])];
  if (operator !== '=' && operator !== '<=>') requireOrdered(site, left);
  const spelled = operator === '<=>' ? 'IS NOT DISTINCT FROM' : operator;
  const sql = `${comparable(site, left)} ${spelled} ${comparable(site, right)}`;
  return condition(sql, values, { kind: 'compare', operator, left, right });
}

export function not(operand: Value): Value {
  return condition(`NOT ${operand.sql}`, [operand], { kind: 'not', operand });
}

export function isNull(operand: Value): Value {
  return condition(`${operand.sql} IS NULL`, [operand], { kind: 'null', operand });
}

/** Spark stops at the operand that decides, so `b <> 0 AND a / b > 1` never fails. DuckDB has to be told. */
function connect(site: Site, kind: 'and' | 'or', operands: readonly Value[]): Value {
  if (operands.length === 1) return must(operands[0]);
  const operator = ` ${kind.toUpperCase()} `;
  // Halving keeps a long chain shallow.
  const middle = Math.ceil(operands.length / 2);
  const [left, right] = [
    connect(site, kind, operands.slice(0, middle)),
    connect(site, kind, operands.slice(middle)),
  ];
  const decides = kind === 'or' ? 'TRUE' : 'FALSE';
  const sql =
    site.dialect.hasSparkFunctions || right.safe
      ? left.sql + operator + right.sql
      : once(
          left.sql,
          (known) =>
            `CASE WHEN ${known} = ${decides} THEN ${decides} ELSE ${known}${operator}${right.sql} END`,
        );
  return condition(sql, [left, right], { kind, operands: [left, right] });
}

/** Lets `use` mention a value several times while the SQL computes it once. */
export function sharing(site: Site, value: Value, use: (shared: Value) => Value): Value {
  let result = value;
  const sql = onceOn(site.dialect, value.sql, (name) => (result = use({ ...value, sql: name })).sql);
  return { ...result, sql };
}

function within(site: Site, ...args: Value[]): Value {
  const { values } = unify(site, args);
  const [operand, list] = [must(values[0]), values.slice(1)];
  const sql = `${comparable(site, operand)} IN (${list.map((item) => comparable(site, item)).join(', ')})`;
  return condition(sql, values, { kind: 'in', operand, list });
}

const comparison = (operator: Comparison) =>
  defined(2, 2, (site, left, right) => compare(site, operator, left, right));
const connective = (kind: 'and' | 'or') =>
  defined(2, ANY_NUMBER, (site, ...args) =>
    connect(
      site,
      kind,
      args.map((arg) => coerce(site, arg, BOOLEAN)),
    ),
  );

export const LOGIC: Definitions = {
  and: connective('and'),
  or: connective('or'),
  not: defined(1, 1, (site, operand) => not(coerce(site, operand, BOOLEAN))),
  ...aliases('= ==', comparison('=')),
  ...aliases(
    '<> !=',
    defined(2, 2, (site, left, right) => not(compare(site, '=', left, right))),
  ),
  ...aliases('<=> equal_null', comparison('<=>')),
  '<': comparison('<'),
  '<=': comparison('<='),
  '>': comparison('>'),
  '>=': comparison('>='),
  in: defined(2, ANY_NUMBER, within),
  between: defined(3, 3, (site, value, low, high) =>
    sharing(site, value, (shared) =>
      connect(site, 'and', [compare(site, '>=', shared, low), compare(site, '<=', shared, high)]),
    ),
  ),
  isnull: defined(1, 1, (_, operand) => isNull(operand)),
  isnotnull: defined(1, 1, (_, operand) => not(isNull(operand))),
};
