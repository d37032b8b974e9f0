import { VarveError } from '../../../common/errors.js';
import type { FieldJson, Properties, TypeJson } from './metadata.js';
import type { Update } from './updates.js';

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
 * Lets files that are imported later fill new columns. A name that a dropped column still holds stays with it,
 * or that column's values would come back.
 */
export function extendNameMapping(properties: Properties, columns: readonly FieldJson[]): Update[] {
  const text = properties[PROPERTY];
  if (text === undefined) return [];
  const mappings = JSON.parse(text) as NameMapping[];
  const added = columns
    .filter(({ name }) => !mappings.some(({ names }) => names.includes(name)))
    .map(({ id, name, type }) => mappingOf(id, name, type));
  return [{ action: 'set-properties', updates: { [PROPERTY]: JSON.stringify([...mappings, ...added]) } }];
}

function mappingOf(id: number, name: string, type: TypeJson): NameMapping {
  const own = { 'field-id': id, names: [name] };
  if (typeof type === 'string') return own;
  switch (type.type) {
    case 'struct':
      return { ...own, fields: type.fields.map((member) => mappingOf(member.id, member.name, member.type)) };
    case 'list':
      return { ...own, fields: [mappingOf(type['element-id'], 'element', type.element)] };
    case 'map':
      return {
        ...own,
        fields: [
          mappingOf(type['key-id'], 'key', type.key),
          mappingOf(type['value-id'], 'value', type.value),
        ],
      };
  }
}
