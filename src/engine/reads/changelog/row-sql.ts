import { containsKind, type Field, isPrimitive } from '../../../common/schema.js';
import { columnsOf, comparables, inSteps } from '../../sql/columns.js';
import type { Dialect } from '../../sql/dialect.js';

// "Signed rows" are the table's columns `c0…`, then `_step` (which commit of the range, from 1) and
// `_sign` (-1 for a removal, 1 for an addition).

export function signedColumns(fields: readonly Field[]): string {
  return [...columnsOf(fields), '_step', '_sign'].join(', ');
}

/** Each distinct row of each step with `_net`, its additions less its removals, where that is not zero. */
export function netByStep(dialect: Dialect, fields: readonly Field[], signedRows: string): string {
  const keys = comparables(dialect, fields);
  // A grouping key is not the stored value where it sorts a map or, on Spark, turns -0.0 into 0.0.
  const values = fields.map(({ type }, index) => {
    const [value, holdsFloats] = [`c${index}`, containsKind(type, 'float', 'double')];
    if (holdsFloats && !isPrimitive(type)) return `${dialect.anyNested(value)} AS value${index}`;
    return `${keys[index] === value && !holdsFloats ? value : `any_value(${value})`} AS value${index}`;
  });
  const restored = fields.map((_, index) => `value${index} AS c${index}`);
  const netted = `SELECT ${values.join(', ')}, _step, CAST(sum(_sign) AS BIGINT) AS _net FROM ${signedRows} signed
    GROUP BY ${keys.join(', ')}, _step`;
  return `(${inSteps({ netted }, `SELECT ${restored.join(', ')}, _step, _net FROM netted WHERE _net <> 0`)})`;
}

/** Turns rows with a `_net` count back into that many signed rows. */
export function repeatByNet(dialect: Dialect, fields: readonly Field[], counted: string): string {
  const copies = `${dialect.functions.explode}(${dialect.range('abs(_net)')})`;
  return `SELECT ${signedColumns(fields)} FROM (
      SELECT ${columnsOf(fields).join(', ')}, _step, CASE WHEN _net < 0 THEN -1 ELSE 1 END AS _sign, ${copies} AS _copy
      FROM ${counted} counted
    ) copies`;
}
