import {
  childrenOf,
  containsKind,
  type DataType,
  type Field,
  hasManyForms,
  isPrimitive,
} from '../../common/schema.js';
import type { Scalar } from '../../common/values.js';

export type EngineName = 'duckdb' | 'spark';

/** What DuckDB is taught to do with a packed variant. Spark is given none. */
export const VARIANT_FUNCTIONS = {
  json: 'varve_variant_json',
  key: 'varve_variant_key',
  /** Null for text that is not JSON, or would not survive. */
  parse: 'varve_variant_parse',
} as const;

/** Gets the SQL of a value, and gives SQL that uses it. */
export type Template = (value: string) => string;
export type Members = readonly (readonly [name: string, sql: string])[];

/** The little that differs between engines, as each one spells it. */
export interface Syntax {
  /** For reports. What an engine can do is asked of the members below. */
  readonly name: EngineName;
  /** Whether Spark SQL's functions and casts are built in. If not, expressions emulate them in DuckDB's SQL. */
  readonly hasSparkFunctions: boolean;
  readonly type: (type: DataType) => string;
  /** A typed literal. A nested type takes only null. */
  readonly literal: (value: Scalar, type: DataType) => string;
  readonly struct: (members: Members) => string;
  /** One member of a struct. */
  readonly member: (struct: string, name: string) => string;
  readonly array: (elements: readonly string[]) => string;
  readonly lambda: (variable: string, body: string) => string;
  /** Calls a lambda of one argument. */
  readonly invoke: (lambda: string, argument: string) => string;
  /** The names of functions that both engines have, with the same arguments. */
  readonly functions: Readonly<
    Record<'transform' | 'filter' | 'sort' | 'length' | 'explode' | 'matches' | 'fail', string>
  >;
  /** An array of `count` elements, which is at least 1. */
  readonly range: (count: string) => string;
  readonly toUtf8: Template;
  /** Null for bytes that are not UTF-8. */
  readonly tryFromUtf8: Template;
  /** A window function, before its `OVER`: the last value in the frame that is not null. */
  readonly lastNotNull: Template;
  /** An aggregate: one of the group's nested values, with the signs of its zeros. */
  readonly anyNested: Template;
  /** A 64-bit hash of comparable values. It may narrow a comparison, never decide one. */
  readonly hash: (values: readonly string[]) => string;
}

/**
 * Planners write all else in SQL that both engines read alike: joins (with `SEMI` and `ANTI`), `UNION ALL`,
 * `CASE`, `IS NOT DISTINCT FROM`, aggregates and window functions. Null stays null in all that is below.
 */
export interface Dialect extends Syntax {
  /** A struct of these members in place of `struct`. */
  readonly packStruct: (struct: string, members: Members) => string;
  readonly transformList: (list: string, element: Template) => string;
  readonly filterList: (list: string, condition: Template) => string;
  /** A map's entries, as a list of structs with changed keys and values. */
  readonly transformEntries: (map: string, key: Template, value: Template) => string;
  /** Whether the condition holds for any element. False for a null list. */
  readonly anyElement: (list: string, condition: Template) => string;
  /** A form of the value that can be compared, grouped and sorted: maps become entries sorted by key, and variants text. */
  readonly comparable: (value: string, type: DataType) => string;
}

export function dialectOf(syntax: Syntax): Dialect {
  const { functions, member, struct } = syntax;
  const overList = (name: string) => (list: string, body: Template) => {
    const variable = freshVariable(list);
    return `${name}(${list}, ${syntax.lambda(variable, body(variable))})`;
  };
  const dialect: Dialect = {
    ...syntax,
    packStruct: (value, members) => `CASE WHEN ${value} IS NOT NULL THEN ${struct(members)} END`,
    transformList: overList(functions.transform),
    filterList: overList(functions.filter),
    transformEntries: (map, key, value) =>
      dialect.transformList(`map_entries(${map})`, (entry) =>
        struct([
          ['key', key(member(entry, 'key'))],
          ['value', value(member(entry, 'value'))],
        ]),
      ),
    anyElement: (list, condition) =>
      `coalesce(${functions.length}(${dialect.filterList(list, condition)}) > 0, FALSE)`,
    comparable: (value, type) => comparable(dialect, value, type),
  };
  return dialect;
}

function comparable(dialect: Dialect, value: string, type: DataType): string {
  if (type.kind === 'variant') return `${VARIANT_FUNCTIONS.key}(${value})`;
  if (!hasManyForms(type)) return value;
  const change = (part: string, of: DataType): string => comparable(dialect, part, of);
  return mapParts(dialect, value, type, change, { ofEntries: dialect.functions.sort });
}

/** A nested value with each element, member, or key and value changed. `ofEntries` is the function that gets a map's new entries. */
export function mapParts(
  dialect: Dialect,
  value: string,
  type: DataType,
  change: (part: string, type: DataType) => string,
  { ofEntries = 'map_from_entries', nameOf = (member: Field) => member.name } = {},
): string {
  const as = (part: Field) => (sql: string) => change(sql, part.type);
  if (type.kind === 'array') return dialect.transformList(value, as(type.element));
  if (type.kind === 'map')
    return `${ofEntries}(${dialect.transformEntries(value, as(type.key), as(type.value))})`;
  const members = childrenOf(type).map(
    (member) => [nameOf(member), change(dialect.member(value, member.name), member.type)] as const,
  );
  return dialect.packStruct(`(${value})`, members);
}

/** A name for a lambda's variable that no lambda within `outer`, which its body may mention, has taken. */
function freshVariable(outer: string): string {
  const taken = (outer.match(/\b_x\d+\b/g) ?? []).map((name) => Number(name.slice(2)));
  return `_x${Math.max(0, ...taken) + 1}`;
}

/** The value with each variant in it, at any depth, replaced. */
export function withVariants(dialect: Dialect, value: string, type: DataType, replace: Template): string {
  if (!containsKind(type, 'variant')) return value;
  if (isPrimitive(type)) return replace(value);
  return mapParts(dialect, value, type, (part, of) => withVariants(dialect, part, of, replace));
}

export function variantAsJson(value: string): string {
  return `${VARIANT_FUNCTIONS.json}(${value})`;
}
