import { type PrimitiveType, STRING } from '../../common/schema.js';
import { typeName } from '../../common/type-names.js';
import { formatDecimal } from '../../common/values.js';
import type { Dialect } from './dialect.js';
import { raise } from './raise.js';

/**
 * Guards `truncated`, the SQL that rounds `value` down to a multiple of `width`, where that would pass the type's
 * least value. Integers then wrap, as they do in Iceberg's own library. Decimals are refused.
 */
export function guardLowestPartition(
  dialect: Dialect,
  { value, type, width }: { readonly value: string; readonly type: PrimitiveType; readonly width: number },
  truncated: string,
): string {
  if (type.kind !== 'int' && type.kind !== 'long' && type.kind !== 'decimal') return truncated;
  const bits = type.kind === 'int' ? 32 : 64;
  const least = type.kind === 'decimal' ? 1n - 10n ** BigInt(type.precision) : -(2n ** BigInt(bits - 1));
  const lowest = least - (least % BigInt(width));
  if (lowest === least) return truncated;

  const refusal = (scale: number): string => {
    const message =
      `The table is partitioned by truncate(${width}) of a ${typeName(type)} column, which has no partition ` +
      `for values below ${formatDecimal(lowest, scale)}. Correct the value, or widen the column with an alter job.`;
    return raise(dialect, 'invalid_value', dialect.literal(message, STRING), type);
  };
  const below =
    type.kind === 'decimal'
      ? refusal(type.scale)
      : dialect.literal(BigInt.asIntN(bits, lowest - BigInt(width)), type);
  return `CASE WHEN ${value} < ${dialect.literal(lowest, type)} THEN ${below} ELSE ${truncated} END`;
}
