import type { Field, PrimitiveType } from '../../common/schema.js';
import { isVerbatim, type MemberPlan, type ValuePlan } from '../parquet/column-plan.js';
import type { StoredLeaf } from '../parquet/stored-schema.js';
import { duckdbDialect, packStruct, transformEntries, transformList } from './duckdb-dialect.js';

/** SQL for a wanted column or member. `storedAt` gives the SQL of the stored field with that index. */
export function memberSql(plan: MemberPlan, storedAt: (index: number) => string): string {
  if (plan.kind === 'stored') return valueSql(plan.value, storedAt(plan.index));
  return duckdbDialect.literal(plan.field.initialDefault ?? null, plan.field.type);
}

function fieldOf(plan: MemberPlan): Field {
  return plan.kind === 'stored' ? plan.value.field : plan.field;
}

function valueSql(plan: ValuePlan, stored: string): string {
  if (isVerbatim(plan)) return stored;
  switch (plan.kind) {
    case 'null':
      return duckdbDialect.literal(null, plan.field.type);
    case 'leaf':
      return leafSql(stored, plan.stored, plan.type);
    case 'array':
      return transformList(stored, (element) => valueSql(plan.element, element));
    case 'map':
      return `map_from_entries(${transformEntries(
        stored,
        (key) => valueSql(plan.key, key),
        (value) => valueSql(plan.value, value),
      )})`;
    case 'struct': {
      // By position, since DuckDB ignores the case of names and renames those that then collide.
      const { ambiguous } = plan.stored;
      const storedAt = (index: number): string =>
        ambiguous ? stored : `struct_extract_at(${stored}, ${index + 1})`;
      return packStruct(
        ambiguous ? 'TRUE' : stored,
        plan.members.map((member) => [fieldOf(member).name, memberSql(member, storedAt)]),
      );
    }
  }
}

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
