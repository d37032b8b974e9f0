// The schema that a commit gives its table, as a `MetadataEdit` takes it. The formats turn it into their own terms.

import { must, VarveError } from '../../common/errors.js';
import {
  asNullable,
  childrenOf,
  type DataType,
  detached,
  type Field,
  formerNameOf,
  indexOfColumn,
  isPrimitive,
  mapChildren,
  type PrimitiveType,
} from '../../common/schema.js';
import { suggestion } from '../../common/suggestion.js';
import { typeName } from '../../common/type-names.js';
import type { LoadOptions } from '../requests/index.js';
import { losslessCast } from '../sql/lossless-cast.js';
import { type Part, partsOf } from '../sql/parts.js';
import type { Relation, Session } from '../sql/session.js';

/** Names from a top-level column down, as the table has them before the commit. */
export type FieldPath = readonly string[];

const INTEGERS = ['byte', 'short', 'int', 'long'] as const;
/** The most digits that Parquet's 4, 8 and 16 bytes hold. */
const DECIMAL_SIZES = [9, 18, 38];

/** The schema with the fields directly within `parent` changed; an empty path is the top level. */
export function withMembers(
  schema: readonly Field[],
  [first, ...rest]: FieldPath,
  change: (members: readonly Field[]) => readonly Field[],
): readonly Field[] {
  if (first === undefined) return change(schema);
  return schema.map((column) => {
    if (formerNameOf(column) !== first) return column;
    const members = withMembers(childrenOf(column.type), rest, change);
    const pending = [...members];
    const type: DataType =
      column.type.kind === 'struct'
        ? { kind: 'struct', fields: members }
        : mapChildren(column.type, () => must(pending.shift()));
    return { ...column, type };
  });
}

export function withField(
  schema: readonly Field[],
  path: FieldPath,
  change: (field: Field) => Field,
): readonly Field[] {
  return withMembers(schema, path.slice(0, -1), (members) =>
    members.map((member) => (formerNameOf(member) === path.at(-1) ? change(member) : member)),
  );
}

/** The table's rows have no value for it, so it may be null. */
export function asAdded(column: Field): Field {
  return { ...asNullable(detached(column)), formerName: null };
}

/** Whether every engine can read values that were stored as `narrow` in the type `wide`, on both formats. */
export function isWidening(narrow: DataType, wide: DataType): boolean {
  if (narrow.kind === 'decimal')
    return wide.kind === 'decimal' && wide.scale === narrow.scale && wide.precision > narrow.precision;
  return widerTypes(narrow).some(({ kind }) => kind === wide.kind);
}

/** Narrowest first. A decimal grows by whole sizes, since each step may rewrite the table. */
function widerTypes(type: DataType): PrimitiveType[] {
  if (type.kind === 'float') return [{ kind: 'double' }];
  if (type.kind === 'decimal')
    return DECIMAL_SIZES.filter((size) => size > type.precision).map((precision) => ({ ...type, precision }));
  const rank = INTEGERS.findIndex((kind) => kind === type.kind);
  return rank < 0 ? [] : INTEGERS.slice(rank + 1).map((kind) => ({ kind }));
}

/** The types in which to read a source for these columns: where they may be widened, the widest that they can get. */
export function guideFor(
  columns: readonly Field[],
  options: Pick<LoadOptions, 'allow_type_widening'>,
): readonly Field[] {
  const widest = (column: Field): Field => ({
    ...column,
    type: isPrimitive(column.type)
      ? (widerTypes(column.type).at(-1) ?? column.type)
      : mapChildren(column.type, widest),
  });
  return options.allow_type_widening ? columns.map(widest) : columns;
}

/** Adds the columns, and the members within them, that the schema lacks. It is returned as it is if there are none. */
export function withNewFields(
  schema: readonly Field[],
  columns: readonly Field[],
  options: Pick<LoadOptions, 'allow_schema_evolution'>,
  parent: FieldPath = [],
): readonly Field[] {
  const extra = columns.filter(({ name }) => indexOfColumn(schema, name) < 0);
  if (extra.length > 0 && !options.allow_schema_evolution) refuseNewFields(schema, columns, extra, parent);
  const kept = schema.map((known) => {
    const given = isPrimitive(known.type) ? undefined : columns[indexOfColumn(columns, known.name)];
    if (given?.type.kind !== known.type.kind) return known;
    const members = childrenOf(known.type);
    const evolved = withNewFields(members, childrenOf(given.type), options, [...parent, known.name]);
    return evolved === members ? known : must(withMembers([known], [known.name], () => evolved)[0]);
  });
  return extra.length === 0 && kept.every((column, index) => column === schema[index])
    ? schema
    : [...kept, ...extra.map(asAdded)];
}

function refuseNewFields(
  schema: readonly Field[],
  columns: readonly Field[],
  extra: readonly Field[],
  parent: FieldPath,
): never {
  const names = extra.map(({ name }) => name);
  const unused = schema.map(({ name }) => name).filter((name) => indexOfColumn(columns, name) < 0);
  const owner =
    parent.length === 0
      ? 'The table has no column'
      : `The struct ${JSON.stringify(parent.join('.'))} has no member`;
  const paths = names.map((name) => [...parent, name].join('.'));
  throw new VarveError(
    'schema_mismatch',
    `${owner} ${names.map((name) => JSON.stringify(name)).join(', ')}.${suggestion(must(names[0]), unused)} ` +
      'Leave it out of the source, or set allow_schema_evolution to add it.',
    { context: { column: must(paths[0]), columns: paths } },
  );
}

/** Gives each field of `columns` that a value of the rows has outgrown the narrowest type that holds them all. */
export async function withOutgrownWidened(
  session: Session,
  schema: readonly Field[],
  rows: Relation,
  columns: readonly Field[],
): Promise<readonly Field[]> {
  const { dialect } = session;
  const candidates = rows.fields
    .flatMap((column, index) =>
      indexOfColumn(columns, column.name) < 0 ? [] : partsOf(dialect, column, `c${index}`),
    )
    .flatMap((part) => {
      const stored = findPath(schema, part.names);
      const wider = stored && isPrimitive(part.field.type) ? widerTypes(stored.field.type) : [];
      return stored && wider.length > 0
        ? [{ part, path: stored.path, types: [stored.field.type, ...wider] }]
        : [];
    });
  if (candidates.length === 0) return schema;
  const losses = ({ field, reach }: Part, type: DataType): string =>
    `count(CASE WHEN ${reach((value) => losslessCast(dialect, value, field.type, type, field.name).lost ?? 'FALSE')} THEN 1 END)`;
  const counts = candidates.flatMap(({ part, types }) => types.map((type) => losses(part, type)));
  const [lost = []] = await session.query(`SELECT ${counts.join(', ')} FROM ${rows.from} s`);
  return candidates.reduce((widened, { path, types }) => {
    const byType = lost.splice(0, types.length).map(Number);
    // A value that fits none is a bad value, and no reason to widen.
    const type = must(types[byType.indexOf(Math.min(...byType))]);
    return typeName(type) === typeName(must(types[0]))
      ? widened
      : withField(widened, path, (column) => ({ ...column, type }));
  }, schema);
}

/** The stored field that these names lead to, whatever their case. */
function findPath(
  schema: readonly Field[],
  names: readonly string[],
): { field: Field; path: FieldPath } | undefined {
  const [name = '', ...rest] = names;
  const field = schema[indexOfColumn(schema, name)];
  if (!field || field.formerName === null) return undefined;
  const below = rest.length === 0 ? { field, path: [] } : findPath(childrenOf(field.type), rest);
  return below && { field: below.field, path: [field.name, ...below.path] };
}
