import type { Field } from '../../common/schema.js';
import type { Dialect } from './dialect.js';

/** `c0, c1, …` for the fields, or the same under another prefix such as `t.c`. */
export function columnsOf(fields: readonly unknown[], prefix = 'c'): string[] {
  return fields.map((_, index) => `${prefix}${index}`);
}

/** A select list that names the values `c0, c1, …`, or under another prefix. */
export function named(values: readonly string[], prefix = 'c'): string[] {
  return values.map((value, index) => `${value} AS ${prefix}${index}`);
}

export function allOf(conditions: readonly string[]): string {
  return conditions.length === 0 ? 'TRUE' : `(${conditions.join(' AND ')})`;
}

export function anyOf(conditions: readonly string[]): string {
  return conditions.length === 0 ? 'FALSE' : `(${conditions.join(' OR ')})`;
}

/** Null equals null, NaN equals NaN, and the order of a map's entries does not count. */
export function sameValue(
  dialect: Dialect,
  left: string,
  right: string,
  { type }: Pick<Field, 'type'>,
): string {
  return `(${dialect.comparable(left, type)} IS NOT DISTINCT FROM ${dialect.comparable(right, type)})`;
}

export function unionAll(queries: readonly string[]): string {
  return queries.join(' UNION ALL ');
}

/** A select list that declares a relation's computed columns: `{_open: 'x IS NULL'}` is `x IS NULL AS _open`. */
export function declared(columns: Readonly<Record<string, string>>): string {
  return Object.entries(columns)
    .map(([name, value]) => `${value} AS ${name}`)
    .join(', ');
}

/** A query in named steps, each of which may read those before it. It goes in parentheses after `FROM`. */
export function inSteps(steps: Readonly<Record<string, string>>, result: string): string {
  const queries = Object.entries(steps).map(([name, query]) => `${name} AS (${query})`);
  return `WITH ${queries.join(', ')} ${result}`;
}

/** The first row of each partition, with all of `from`'s columns. `order` is an `ORDER BY` list. */
export function firstOfEach(from: string, partition: string, order: string): string {
  return `SELECT * FROM (SELECT candidate.*, row_number() OVER (PARTITION BY ${partition} ORDER BY ${order}) AS _age
    FROM ${from} candidate) ranked WHERE _age = 1`;
}

/** A relation of these fields, and of the `others` in the select list, without rows. */
export function emptyRows(
  dialect: Dialect,
  fields: readonly Field[],
  others: readonly string[] = [],
): string {
  return `(SELECT ${[...named(nullRow(dialect, fields)), ...others].join(', ')} WHERE FALSE)`;
}

export function nullRow(dialect: Dialect, fields: readonly Field[]): string[] {
  return fields.map(({ type }) => dialect.literal(null, type));
}

/** An `ORDER BY` list in which null is the oldest value. */
export function byAge(terms: readonly string[], first: 'oldest' | 'newest'): string {
  return terms.map((term) => `${term} ${first === 'oldest' ? 'NULLS FIRST' : 'DESC NULLS LAST'}`).join(', ');
}

export function comparables(dialect: Dialect, fields: readonly Field[]): string[] {
  return fields.map(({ type }, index) => dialect.comparable(`c${index}`, type));
}
