import { childrenOf, type DataType, type Field } from '../../../common/schema.js';
import { encodeFooter, type FileMetaData } from '../parquet/metadata.js';
import { storedName } from '../parquet/write-plan.js';
import { type ConnectType, type Expression, sql } from './connect-messages.js';

/** The physical name, and the metadata that Spark writes as the field id. */
function labelOf(field: Field): { readonly name: string; readonly metadata: string } {
  return { name: storedName(field), metadata: JSON.stringify({ 'parquet.field.id': field.id }) };
}

/** The value as it is to be stored. A cast renames a struct's members by position. */
export function storedColumn(value: string, field: Field): Expression {
  return {
    alias: { value: { cast: { value: sql(value), type: connectType(field.type) } }, ...labelOf(field) },
  };
}

function connectType(type: DataType): ConnectType {
  switch (type.kind) {
    case 'struct':
      return {
        struct: {
          fields: type.fields.map((member) => ({
            ...labelOf(member),
            type: connectType(member.type),
            nullable: true,
          })),
        },
      };
    case 'array':
      return { array: { element: connectType(type.element.type), nullable: true } };
    case 'map':
      return {
        map: { key: connectType(type.key.type), value: connectType(type.value.type), nullable: true },
      };
    case 'decimal':
      return { decimal: type };
    default:
      return { [type.kind === 'timestamp_ntz' ? 'timestampNtz' : type.kind]: {} };
  }
}

/** In the order of a footer's schema, where a list or map has one more level, without an id. */
function idsInOrder({ id, type }: Field): (number | undefined)[] {
  const repeated = type.kind === 'array' || type.kind === 'map' ? [undefined] : [];
  return [id, ...repeated, ...childrenOf(type).flatMap(idsInOrder)];
}

/**
 * Spark's schemas have no place for the id of a list's element, or of a map's key or value. Gives the end of the
 * file from its footer on with every id set, unless it has them all. No data page moves.
 */
export function footerWithAllIds(metadata: FileMetaData, fields: readonly Field[]): Buffer | undefined {
  const ids = [undefined, ...fields.flatMap(idsInOrder)];
  const schema = metadata.schema.map((element, at) => ({
    ...element,
    field_id: ids[at] ?? element.field_id,
  }));
  const hasAll = schema.every(({ field_id }, at) => field_id === metadata.schema[at]?.field_id);
  return hasAll ? undefined : encodeFooter({ ...metadata, schema });
}
