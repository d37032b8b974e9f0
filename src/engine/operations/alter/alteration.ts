import { must, refuseRequest, VarveError } from '../../../common/errors.js';
import {
  childrenOf,
  type DataType,
  type Field,
  formerNameOf,
  indexOfColumn,
  isPrimitive,
  mapChildren,
  requireColumn,
  sameName,
} from '../../../common/schema.js';
import { parseTypeName, typeName } from '../../../common/type-names.js';
import { asAdded, type FieldPath, isWidening, withField, withMembers } from '../../commit/schema-plan.js';
import type { AlterRequest } from '../../requests/index.js';

/** Changes to a schema. They are made at once, so two columns may swap names, and a new one may take an old one's. */
export interface Alteration {
  readonly rename?: readonly { readonly path: FieldPath; readonly name: string }[];
  readonly drop?: readonly FieldPath[];
  readonly widen?: readonly { readonly path: FieldPath; readonly type: DataType }[];
  readonly add?: readonly { readonly parent: FieldPath; readonly field: Field }[];
}

/** Finds the fields that a request names: by their names so far, or else by those that it gives them. */
export function alterationOf(request: AlterRequest, current: readonly Field[]): Alteration {
  const rename = Object.entries(request.rename_columns ?? {}).map(([old, given]) => {
    const path = pathOf(locateMember(current, old, 'rename_columns'));
    // The new name of `box.w` may be given as `width` or as `box.width`.
    const names = path.length > 1 ? splitPath(given) : [given];
    const parent = splitPath(old).slice(0, -1);
    if (names.length > 1 && !sameName(names.slice(0, -1).join('.'), parent.join('.')))
      refuseRequest(
        `rename_columns can't move ${JSON.stringify(old)} to ${JSON.stringify(given)}. Give it a name within its own struct.`,
      );
    return { path, name: must(names.at(-1)) };
  });
  const schema = altered(current, { rename });
  return {
    rename,
    drop: (request.drop_columns ?? []).map((name) => pathOf(locateMember(schema, name, 'drop_columns'))),
    widen: Object.entries(request.widen_columns ?? {}).map(([name, type]) => ({
      path: pathOf(locate(schema, splitPath(name, schema), 'widen_columns')),
      type: parseTypeName(type),
    })),
    add: (request.add_columns ?? []).map(({ name, type, nullable, comment }) => {
      if (nullable === false)
        refuseRequest(
          `add_columns makes ${JSON.stringify(name)} NOT NULL, but the table's rows have no value for it. Leave out "nullable".`,
        );
      const names = splitPath(name);
      const field = { name: must(names.pop()), type: parseTypeName(type), nullable: true, comment };
      return {
        parent: names.length === 0 ? [] : pathOf(intoStruct(locate(schema, names, 'add_columns'))),
        field,
      };
    }),
  };
}

/** The schema as a `MetadataEdit` takes it. */
export function altered(
  current: readonly Field[],
  { rename = [], drop = [], widen = [], add = [] }: Alteration,
): readonly Field[] {
  let schema = current;
  for (const { path, name } of rename)
    schema = withField(schema, path, (column) => ({ ...column, name, formerName: formerNameOf(column) }));
  for (const { path, type } of widen)
    schema = withField(schema, path, (column) => widened(column, type, path));
  for (const path of drop)
    schema = withMembers(schema, path.slice(0, -1), (members) =>
      members.filter((member) => formerNameOf(member) !== path.at(-1)),
    );
  for (const { parent, field } of add)
    schema = withMembers(schema, parent, (members) => [...members, asAdded(field)]);
  return schema;
}

function widened(column: Field, type: DataType, path: FieldPath): Field {
  if (column.unstored) return { ...column, type, unstored: false };
  if (typeName(column.type) === typeName(type)) return column;
  if (isWidening(column.type, type)) return { ...column, type };
  const [members, wanted] = [childrenOf(column.type), childrenOf(type)];
  const isAlike =
    type.kind === column.type.kind &&
    members.length === wanted.length &&
    members.every(({ name }) => indexOfColumn(wanted, name) >= 0);
  if (!isPrimitive(type) && isAlike) {
    const inner = (member: Field): Field =>
      widened(member, must(wanted[indexOfColumn(wanted, member.name)]).type, [...path, member.name]);
    return { ...column, type: mapChildren(column.type, inner) };
  }
  throw new VarveError(
    'schema_mismatch',
    `${JSON.stringify(path.join('.'))} is ${typeName(column.type)}, and ${typeName(type)} is no widening of that. An integer ` +
      'can become a larger one, a float a double, and a decimal one of more digits at the same scale. For any other ' +
      'type, add a column, fill it with an update job, and drop this one.',
    { context: { column: path.join('.') } },
  );
}

/** `a.b` is a path, unless one of `columns` has that very name. A name in backticks may hold dots. */
function splitPath(text: string, columns: readonly Field[] = []): string[] {
  if (indexOfField(columns, text) >= 0) return [text];
  const names = text.match(/`(?:[^`]|``)+`|[^.]+/g) ?? [text];
  return names.map((name) => (/^`.+`$/s.test(name) ? name.slice(1, -1).replaceAll('``', '`') : name));
}

function indexOfField(fields: readonly Field[], name: string): number {
  const former = indexOfColumn(
    fields.map((member) => ({ ...member, name: formerNameOf(member) ?? '' })),
    name,
  );
  return former >= 0 ? former : indexOfColumn(fields, name);
}

/** The fields from the top level down. `items.price` stands for `items.element.price`. */
function locate(schema: readonly Field[], names: readonly string[], option: string): Field[] {
  let found: Field[] = [];
  for (const name of names) {
    const within = (): readonly Field[] =>
      found.length === 0 ? schema : childrenOf(must(found.at(-1)).type);
    while (indexOfField(within(), name) < 0 && found.at(-1)?.type.kind === 'array')
      found = [...found, ...within()];
    const index = indexOfField(within(), name);
    const owner = found.length === 0 ? undefined : JSON.stringify(pathOf(found).join('.'));
    found.push(must(within()[index >= 0 ? index : requireColumn(within(), name, option, owner)]));
  }
  return found;
}

function locateMember(schema: readonly Field[], text: string, option: string): Field[] {
  const found = locate(schema, splitPath(text, schema), option);
  const kind = found.at(-2)?.type.kind ?? 'struct';
  return kind === 'struct'
    ? found
    : refuseRequest(
        `${option} names ${JSON.stringify(text)}, which is part of ${kind === 'map' ? 'a map' : 'an array'}. Name a column or a struct's member.`,
      );
}

function intoStruct(found: readonly Field[]): readonly Field[] {
  const { type } = must(found.at(-1));
  if (type.kind === 'struct') return found;
  if (type.kind === 'array') return intoStruct([...found, type.element]);
  if (type.kind === 'map') return intoStruct([...found, type.value]);
  return refuseRequest(
    `add_columns adds to ${JSON.stringify(pathOf(found).join('.'))}, which is no struct. For a name with a dot, put it in backticks.`,
  );
}

function pathOf(found: readonly Field[]): FieldPath {
  return found.map((member) => must(formerNameOf(member)));
}
