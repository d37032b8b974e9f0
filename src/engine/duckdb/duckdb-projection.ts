import type { PrimitiveType } from '../../common/schema.js';
import type { ProjectionSyntax } from '../parquet/projection.js';
import type { StoredLeaf } from '../parquet/stored-schema.js';
import { duckdbDialect, packStruct, transformEntries, transformList } from './duckdb-dialect.js';

export const duckdbProjection: ProjectionSyntax = {
  dialect: duckdbDialect,
  leaf: leafSql,
  list: transformList,
  map: (map, key, value) => `map_from_entries(${transformEntries(map, key, value)})`,
  struct(struct, { ambiguous }, members) {
    if (ambiguous)
      return packStruct(
        'TRUE',
        members(() => struct),
      );
    // By position, since DuckDB ignores the case of names and renames those that then collide.
    return packStruct(
      struct,
      members((index) => `struct_extract_at(${struct}, ${index + 1})`),
    );
  },
};

function leafSql(value: string, stored: StoredLeaf, wanted: PrimitiveType): string {
  const held = stored.type.kind;
  if (wanted.kind === 'timestamp' || wanted.kind === 'timestamp_ntz') {
    // Through the number, since a cast would consult the calendar for every row.
    const micros =
      stored.encoding === 'nanos' ? floorDivide(`epoch_ns(${value})`, 1000) : `epoch_us(${value})`;
    return `${wanted.kind === 'timestamp' ? 'make_timestamptz' : 'make_timestamp'}(${micros})`;
  }
  if (held === 'binary' && wanted.kind === 'string') return `decode(${value})`;
  if (held === 'string' && wanted.kind === 'binary') return `encode(${value})`;
  return `CAST(${value} AS ${duckdbDialect.type(wanted)})`;
}

/** DuckDB's `//` rounds towards zero. */
export function floorDivide(value: string, divisor: number | bigint): string {
  return `((${value}) // ${divisor} - CAST((${value}) % ${divisor} < 0 AS INTEGER))`;
}
