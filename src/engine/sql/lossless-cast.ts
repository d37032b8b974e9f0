import { must, VarveError } from '../../common/errors.js';
import { containsKind, type DataType, type Field, indexOfColumn, isPrimitive } from '../../common/schema.js';
import { suggestion } from '../../common/suggestion.js';
import { typeName } from '../../common/type-names.js';
import { anyOf } from './columns.js';
import { type Dialect, VARIANT_FUNCTIONS } from './dialect.js';
import { castPrimitive } from './primitive-cast.js';
import type { Cast } from './text-cast.js';

/**
 * Casts `sql`, which appears several times in the result. Struct members match by name, ignoring case: a
 * missing one is null, and an unknown one is `schema_mismatch`, naming `column`.
 */
export function losslessCast(
  dialect: Dialect,
  sql: string,
  from: DataType,
  to: DataType,
  column: string,
): Cast {
  if (typeName(from) === typeName(to)) return { value: sql };
  const cast = castOf(dialect, sql, from, to, column);
  // Columns of nothing but nulls often come with an arbitrary type.
  return cast ?? { value: dialect.literal(null, to), lost: `(${sql}) IS NOT NULL` };
}

export function unknownMember(column: string, name: string, members: readonly Field[]): VarveError {
  const names = members.map((member) => member.name);
  return new VarveError(
    'schema_mismatch',
    `The struct ${JSON.stringify(column)} has no member ${JSON.stringify(name)}.${suggestion(name, names)} ` +
      'Leave it out of the source, or give the struct that member: in the source\'s "schema", or with an alter job.',
    { context: { column: `${column}.${name}` } },
  );
}

function castOf(
  dialect: Dialect,
  sql: string,
  from: DataType,
  to: DataType,
  column: string,
): Cast | undefined {
  if (to.kind === 'variant') return castToVariant(sql, from);
  if (isPrimitive(from) && isPrimitive(to)) return castPrimitive(dialect, sql, from, to);
  const part = (source: Field, target: Field) => (value: string) =>
    losslessCast(dialect, value, source.type, target.type, `${column}.${target.name}`);
  if (from.kind === 'struct' && to.kind === 'struct')
    return castStruct(dialect, sql, from.fields, to.fields, column);
  if (from.kind === 'array' && to.kind === 'array')
    return castArray(dialect, sql, part(from.element, to.element));
  if (from.kind === 'map' && to.kind === 'map') {
    return castMap(dialect, sql, part(from.key, to.key), part(from.value, to.value));
  }
  return undefined;
}

/** Text is taken as JSON, since that is how replies in Arrow and Parquet give a variant. */
function castToVariant(sql: string, from: DataType): Cast | undefined {
  if (containsKind(from, 'binary', 'fixed', 'variant')) return undefined;
  const value = `${VARIANT_FUNCTIONS.parse}(${from.kind === 'string' ? sql : `CAST(to_json(${sql}) AS VARCHAR)`})`;
  return { value, lost: `((${sql}) IS NOT NULL AND ${value} IS NULL)` };
}

type CastPart = (sql: string) => Cast;

function withLosses(value: string, losses: readonly (string | undefined)[]): Cast {
  const possible = losses.filter((lost) => lost !== undefined);
  return possible.length === 0 ? { value } : { value, lost: anyOf(possible) };
}

function castStruct(
  dialect: Dialect,
  sql: string,
  from: readonly Field[],
  to: readonly Field[],
  column: string,
): Cast {
  const unknown = from.find(({ name }) => indexOfColumn(to, name) < 0);
  if (unknown) throw unknownMember(column, unknown.name, to);
  const members = to.map(({ name, type }): Cast => {
    const source = from[indexOfColumn(from, name)];
    if (!source) return { value: dialect.literal(null, type) };
    return losslessCast(dialect, dialect.member(sql, source.name), source.type, type, `${column}.${name}`);
  });
  const values = to.map(({ name }, index) => [name, must(members[index]).value] as const);
  return withLosses(
    dialect.packStruct(`(${sql})`, values),
    members.map(({ lost }) => lost),
  );
}

function lostInAny(dialect: Dialect, array: string, cast: CastPart): string | undefined {
  return cast(array).lost && dialect.anyElement(array, (element) => must(cast(element).lost));
}

function castArray(dialect: Dialect, sql: string, element: CastPart): Cast {
  const value = dialect.transformList(sql, (item) => element(item).value);
  return withLosses(value, [lostInAny(dialect, sql, element)]);
}

function castMap(dialect: Dialect, sql: string, key: CastPart, item: CastPart): Cast {
  const entries = dialect.transformEntries(
    sql,
    (part) => key(part).value,
    (part) => item(part).value,
  );
  const lostKey = lostInAny(dialect, `map_keys(${sql})`, key);
  const lostItem = lostInAny(dialect, `map_values(${sql})`, item);
  const map = `map_from_entries(${entries})`;
  return withLosses(lostKey ? `CASE WHEN NOT coalesce(${lostKey}, FALSE) THEN ${map} END` : map, [
    lostKey,
    lostItem,
  ]);
}
