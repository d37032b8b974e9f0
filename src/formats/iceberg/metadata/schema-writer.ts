import type { DataType, Field } from '../../../common/schema.js';
import type { FieldJson, TypeJson } from './metadata.js';

/**
 * Numbers new fields after `lastId`, level by level as Iceberg's own library does.
 * Types that Iceberg lacks, or that Varve cannot write, are widened.
 */
export function writeFields(
  fields: readonly Field[],
  lastId: number,
): { readonly fields: FieldJson[]; readonly lastId: number } {
  const members = (all: readonly Field[]): FieldJson[] => {
    const first = lastId + 1;
    lastId += all.length;
    return all.map((field, at) => ({
      id: first + at,
      name: field.name,
      required: !field.nullable,
      type: typeOf(field.type),
      ...(field.comment !== undefined && { doc: field.comment }),
    }));
  };

  const typeOf = (type: DataType): TypeJson => {
    switch (type.kind) {
      case 'struct':
        return { type: 'struct', fields: members(type.fields) };
      case 'array':
        return {
          type: 'list',
          'element-id': ++lastId,
          element: typeOf(type.element.type),
          'element-required': !type.element.nullable,
        };
      case 'map':
        return {
          type: 'map',
          'key-id': ++lastId,
          'value-id': ++lastId,
          key: typeOf(type.key.type),
          value: typeOf(type.value.type),
          'value-required': !type.value.nullable,
        };
      case 'byte':
      case 'short':
        return 'int';
      case 'timestamp':
        return 'timestamptz';
      case 'timestamp_ntz':
        return 'timestamp';
      case 'decimal':
        return `decimal(${type.precision}, ${type.scale})`;
      case 'fixed':
        return `fixed[${type.length}]`;
      default:
        return type.kind;
    }
  };

  return { fields: members(fields), lastId };
}
