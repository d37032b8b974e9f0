import { must } from '../../../common/errors.js';
import {
  type DataType,
  detached,
  DOUBLE,
  type Field,
  field,
  indexOfColumn,
  isFloating,
  STRING,
} from '../../../common/schema.js';
import { allOf, sameValue } from '../../sql/columns.js';
import type { Dialect } from '../../sql/dialect.js';
import { isNumeric } from '../../sql/value-ranges.js';

/** Two rows of the same fields, as the prefixes of their numbered columns. */
export interface RowPair {
  readonly before: string;
  readonly after: string;
  /** Numbers that are at most this far apart count as equal. */
  readonly tolerance?: number | undefined;
}

/** What an update that is shown as one row has beside its new values. */
export function updateFields(fields: readonly Field[]): Field[] {
  return [
    field('_before', { kind: 'struct', fields }),
    field('_changed_columns', { kind: 'array', element: field('element', STRING) }),
  ];
}

/** The values of `updateFields`. Only the columns at `compared` can count as changed. */
export function updateValues(
  dialect: Dialect,
  fields: readonly Field[],
  pair: RowPair,
  compared: readonly number[] = [...fields.keys()],
): string[] {
  const names = compared.map(
    (index) =>
      `CASE WHEN ${isChanged(dialect, fields, pair, index)} THEN ${dialect.literal(must(fields[index]).name, STRING)} END`,
  );
  const struct = dialect.struct(fields.map(({ name }, index) => [name, `${pair.before}${index}`]));
  return [
    `CAST(${struct} AS ${dialect.type({ kind: 'struct', fields })})`,
    dialect.filterList(dialect.array(names), (name) => `${name} IS NOT NULL`),
  ];
}

/** Never null. */
export function isChanged(dialect: Dialect, fields: readonly Field[], pair: RowPair, index: number): string {
  const { before, after, tolerance } = pair;
  return `NOT ${isClose(dialect, `${after}${index}`, `${before}${index}`, must(fields[index]).type, tolerance)}`;
}

function isClose(dialect: Dialect, left: string, right: string, type: DataType, tolerance = 0): string {
  const same = sameValue(dialect, left, right, { type });
  if (tolerance > 0 && type.kind === 'struct') {
    const members = type.fields.map(({ name, type }) =>
      isClose(dialect, dialect.member(left, name), dialect.member(right, name), type, tolerance),
    );
    return allOf([`(${left} IS NULL) = (${right} IS NULL)`, ...members]);
  }
  if (tolerance === 0 || !isNumeric(type)) return same;
  const double = (sql: string): string => `CAST(${sql} AS ${dialect.type(DOUBLE)})`;
  const ofDoubles = `${double(left)} - ${double(right)}`;
  // Exact numbers are subtracted as they are, or long ones would round together. Across zero that could overflow.
  const gap = isFloating(type)
    ? ofDoubles
    : `CASE WHEN (${left} < 0) = (${right} < 0) THEN ${double(`${left} - ${right}`)} ELSE ${ofDoubles} END`;
  return `(${same} OR coalesce(abs(${gap}) <= ${dialect.literal(tolerance, DOUBLE)}, FALSE))`;
}

/**
 * The table's columns and then the added ones, which keep their names because clients rely on them. A table's
 * own column of such a name gets the first free suffix: `_change_type_1`.
 */
export function withAddedColumns(own: readonly Field[], added: readonly Field[]): Field[] {
  const renamed = own.map(detached).map((column) => {
    if (indexOfColumn(added, column.name) < 0) return column;
    let suffix = 1;
    while (indexOfColumn(own, `${column.name}_${suffix}`) >= 0) suffix++;
    return { ...column, name: `${column.name}_${suffix}` };
  });
  return [...renamed, ...added];
}
