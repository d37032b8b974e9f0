import type { Session } from './session.js';

export async function countRows(session: Session, from: string): Promise<number> {
  const [row] = await session.query(`SELECT count(*) FROM ${from} counted`);
  return Number(row?.[0]);
}

/** Stops at the first row. */
export async function hasRows(session: Session, from: string): Promise<boolean> {
  return (await session.query(`SELECT 1 FROM ${from} probed LIMIT 1`)).length > 0;
}
