import { containsKind, type DataType, isPrimitive } from '../../common/schema.js';
import { type Dialect, type Template, VARIANT_FUNCTIONS } from './dialect.js';

/** The value with each variant in it, at any depth, replaced. */
export function withVariants(dialect: Dialect, value: string, type: DataType, replace: Template): string {
  if (!containsKind(type, 'variant')) return value;
  if (isPrimitive(type)) return replace(value);
  const within = (part: { type: DataType }) => (sql: string) =>
    withVariants(dialect, sql, part.type, replace);
  switch (type.kind) {
    case 'array':
      return dialect.transformList(value, within(type.element));
    case 'map':
      return `map_from_entries(${dialect.transformEntries(value, within(type.key), within(type.value))})`;
    case 'struct':
      return dialect.packStruct(
        `(${value})`,
        type.fields.map((member) => [member.name, within(member)(dialect.member(value, member.name))]),
      );
  }
}

export function variantAsJson(value: string): string {
  return `${VARIANT_FUNCTIONS.json}(${value})`;
}
