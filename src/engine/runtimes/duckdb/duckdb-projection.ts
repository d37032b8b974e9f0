import { isNanos, type PrimitiveType } from '../../../common/schema.js';
import { MICROS_PER_DAY } from '../../../common/time.js';
import { floorDivide } from '../../sql/primitive-cast.js';
import type { ProjectionSyntax } from '../parquet/projection.js';
import type { StoredLeaf } from '../parquet/stored-schema.js';
import { duckdbDialect, packStruct } from './duckdb-dialect.js';
import { packedSql } from './variants.js';

export const duckdbProjection: ProjectionSyntax = {
  dialect: duckdbDialect,
  leaf: leafSql,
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
  if (wanted.kind === 'variant') return packedSql(value, stored.encoding === 'shredded');
  if (stored.encoding === 'julian')
    return leafSql(fromJulian(value, stored.type), { ...stored, encoding: 'other' }, wanted);
  if (isNanos(wanted)) return `make_timestamp_ns(epoch_ns(${value}))`;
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

const FIRST_GREGORIAN_DAY = -141_427;
const JULIAN_MARCH_OF_YEAR_0 = -719_470;
const DAYS_PER_JULIAN_CENTURY = 36_525;

/** The value with the same year, month and day. The calendars drift apart by a day in three of four centuries. */
function fromJulian(value: string, { kind }: PrimitiveType): string {
  const day =
    kind === 'date' ? `(${value} - DATE '1970-01-01')` : floorDivide(`epoch_us(${value})`, MICROS_PER_DAY);
  const century = floorDivide(`${day} - (${JULIAN_MARCH_OF_YEAR_0})`, DAYS_PER_JULIAN_CENTURY);
  const shift = `CASE WHEN ${day} < ${FIRST_GREGORIAN_DAY} THEN 2 - ${century} + ${floorDivide(century, 4)} ELSE 0 END`;
  return kind === 'date'
    ? `(${value} + (${shift})::INTEGER)`
    : `make_timestamp(epoch_us(${value}) + ${shift} * ${MICROS_PER_DAY})`;
}
