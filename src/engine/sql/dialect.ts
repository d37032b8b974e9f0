import type { DataType } from '../../common/schema.js';
import type { Scalar } from '../../common/values.js';

export type EngineName = 'duckdb' | 'spark';

/**
 * The little that differs between engines. Planners write all else in SQL that both read alike: joins
 * (with `SEMI` and `ANTI`), `UNION ALL`, `CASE`, `IS NOT DISTINCT FROM`, aggregates and window functions.
 */
export interface Dialect {
  readonly name: EngineName;
  type(type: DataType): string;
  /** A typed literal. A nested type takes only null. */
  literal(value: Scalar, type: DataType): string;
  /** One member of a struct. */
  member(struct: string, name: string): string;
  /** Whether the condition holds for any element of an array, which `condition` gets as SQL. */
  anyElement(array: string, condition: (element: string) => string): string;
  /** A form of the value that can be compared, grouped and sorted: maps become entries sorted by key. */
  comparable(value: string, type: DataType): string;
  /** A 64-bit hash of comparable values. It may narrow a comparison, never decide one. */
  hash(values: readonly string[]): string;
}
