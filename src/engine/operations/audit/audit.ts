import { must, refuseRequest } from '../../../common/errors.js';
import type { JsonObject } from '../../../common/json.js';
import { type Field, requireColumn, TIMESTAMP } from '../../../common/schema.js';
import type { EngineContext } from '../../context/context.js';
import type { JobRun } from '../../context/job-run.js';
import { type HistoryColumns, historyColumnsOf, isOpen } from '../../reads/scan/history-columns.js';
import { storedSettings } from '../../reads/scan/stored-settings.js';
import type { AuditRequest } from '../../requests/index.js';
import { ScannedColumns, scannedHistory } from '../../reads/rows/as-of.js';
import { liveSlices } from '../../reads/scan/live-rows.js';
import { type Session, usingSession } from '../../sql/session.js';
import { columnsOf, named } from '../../sql/columns.js';
import type { Dialect } from '../../sql/dialect.js';
import { sampleKeys } from '../../sql/sample-keys.js';

const LAST_INSTANT = 253_402_300_799_999_999n;

/** Each is a condition on one row of `periodsOf`, which also knows the key's earlier rows. */
const FINDINGS = {
  duplicate_open_rows: '_open AND _open_so_far > 1',
  overlaps: '_start < _end AND _start < _reached',
  gaps: '_start <= _end AND _start > _reached',
  inverted_periods: '_end < _start',
  null_starts: '_start IS NULL',
  flag_mismatches: '_open <> _endless',
} as const;

type Finding = keyof typeof FINDINGS;

export interface AuditResult {
  readonly snapshot_id: string | null;
  readonly rows: number;
  readonly keys: number;
  /** Nothing was found but gaps, which a delete and a later return also leave. */
  readonly ok: boolean;
  readonly counts: Readonly<Record<Finding, number>>;
  readonly sample_keys: Readonly<Record<Finding, readonly JsonObject[]>>;
}

export async function runAudit(ctx: EngineContext, job: JobRun, request: AuditRequest): Promise<AuditResult> {
  const { store, current } = await ctx.tables.open(request.target);
  const { schema, matching, properties } = current.metadata;
  const names = request.business_keys ?? storedSettings(properties).business_keys ?? [];
  if (names.length === 0) refuseRequest('The table does not record its keys. Name them with business_keys.');
  const columns = new ScannedColumns(schema);
  for (const name of names) columns.use(requireColumn(schema, name, 'business_keys'));
  const keys = [...columns.fields];
  const history = scannedHistory(historyColumnsOf(current.metadata, request), columns);

  return usingSession(ctx.duckdb.openSession({ signal: job.signal, workload: 'job' }), async (session) => {
    const slices = await liveSlices(session, store, matching, await current.files());
    const periods = await session.gather({ store, matching, slices, fields: columns.fields }, (rows) =>
      periodsOf(session.dialect, rows, columns.fields, keys, history),
    );
    job.log('Read the periods', { files: slices.length });
    job.progress(0.5);
    return { snapshot_id: current.info?.id ?? null, ...(await examine(session, periods, keys)) };
  });
}

function periodsOf(
  dialect: Dialect,
  rows: string,
  fields: readonly Field[],
  keys: readonly Field[],
  history: HistoryColumns,
): string {
  const instant = (index: number): string => `CAST(c${index} AS ${dialect.type(TIMESTAMP)})`;
  const endless = isOpen(dialect, fields, { ...history, current: undefined }, 'c');
  return `SELECT ${named(columnsOf(keys), '_key').join(', ')}, ${instant(history.effective)} AS _start,
    CASE WHEN ${endless} THEN ${dialect.literal(LAST_INSTANT, TIMESTAMP)} ELSE ${instant(history.expiry)} END AS _end,
    ${endless} AS _endless, ${isOpen(dialect, fields, history, 'c')} AS _open FROM ${rows} r`;
}

async function examine(
  session: Session,
  periods: string,
  keys: readonly Field[],
): Promise<Omit<AuditResult, 'snapshot_id'>> {
  const key = keys.map(({ type }, index) => session.dialect.comparable(`_key${index}`, type));
  const inOrder = `PARTITION BY ${key.join(', ')} ORDER BY _start NULLS FIRST, _end, _open`;
  const judged = await session.materialize(
    `SELECT *, row_number() OVER (${inOrder}) = 1 AS _first,
       count(CASE WHEN _open THEN 1 END) OVER (${inOrder} ROWS UNBOUNDED PRECEDING) AS _open_so_far,
       max(CASE WHEN _start IS NULL OR _start <= _end THEN _end END)
         OVER (${inOrder} ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS _reached
     FROM ${periods}`,
  );
  const findings = Object.entries(FINDINGS);
  const tallies = ['TRUE', '_first', ...Object.values(FINDINGS)].map(
    (test) => `count(CASE WHEN ${test} THEN 1 END)`,
  );
  const [rows = 0, keyCount = 0, ...found] = must(
    (await session.query(`SELECT ${tallies.join(', ')} FROM ${judged}`))[0],
  ).map(Number);

  const keyColumns = keys.map((field, index) => ({ sql: `_key${index}`, field }));
  const samples: [string, JsonObject[]][] = [];
  for (const [index, [name, test]] of findings.entries()) {
    samples.push([
      name,
      found[index] ? await sampleKeys(session, `${judged} WHERE ${test}`, keyColumns) : [],
    ]);
  }
  return {
    rows,
    keys: keyCount,
    ok: findings.every(([name], index) => name === 'gaps' || found[index] === 0),
    counts: Object.fromEntries(findings.map(([name], index) => [name, found[index]])) as Record<
      Finding,
      number
    >,
    sample_keys: Object.fromEntries(samples) as Record<Finding, JsonObject[]>,
  };
}
