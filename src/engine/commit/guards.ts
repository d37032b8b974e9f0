import { lazy } from '../../common/collections.js';
import { VarveError } from '../../common/errors.js';
import type { JobRun } from '../context/job-run.js';
import type { GuardLimit, Guards, WriteOptions } from '../requests/index.js';
import { countLiveRows } from '../reads/scan/live-rows.js';
import { currentFiles } from './target-files.js';
import type { GuardedPart, PlanScope, WritePlan } from './write-plan.js';

export function requireNoWarnings(job: JobRun, { strict }: WriteOptions): void {
  const warnings = [...job.warnings];
  if (!strict || warnings.length === 0) return;
  throw new VarveError(
    'strict_violated',
    `${warnings.join(' ')} The job is strict, so nothing was written. Put that right, or leave out "strict".`,
    { context: { warnings } },
  );
}

/** The error to fail with, when the counts pass a guard. */
export async function trippedGuard(
  scope: PlanScope,
  plan: WritePlan,
  guards: Guards,
): Promise<VarveError | undefined> {
  const { counts } = plan;
  const whole = { counts, countOpenRows: () => countOpenRows(scope, plan) };
  for (const part of (plan.kind === 'rows' && plan.guarded) || [whole]) {
    const tripped = await trippedIn(part, guards);
    if (tripped) return tripped;
  }
  return undefined;
}

async function trippedIn(
  { name, counts, countOpenRows }: GuardedPart,
  guards: Guards,
): Promise<VarveError | undefined> {
  const tripped = (guard: keyof Guards, fact: string): VarveError =>
    new VarveError(
      'guard_tripped',
      `${name ? `${fact} in ${name}` : fact}, so nothing was written. Review the job's rows; if they are right, approve the job or change guards.${guard}.`,
      { context: { guard, counts } },
    );

  const { max_rejected } = guards;
  if (
    max_rejected !== undefined &&
    (await exceeds(counts.rejected, max_rejected, () => Promise.resolve(counts.source_rows)))
  ) {
    return tripped(
      'max_rejected',
      `${counts.rejected} of the source's ${rowsOf(counts.source_rows)} would be rejected and max_rejected is ${max_rejected}`,
    );
  }
  const usableRows = counts.source_rows - counts.filtered - counts.dropped;
  if (usableRows < (guards.min_source_rows ?? 0)) {
    return tripped(
      'min_source_rows',
      `The source has ${rowsOf(usableRows)}${counts.dropped > 0 ? ' with a key' : ''}${counts.filtered > 0 ? ' after "where"' : ''} and min_source_rows is ${guards.min_source_rows}`,
    );
  }
  const openRows = lazy(countOpenRows ?? (() => Promise.resolve(undefined)));
  const measured = [
    ['max_new', counts.new, 'be new'],
    ['max_updated', counts.updated, 'be updated'],
    ['max_deleted', counts.deleted, 'be deleted'],
    ['max_changed', counts.new + counts.updated + counts.deleted, 'change'],
  ] as const;
  for (const [guard, rows, fate] of measured) {
    const limit = guards[guard];
    if (limit === undefined || !(await exceeds(rows, limit, openRows))) continue;
    const base = String(limit).endsWith('%') ? ` of ${rowsOf((await openRows()) ?? 0)}` : '';
    return tripped(guard, `${rowsOf(rows)} would ${fate} and ${guard} is ${limit}${base}`);
  }
  return undefined;
}

async function countOpenRows(scope: PlanScope, plan: WritePlan): Promise<number | undefined> {
  // A target that was made from a declared schema has one commit, and has never had a row either.
  const commits =
    (await currentFiles(scope)).length > 0 ? undefined : ((await scope.table?.history({ limit: 2 })) ?? []);
  if (commits && commits.length < 2) return undefined;
  if (plan.kind === 'rows' && plan.countOpenRows) return plan.countOpenRows();
  const { store, metadata } = plan.transaction;
  return countLiveRows(scope.session, store, metadata.matching, await currentFiles(scope));
}

function rowsOf(count: number): string {
  return `${count} ${count === 1 ? 'row' : 'rows'}`;
}

async function exceeds(
  rows: number,
  limit: GuardLimit,
  openRows: () => Promise<number | undefined>,
): Promise<boolean> {
  if (!String(limit).endsWith('%')) return !(rows <= Number(limit));
  // In whole numbers, so that a count exactly at the limit is never tipped over it by rounding.
  const [whole = '', decimals = ''] = String(limit).slice(0, -1).trim().split('.');
  const scale = 100n * 10n ** BigInt(decimals.length);
  const base = rows > 0 ? await openRows() : undefined;
  return base !== undefined && BigInt(rows) * scale > BigInt(whole + decimals) * BigInt(base);
}
