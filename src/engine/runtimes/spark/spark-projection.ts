import { must } from '../../../common/errors.js';
import type { PrimitiveType } from '../../../common/schema.js';
import type { ProjectionSyntax } from '../parquet/projection.js';
import { naturalField, type StoredField, type StoredLeaf } from '../parquet/stored-schema.js';
import { quoteIdentifier, sparkDialect } from './spark-dialect.js';

export const sparkProjection: ProjectionSyntax = {
  dialect: sparkDialect,
  leaf: leafSql,
  struct: (struct, { fields }, members) =>
    sparkDialect.packStruct(
      struct,
      members((index) => sparkDialect.member(struct, must(fields[index]).name)),
    ),
};

/** The type to read a stored field as. Widening is then ours to do, whichever Parquet reader Spark uses. */
export function readType(stored: StoredField): string {
  const { type } = stored;
  switch (type.kind) {
    case 'null':
      return 'INT';
    case 'struct':
      return `STRUCT<${type.fields.map((member) => `${quoteIdentifier(member.name)}: ${readType(member)}`).join(', ')}>`;
    case 'array':
      return `ARRAY<${readType(type.element)}>`;
    case 'map':
      return `MAP<${readType(type.key)}, ${readType(type.value)}>`;
    default:
      if (type.kind === 'leaf' && type.encoding === 'nanos') return 'BIGINT';
      return sparkDialect.type(
        type.kind === 'leaf' && type.type.kind === 'fixed' ? { kind: 'binary' } : naturalField(stored).type,
      );
  }
}

function leafSql(value: string, stored: StoredLeaf, wanted: PrimitiveType): string {
  if (stored.type.kind === 'binary' && wanted.kind === 'string')
    return `validate_utf8(CAST(${value} AS STRING))`;
  const held =
    stored.encoding === 'nanos' ? `timestamp_micros((${value} - pmod(${value}, 1000)) DIV 1000)` : value;
  return `CAST(${held} AS ${sparkDialect.type(wanted)})`;
}
