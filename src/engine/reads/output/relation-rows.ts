import type { EngineContext } from '../../context/context.js';
import type { LocalSession, Relation } from '../../sql/session.js';
import { encodedRows, type RowPart } from './encoded-rows.js';
import type { RowSet } from './row-set.js';

/** Without `orderBy`, which must leave no ties between different rows, rows are ordered by their values. */
export function rowSetOf(session: LocalSession, { fields, from }: Relation, orderBy?: string): RowSet {
  const byValue = fields.map(({ type }, index) => session.dialect.comparable(`c${index}`, type));
  const whole = { from, orderBy: orderBy ?? byValue.join(', '), isAll: true };
  return encodedRows(session, {
    fields,
    isHeld: true,
    all: () => [whole],
    range: (offset, count) => [rangeOf(whole, offset, count)],
  });
}

export function rangeOf({ from, orderBy }: RowPart, offset: number, count: number): RowPart {
  return {
    from: `(SELECT * FROM ${from} u ${orderBy ? `ORDER BY ${orderBy}` : ''} LIMIT ${count} OFFSET ${offset})`,
  };
}

/** Runs `open` in a new session, which is closed if that fails and is otherwise the result's to close. */
export async function withReadSession<T>(
  ctx: EngineContext,
  signal: AbortSignal | undefined,
  open: (session: LocalSession) => Promise<T> | T,
): Promise<T> {
  const session = await ctx.duckdb.openSession({ signal, workload: 'read' });
  try {
    return await open(session);
  } catch (error) {
    await session.close();
    throw error;
  }
}
