import { mapConcurrently, REQUESTS_AT_ONCE } from '../../../common/collections.js';
import { hasCode, ignoring } from '../../../common/errors.js';
import type { DataFile } from '../../../formats/data-file.js';
import type { Table, TableMetadata } from '../../../formats/table.js';
import type { ObjectStore } from '../../../storage/object-store.js';
import type { EngineContext } from '../../context/context.js';
import { compilePredicate, fileMatcher } from '../../sql/expressions/index.js';
import type { JobRun } from '../../context/job-run.js';
import { type FileSlice, type LocalSession, type Session, usingSession } from '../../sql/session.js';

/** The indexes of the slices in which `condition`, over `t.c0…`, holds for some row. */
export async function matchingSlices(
  session: Session,
  store: ObjectStore,
  { schema, matching }: TableMetadata,
  slices: readonly FileSlice[],
  condition: string,
): Promise<Set<number>> {
  if (slices.length === 0) return new Set();
  const found = await session.gather(
    { store, slices, fields: schema, matching },
    (rows) => `SELECT t._file FROM ${rows} t WHERE ${condition}`,
  );
  return new Set(
    (await session.query(`SELECT DISTINCT _file FROM ${found}`)).map(([index]) => Number(index)),
  );
}

/** The ids of the snapshots that name a stored file with a matching row in it, deleted or not. */
export async function snapshotsHolding(
  ctx: EngineContext,
  job: JobRun,
  table: Table,
  where: string,
): Promise<string[]> {
  const match = fileMatcher(where, table.current.metadata.schema, {
    dialect: ctx.duckdb.dialect,
    now: job.startedAt,
  });
  const suspects = new Map<string, DataFile>();
  const bySnapshot = new Map<string, DataFile[]>();
  for (const info of await table.history()) {
    job.signal.throwIfAborted();
    const files = await table
      .snapshot(info)
      .then((snapshot) => snapshot.files())
      .catch(ignoring('history_unavailable'));
    const named = (files ?? []).filter(
      (file) => file.deletes !== undefined || unlessUnreadable(() => match(file) !== 'none'),
    );
    for (const file of named) suspects.set(file.location, file);
    bySnapshot.set(info.id, named);
  }
  const holding = await filesHolding(ctx, job, table, [...suspects.values()], where);
  return [...bySnapshot]
    .filter(([, files]) => files.some(({ location }) => holding.has(location)))
    .map(([id]) => id);
}

async function filesHolding(
  ctx: EngineContext,
  job: JobRun,
  { store, current }: Table,
  suspects: readonly DataFile[],
  where: string,
): Promise<Set<string>> {
  const stored = (
    await mapConcurrently(suspects, REQUESTS_AT_ONCE, async (file) =>
      (await store.stat(file.location)) ? [file] : [],
    )
  ).flat();

  const { metadata } = current;
  const search = async (session: LocalSession, files: readonly DataFile[]): Promise<readonly DataFile[]> => {
    const relations = [{ fields: metadata.schema, sql: (index: number) => `t.c${index}` }];
    const { sql } = compilePredicate(where, 'where', {
      dialect: session.dialect,
      now: job.startedAt,
      relations,
    });
    try {
      const found = await matchingSlices(
        session,
        store,
        metadata,
        files.map((file) => ({ file })),
        sql,
      );
      return files.filter((_, index) => found.has(index));
    } catch (error) {
      if (!isUnreadable(error)) throw error;
      if (files.length === 1) return files;
      const half = Math.ceil(files.length / 2);
      return [
        ...(await search(session, files.slice(0, half))),
        ...(await search(session, files.slice(half))),
      ];
    }
  };
  const opening = ctx.duckdb.openSession({ signal: job.signal, workload: 'job' });
  const holders = await usingSession(opening, (session) => search(session, stored));
  return new Set(holders.map(({ location }) => location));
}

/** An old file may not fit today's schema or condition. It then counts as holding the rows. */
function isUnreadable(error: unknown): boolean {
  return hasCode(error, 'schema_mismatch', 'invalid_value', 'corrupt_table');
}

function unlessUnreadable(test: () => boolean): boolean {
  try {
    return test();
  } catch (error) {
    if (isUnreadable(error)) return true;
    throw error;
  }
}
