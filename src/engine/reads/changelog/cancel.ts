import type { Field } from '../../../common/schema.js';
import { hasRows, type Session } from '../../sql/session.js';
import { columnsOf, comparables, inSteps } from '../../sql/columns.js';
import type { Dialect } from '../../sql/dialect.js';
import { netByStep, repeatByNet, signedColumns } from './row-sql.js';

/**
 * Cancels equal removed and added rows within each step and then, for `net`, across steps. A row whose hash
 * appears with one sign only has nothing to cancel; the others are compared by value.
 */
export async function cancelEqualRows(
  session: Session,
  fields: readonly Field[],
  signedRows: string,
  { net }: { readonly net: boolean },
): Promise<string> {
  const { dialect } = session;
  const hashed = `(SELECT *, ${dialect.hash([...comparables(dialect, fields), ...(net ? [] : ['_step'])])} AS _hash FROM ${signedRows} signed)`;
  const shared = await session.materialize(
    `SELECT DISTINCT added._hash FROM (SELECT _hash FROM ${hashed} hashed WHERE _sign > 0) added
     SEMI JOIN (SELECT _hash FROM ${hashed} hashed WHERE _sign < 0) removed ON added._hash = removed._hash`,
  );
  if (!(await hasRows(session, shared))) return signedRows;

  const select = (join: string): string =>
    `SELECT ${signedColumns(fields)} FROM ${hashed} hashed ${join} JOIN ${shared} shared ON hashed._hash = shared._hash`;
  const byStep = netByStep(dialect, fields, `(${select('SEMI')})`);
  const compared = repeatByNet(dialect, fields, net ? survivorsAcrossSteps(dialect, fields, byStep) : byStep);
  return `(${select('ANTI')} UNION ALL SELECT * FROM ${await session.materialize(compared)})`;
}

/**
 * A change cancels the latest earlier opposite one, so a row's copies form a stack. Measure its height in the
 * direction in which it ends: a step keeps the levels that it added above zero and that the stack never left again.
 */
function survivorsAcrossSteps(dialect: Dialect, fields: readonly Field[], byStep: string): string {
  const sameRow = `PARTITION BY ${comparables(dialect, fields).join(', ')}`;
  const steps = {
    stacked: `SELECT *, sum(_net) OVER (${sameRow} ORDER BY _step ROWS UNBOUNDED PRECEDING) AS _height,
      CASE WHEN sum(_net) OVER (${sameRow}) < 0 THEN -1 ELSE 1 END AS _direction FROM ${byStep} by_step`,
    measured: `SELECT *, min(_height * _direction) OVER (${sameRow} ORDER BY _step DESC ROWS UNBOUNDED PRECEDING)
      - greatest((_height - _net) * _direction, 0) AS _kept FROM stacked`,
  };
  return `(${inSteps(steps, `SELECT ${columnsOf(fields).join(', ')}, _step, CAST(_kept * _direction AS BIGINT) AS _net FROM measured WHERE _kept > 0`)})`;
}
