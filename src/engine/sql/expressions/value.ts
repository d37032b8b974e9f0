import { type DataType, STRING } from '../../../common/schema.js';
import type { Micros } from '../../../common/time.js';
import type { Scalar } from '../../../common/values.js';
import type { Dialect } from '../dialect.js';
import { raise } from '../raise.js';
import { fitsType, storedType } from './coercion.js';
import type { ValueType } from './tree.js';

export type Known = NonNullable<Scalar>;
export type Comparison = '=' | '<' | '<=' | '>' | '>=' | '<=>';

/** Says that a value is a function of one column which never falls as the column rises, and keeps nulls. */
export interface Trend {
  readonly column: number;
  /** Undefined where the function fails. */
  at(value: Known): Known | undefined;
}

/** What a condition tests, as far as a file's statistics can answer it. */
export type Test =
  | { readonly kind: 'and' | 'or'; readonly operands: readonly Value[] }
  | { readonly kind: 'not' | 'null'; readonly operand: Value }
  | { readonly kind: 'compare'; readonly operator: Comparison; readonly left: Value; readonly right: Value }
  | { readonly kind: 'in'; readonly operand: Value; readonly list: readonly Value[] }
  | { readonly kind: 'prefix'; readonly operand: Value; readonly prefix: string };

/** A typed and rendered part of an expression. */
export interface Value {
  readonly sql: string;
  readonly type: ValueType;
  /** The value, when it is known without a row. */
  readonly constant?: Scalar;
  /** Written as a literal, which Spark types more narrowly beside a decimal. */
  readonly literal?: boolean;
  /** Computing it cannot fail. */
  readonly safe?: boolean;
  /** An estimate of its length as text. */
  readonly length?: number;
  readonly trend?: Trend;
  readonly test?: Test;
}

/** The place in an expression that is being compiled. */
export interface Site {
  readonly dialect: Dialect;
  readonly now: Micros;
  readonly option: string;
  /** The function or operator. */
  readonly name: string;
  /** Throws `invalid_expression`. */
  readonly refuse: (reason: string) => never;
}

export function constant({ dialect }: Site, value: Scalar, type: ValueType): Value {
  return { sql: `(${dialect.literal(value, storedType(type))})`, type, constant: value, safe: true };
}

export function sqlText({ dialect }: Site, text: string): string {
  return dialect.literal(text, STRING);
}

export function sqlCast({ dialect }: Site, sql: string, type: ValueType): string {
  return `CAST(${sql} AS ${dialect.type(storedType(type))})`;
}

/** SQL that fails the query as `invalid_value`. `shown` is SQL for the offending value, as a string. */
export function failure(site: Site, type: DataType, problem: string, shown?: string): string {
  const message =
    shown === undefined
      ? sqlText(site, `${site.option} ${problem}`)
      : `${sqlText(site, `${site.option} met the value "`)} || left(${shown}, 200) || ${sqlText(site, `", ${problem}`)}`;
  return raise(site.dialect, 'invalid_value', message, type);
}

/** The same computation in JavaScript, by which constants are folded and files are pruned. */
export interface Folding {
  /** Gets no nulls. Undefined leaves the answer, or the failure, to the engine. */
  readonly fold?: (...values: never[]) => Known | undefined;
  /** The result never falls as the first argument rises. */
  readonly rising?: boolean;
}

/** The result of a function that gives null for a null argument. */
export function derived(site: Site, result: Value, args: readonly Value[], { fold, rising }: Folding): Value {
  const [first, ...others] = args;
  const rest = others.flatMap((other) => other.constant ?? []);
  if (!fold || !first || rest.length < others.length) return result;
  const apply = (value: Known | undefined): Known | undefined => {
    const folded = value === undefined ? undefined : fold(...([value, ...rest] as never[]));
    return typeof folded === 'bigint' && !fitsType(folded, result.type) ? undefined : folded;
  };
  const folded = first.constant === null ? null : apply(first.constant);
  if (folded !== undefined) return constant(site, folded, result.type);
  const { trend } = first;
  return trend && rising
    ? { ...result, trend: { column: trend.column, at: (value) => apply(trend.at(value)) } }
    : result;
}
