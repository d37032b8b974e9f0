import type { VarveError } from '../../common/errors.js';
import { type JsonValue, stringifyJson } from '../../common/json.js';
import { isPrimitive, STRING } from '../../common/schema.js';
import { scalarToJson } from '../../common/values.js';
import { anyOf, named } from '../sql/columns.js';
import type { Relation, Session } from '../sql/session.js';
import { sparkString } from '../sql/spark-string.js';
import type { Faults, RowFault } from './faults.js';
import { placeOfRow } from './row-numbers.js';
import type { Place } from './values/cell.js';

/** A condition that no row may meet. */
export interface RowCheck extends Pick<RowFault, 'column' | 'expectation'> {
  readonly failed: string;
  error(values: readonly JsonValue[], place: Place): VarveError;
}

const ROWS_AT_ONCE = 10_000;

/** Reports each row that fails a check, and gives whether there was one. Sound rows cost one pass. */
export async function runChecks(
  session: Session,
  { fields, from }: Relation,
  checks: readonly RowCheck[],
  { faults, files }: { readonly faults: Faults; readonly files: readonly string[] },
): Promise<boolean> {
  if (checks.length === 0) return false;
  const failing = anyOf(checks.map(({ failed }) => failed));
  const [[first] = []] = await session.query(`SELECT min(_row) FROM ${from} WHERE ${failing}`);
  if (typeof first !== 'bigint') return false;

  const shown = fields.map(({ type }, at) =>
    isPrimitive(type) ? `c${at}` : sparkString(session.dialect, `c${at}`, type),
  );
  const flags = checks.map(({ failed }) => `coalesce(${failed}, FALSE)`);
  const bad = await session.materialize(
    `SELECT ${['_row', ...named([...shown, ...flags], 'v')].join(', ')} FROM ${from} WHERE ${failing}${faults.defers ? '' : ` AND _row = ${first}`}`,
  );
  for (let offset = 0; ; offset += ROWS_AT_ONCE) {
    const page = await session.query(
      `SELECT * FROM ${bad} ORDER BY _row LIMIT ${ROWS_AT_ONCE} OFFSET ${offset}`,
    );
    for (const [number, ...cells] of page) {
      const row = number as bigint;
      const values = fields.map(({ type }, at) =>
        scalarToJson(cells[at] ?? null, isPrimitive(type) ? type : STRING),
      );
      const record = stringifyJson(Object.fromEntries(fields.map(({ name }, at) => [name, values[at]])));
      for (const check of checks.filter((_, at) => cells[fields.length + at] === true))
        faults.add({ ...check, row, record, error: check.error(values, placeOfRow(row, files)) });
    }
    if (page.length < ROWS_AT_ONCE) return true;
  }
}
