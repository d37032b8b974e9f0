import type { Session } from '../session.js';

export async function countRows(session: Session, from: string): Promise<number> {
  const [row] = await session.query(`SELECT count(*) FROM ${from} counted`);
  return Number(row?.[0]);
}
