import { must } from '../../../../common/errors.js';
import { fill } from '../../bind.js';
import { coerce } from '../cast.js';
import { isIntegral } from '../coercion.js';
import type { ValueType } from '../tree.js';
import { derived, type Folding, type Site, sqlCast, type Value } from '../value.js';

export interface Definition {
  /** The fewest and the most arguments. */
  readonly arity: readonly [number, number];
  readonly build: (site: Site, ...args: Value[]) => Value;
}

export type Definitions = Readonly<Record<string, Definition>>;

export const ANY_NUMBER = Infinity;

type Template = (...args: string[]) => string;

export interface Rendering extends Folding {
  /** It may name an argument more than once. */
  readonly duckdb: Template;
  /** By default, the call as the user named it. */
  readonly spark?: Template;
}

export function defined(fewest: number, most: number, build: Definition['build']): Definition {
  return { arity: [fewest, most], build };
}

/** Renders a call whose arguments have their final types. */
export function render(site: Site, type: ValueType, args: readonly Value[], rendering: Rendering): Value {
  const { duckdb, spark = (...all) => `${site.name}(${all.join(', ')})` } = rendering;
  const parts = args.map(({ sql }) => sql);
  const sql = site.dialect.hasSparkFunctions ? spark(...parts) : fill(duckdb, parts);
  return derived(site, { sql: sqlCast(site, sql, type), type }, args, rendering);
}

/** A function of fixed types, whose last `optional` arguments may be left out. */
export function simple(
  takes: readonly ValueType[],
  gives: ValueType,
  rendering: Template | (Rendering & { readonly optional?: number }),
): Definition {
  const { optional = 0, ...rest } = typeof rendering === 'function' ? { duckdb: rendering } : rendering;
  return defined(takes.length - optional, takes.length, (site, ...args) =>
    render(
      site,
      gives,
      args.map((arg, at) => coerce(site, arg, must(takes[at]))),
      rest,
    ),
  );
}

/** One definition under several names. */
export function aliases(names: string, definition: Definition): Definitions {
  return Object.fromEntries(names.split(' ').map((name) => [name, definition]));
}

export function constantText(site: Site, { constant }: Value, what: string): string {
  return typeof constant === 'string'
    ? constant
    : site.refuse(`the ${what} of ${site.name} must be a string literal.`);
}

export function constantInteger(site: Site, { constant, type }: Value, what: string): number {
  const whole = typeof constant === 'bigint' && isIntegral(type);
  return whole ? Number(constant) : site.refuse(`the ${what} of ${site.name} must be an integer literal.`);
}
