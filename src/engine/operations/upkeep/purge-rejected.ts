import { asNullable, STRING } from '../../../common/schema.js';
import { must } from '../../../common/errors.js';
import type { Table } from '../../../formats/table.js';
import { LocalStore } from '../../../storage/local-store.js';
import type { ObjectInfo } from '../../../storage/object-store.js';
import type { EngineContext } from '../../context/context.js';
import type { JobRun } from '../../context/job-run.js';
import { rejectedFiles, STORED_REJECTED_COLUMNS } from '../../reads/rows/rejected-rows.js';
import { literally } from '../../sources/values/plain-patterns.js';
import { anyOf } from '../../sql/columns.js';
import { compilePredicate } from '../../sql/expressions/index.js';
import { type LocalSession, usingSession } from '../../sql/session.js';
import { withUpkeepLock } from './upkeep-lock.js';

const LITERAL = /'((?:[^'\\]|\\.)+)'|"((?:[^"\\]|\\.)+)"|`[^`]*`|(?<![\w.])(\d+(?:\.\d+)?)/g;

/**
 * Erases the rejected rows that `where` matches, from the files of every commit, and gives their number. A row whose
 * cells did not read well enough to tell goes too if its text holds one of the condition's values.
 */
export async function purgeRejected(
  ctx: EngineContext,
  job: JobRun,
  table: Table,
  where: string,
): Promise<number> {
  const history = await table.history();
  if ((await rejectedFiles(table, history)).length === 0) return 0;
  return withUpkeepLock(table, job, async () => {
    let erased = 0;
    for (const file of await rejectedFiles(table, history)) {
      erased += await usingSession(
        ctx.duckdb.openSession({ signal: job.signal, workload: 'job' }),
        (session) => eraseFrom(session, table, file, matchSql(session, table, where, job)),
      );
    }
    return erased;
  });
}

function matchSql(
  { dialect }: LocalSession,
  { current }: Table,
  where: string,
  { startedAt }: JobRun,
): string {
  const fields = current.metadata.schema;
  const relations = [{ qualifier: 'target', fields, sql: (index: number) => `c${index}` }];
  const { sql } = compilePredicate(where, 'where', { dialect, now: startedAt, relations });
  const record = `c${fields.length + STORED_REJECTED_COLUMNS.findIndex(({ name }) => name.endsWith('record'))}`;
  const values = [...where.matchAll(LITERAL)].flatMap(
    ([, single, double, number]) => single ?? double ?? number ?? [],
  );
  const holds = (value: string): string =>
    `regexp_matches(${record}, ${dialect.literal(`(?i)(^|[^\\pL\\pN])${literally(value.replace(/\\(.)/g, '$1'))}($|[^\\pL\\pN])`, STRING)})`;
  return `coalesce(${sql}, ${anyOf(values.map(holds))})`;
}

/** The file keeps its name, since a commit's annotations can't be changed. */
async function eraseFrom(
  session: LocalSession,
  { store, current }: Table,
  file: ObjectInfo,
  matches: string,
): Promise<number> {
  const { schema, matching } = current.metadata;
  const fields = [...schema.map(asNullable), ...STORED_REJECTED_COLUMNS];
  const { from } = await session.scan({ store, slices: [{ file }], fields, matching });
  const [[erased] = []] = await session.query(`SELECT count(*) FROM ${from} rejected WHERE ${matches}`);
  if (Number(erased) === 0) return 0;
  const folder = session.scratchPath('rows');
  const written = await session.writeFiles({
    store: new LocalStore(),
    rows: { fields, from: `(SELECT * FROM ${from} rejected WHERE NOT ${matches})` },
    orderBy: '_pos',
    partitionFields: [],
    rules: { storesPartitionColumns: true, compression: 'zstd', targetFileBytes: Infinity },
    folderFor: () => folder,
  });
  if (written.length === 0) await store.delete([file.location]);
  else await store.moveIn(must(written[0]).location, file.location, session.signal);
  return Number(erased);
}
