import { hasCode, must, VarveError } from '../../common/errors.js';
import { type JsonValue, stringifyJson } from '../../common/json.js';
import { isPrimitive, STRING } from '../../common/schema.js';
import { scalarToJson } from '../../common/values.js';
import { anyOf, named } from '../sql/columns.js';
import { countRows, type Relation, type Session } from '../sql/session.js';
import { sparkString } from '../sql/spark-string.js';
import { FaultLog, type Faults, type RowFault } from './faults.js';
import { placeOfRow } from './row-numbers.js';
import { describePlace, type Place } from './values/cell.js';

/** A condition that no row may meet. */
export interface RowCheck extends Pick<RowFault, 'column' | 'expectation'> {
  readonly failed: string;
  error(values: readonly JsonValue[], place: Place, row: bigint): VarveError;
}

/** An expression, and the option, column or expectation that a fault of it is put down to. */
type Blamed = Pick<RowFault, 'column' | 'expectation'> & { readonly sql: string; readonly option: string };

interface Report {
  readonly faults: Faults;
  readonly files: readonly string[];
}

const ROWS_AT_ONCE = 10_000;
const MAX_RAISING_ROWS = 1000;

/** Reports each row that fails a check, and gives whether there was one. Sound rows cost one pass. */
export async function runChecks(
  session: Session,
  { fields, from }: Relation,
  checks: readonly RowCheck[],
  { faults, files }: Report,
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
        faults.add({ ...check, row, record, error: check.error(values, placeOfRow(row, files), row) });
    }
    if (page.length < ROWS_AT_ONCE) return true;
  }
}

/**
 * An expression over `rows`, as `given`, that is null in the rows for which it would raise an error, such as a cast
 * that fails. Those are reported. Neither engine can catch an error row by row, so they are found by halving.
 */
export async function withoutRaising(
  session: Session,
  rows: Relation,
  { sql, option, ...fault }: Blamed,
  log: FaultLog,
): Promise<string> {
  const errorIn = (from: string, condition: string): Promise<VarveError | undefined> =>
    session.query(`SELECT count(CASE WHEN ${condition} THEN ${sql} END) FROM ${from} given`).then(
      () => undefined,
      (error: unknown) => {
        if (hasCode(error, 'invalid_value')) return error;
        throw error;
      },
    );
  const some = await errorIn(rows.from, 'TRUE');
  if (!some) return sql;

  const numbered = await session.materialize(
    `SELECT *, row_number() OVER (ORDER BY _row) AS _nth FROM ${rows.from} given`,
  );
  const errors = new Map<bigint, VarveError>();
  const search = async (first: number, last: number): Promise<void> => {
    const range = `_nth BETWEEN ${first} AND ${last}`;
    const error = await errorIn(`(SELECT * FROM ${numbered} numbered WHERE ${range})`, range);
    if (!error) return;
    if (first < last) {
      const middle = Math.floor((first + last) / 2);
      await search(first, middle);
      return search(middle + 1, last);
    }
    const [[row] = []] = await session.query(`SELECT _row FROM ${numbered} numbered WHERE ${range}`);
    if (errors.set(row as bigint, error).size <= MAX_RAISING_ROWS) return;
    const advice =
      'Write it so that it gives null there, as try_cast does, and set those rows aside with "expect".';
    throw new VarveError(
      'invalid_value',
      `${option} fails for more than ${MAX_RAISING_ROWS} rows: ${error.message} ${advice}`,
    );
  };
  await search(1, await countRows(session, numbered));
  if (errors.size === 0) throw some;

  const failed = `_row IN (${[...errors.keys()].join(', ')})`;
  const error: RowCheck['error'] = (_, place, row) =>
    new VarveError(
      'invalid_value',
      `${option} fails in ${describePlace(place)}: ${must(errors.get(row)).message}`,
    );
  await runChecks(session, rows, [{ ...fault, failed, error }], { faults: log, files: log.files });
  return `CASE WHEN NOT ${failed} THEN ${sql} END`;
}
