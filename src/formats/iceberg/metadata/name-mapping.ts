import { VarveError } from '../../../common/errors.js';
import type { Properties } from '../../table-properties.js';
import type { FieldJson, TypeJson } from './metadata.js';

const PROPERTY = 'schema.name-mapping.default';

interface NameMapping {
  readonly 'field-id'?: number;
  readonly names: readonly string[];
  readonly fields?: readonly NameMapping[] | null;
}

export type MappedNames = ReadonlyMap<number, readonly string[]>;

/** Undefined when the table has no name mapping. */
export function readNameMapping(properties: Properties): MappedNames | undefined {
  const text = properties[PROPERTY];
  if (text === undefined) return undefined;
  const flatten = (mapping: NameMapping): [number, readonly string[]][] => [
    [mapping['field-id'] ?? -1, mapping.names.map(String)],
    ...(mapping.fields ?? []).flatMap(flatten),
  ];
  try {
    return new Map((JSON.parse(text) as NameMapping[]).flatMap(flatten));
  } catch (cause) {
    throw new VarveError(
      'corrupt_table',
      `The table property ${PROPERTY} is not a name mapping. Correct or remove it.`,
      { cause },
    );
  }
}

/**
 * Lets files that are imported later fill new and renamed fields. A name that another field holds, even a dropped one,
 * stays with it, or that field's values would show under this one.
 */
export function extendNameMapping(
  properties: Properties,
  former: readonly FieldJson[],
  columns: readonly FieldJson[],
): Properties {
  const text = properties[PROPERTY];
  return text === undefined
    ? {}
    : { [PROPERTY]: JSON.stringify(extended(JSON.parse(text) as NameMapping[], former, columns)) };
}

function extended(
  mappings: readonly NameMapping[],
  former: readonly Member[],
  members: readonly Member[],
): NameMapping[] {
  const all = [...mappings];
  for (const { id, name, type } of members) {
    const old = former.find((member) => member.id === id);
    const isFree = old?.name !== name && !mappings.some(({ names }) => names.includes(name));
    const at = all.findIndex((mapping) => mapping['field-id'] === id);
    if (at < 0 && !isFree) continue;
    const own = all[at] ?? { 'field-id': id, names: [] };
    all[at < 0 ? all.length : at] = {
      ...own,
      names: isFree ? [...own.names, name] : own.names,
      ...(typeof type !== 'string' && {
        fields: extended(own.fields ?? [], membersOf(old?.type), membersOf(type)),
      }),
    };
  }
  return all;
}

type Member = Pick<FieldJson, 'id' | 'name' | 'type'>;

function membersOf(type: TypeJson | undefined): readonly Member[] {
  if (typeof type !== 'object') return [];
  if (type.type === 'struct') return type.fields;
  if (type.type === 'list') return [{ id: type['element-id'], name: 'element', type: type.element }];
  return [
    { id: type['key-id'], name: 'key', type: type.key },
    { id: type['value-id'], name: 'value', type: type.value },
  ];
}
