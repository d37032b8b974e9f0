import { isDeepStrictEqual } from 'node:util';
import { ignoring, refuseRequest, VarveError } from '../../common/errors.js';
import type { SnapshotInfo, Table } from '../../formats/table.js';
import { ACTOR, MESSAGE, NO_CHANGE } from '../../formats/transaction.js';
import type { EngineContext } from '../context/context.js';
import type { JobBase, JobRun } from '../context/job-run.js';
import type { WriteOptions } from '../requests/index.js';
import { isUndone } from './lasting-state.js';
import { type Counts, NO_COUNTS, NO_FILES, type WriteResult } from './write-result.js';
import { currentActor } from '../../storage/caller.js';

const JOB_ID = 'varve.job-id';
const FENCED_JOB = 'varve.fenced-job-id';
const GROUP = 'varve.group';
const RESULT = 'varve.result';

/** The part of a result that only the attempt which made the commit knows. */
export type CommitReport = Pick<WriteResult, 'engine' | 'created' | 'counts' | 'files' | 'warnings'>;

export function jobAnnotations(job: JobRun, report: CommitReport): Record<string, string> {
  return { [JOB_ID]: job.id, [RESULT]: JSON.stringify(report) };
}

export function authorAnnotations(message: string | undefined): Record<string, string> {
  const actor = currentActor();
  return { ...(actor !== null && { [ACTOR]: actor }), ...(message && { [MESSAGE]: message }) };
}

/** Who made a commit, and why. */
export function authorshipOf(
  annotations: SnapshotInfo['annotations'],
): Record<'actor' | 'commit_message', string | null> {
  return { actor: annotations[ACTOR] ?? null, commit_message: annotations[MESSAGE] ?? null };
}

/** One for most of Varve's commits, several for a shared one, and none for another writer's. */
export function jobsOf({ annotations }: SnapshotInfo): string[] {
  const group = annotations[GROUP];
  // A flow's batch has its run's id, and a part of its own.
  return group ? Object.keys(JSON.parse(group) as object) : (annotations[JOB_ID]?.split('/', 1) ?? []);
}

export function isCommitOf(jobId: string, { annotations }: SnapshotInfo): boolean {
  return annotations[JOB_ID]?.split('/')[0] === jobId;
}

/** For a commit that several jobs share: each one's counts, by its id. Iceberg stores this again with every commit, so zeros are left out. */
export function groupAnnotations(shares: ReadonlyMap<string, Counts>): Record<string, string> {
  return {
    [GROUP]: JSON.stringify(Object.fromEntries(shares), (_, value: unknown) =>
      value === 0 ? undefined : value,
    ),
  };
}

function shareOf({ annotations }: SnapshotInfo, job: JobRun): Partial<Counts> | undefined {
  return annotations[GROUP]?.includes(job.id)
    ? (JSON.parse(annotations[GROUP]) as Record<string, Partial<Counts>>)[job.id]
    : undefined;
}

export function baseOf(table: Table | undefined): JobBase {
  const info = table?.current.info;
  return { table_id: table?.id ?? null, snapshot: info ? { id: info.id, ordinal: info.ordinal } : null };
}

/** Looks for a job's own commit, which an earlier attempt or an unanswered write may have made. */
export class CommitSearch {
  /** No commit of this job lies at or before here. */
  private searched: JobBase;
  /** Whether a write of this job may have been sent without its answer being known. */
  private inDoubt: boolean;

  constructor(
    private readonly job: JobRun,
    table: Table | undefined,
  ) {
    this.searched = job.base ?? baseOf(table);
    this.inDoubt = job.base !== undefined;
  }

  /** Each write is sent on the snapshot that was searched last. A worker that has lost the job is stopped here. */
  beforeSending(): Promise<void> {
    return this.job.rememberBase(this.searched);
  }

  get mayHaveSent(): boolean {
    return this.inDoubt;
  }

  sentWithoutAnswer(): void {
    this.inDoubt = true;
  }

  /** Throws `outcome_unknown` when the commits that would tell are gone. */
  async find(table: Table | undefined): Promise<WriteResult | undefined> {
    const { job } = this;
    const isOwn = (info: SnapshotInfo): boolean =>
      info.annotations[JOB_ID] === job.id || shareOf(info, job) !== undefined;
    const since = await this.commitsSince(table);
    const own = since?.find(isOwn);
    if (table && own) return resultFrom(table, own, job);
    if (!since && this.inDoubt) {
      // Part of the history is gone, but what is left may still hold the answer.
      const surviving = (await table?.history())?.find(isOwn);
      if (table && surviving) return resultFrom(table, surviving, job);
      throw new VarveError(
        'outcome_unknown',
        'An earlier attempt of this job may have committed, and the history that would tell has since been ' +
          'expired, rolled back or deleted. Check the table before you send the job again.',
      );
    }
    this.searched = baseOf(table);
    return undefined;
  }

  private async commitsSince(table: Table | undefined): Promise<SnapshotInfo[] | undefined> {
    const { table_id, snapshot } = this.searched;
    if (table_id !== null && table_id !== table?.id) return undefined;
    const head = table?.current.info;
    if (!table || !head) return snapshot ? undefined : [];
    if (head.id === snapshot?.id) return [];
    const commits = await table
      .commits(snapshot ?? undefined, head)
      .catch(ignoring('history_unavailable', 'not_an_ancestor'));
    return commits?.map(({ info }) => info);
  }
}

function resultFrom(table: Table, commit: SnapshotInfo, job: JobRun): WriteResult {
  const report = JSON.parse(commit.annotations[RESULT] ?? '{}') as Partial<CommitReport>;
  return {
    snapshot_id: commit.id,
    committed: true,
    created: report.created ?? false,
    location: table.location,
    format: table.format,
    engine: report.engine ?? 'duckdb',
    counts: { ...NO_COUNTS, ...(shareOf(commit, job) ?? report.counts) },
    files: report.files ?? NO_FILES,
    warnings: report.warnings ?? [],
    timings: { plan_ms: 0, write_ms: 0, commit_ms: 0, total_ms: 0 },
  };
}

/** The result of a job that is about to be given up, if its commit did land. */
export async function settleOutcome(
  ctx: EngineContext,
  job: JobRun,
  target: string,
): Promise<WriteResult | undefined> {
  const table = await (await ctx.tables.resolve(target)).find();
  return new CommitSearch(job, table).find(table);
}

/**
 * Makes sure that a write which another worker sent on this base can no longer land. It may still be on its way, or
 * its worker only frozen. It needs the place after its base, so an empty commit takes that place if nothing has.
 */
export async function fenceOff(
  ctx: EngineContext,
  job: JobRun,
  target: string,
  base: JobBase,
): Promise<void> {
  const table = await (await ctx.tables.resolve(target)).find();
  if (!isDeepStrictEqual(baseOf(table), base)) return;
  if (!table)
    throw new VarveError('outcome_unknown', 'Its commit would create the table, and may yet arrive.');
  const outcome = await (await table.begin()).commit({ ...NO_CHANGE, annotations: { [FENCED_JOB]: job.id } });
  if (outcome.kind === 'unknown') throw outcome.cause;
}

type Txn = NonNullable<WriteOptions['txn']>;

/** The marker tells only the highest version. This tells which commit brought each. */
const TXN = 'varve.txn';

export function txnAnnotations(txn: Txn | undefined): Record<string, string> {
  return txn ? { [TXN]: `${txn.version} ${txn.app_id}` } : {};
}

/** A restore takes a batch's rows away but leaves its version, so skipping that batch comes with a warning. */
export async function isTxnApplied(job: JobRun, table: Table | undefined, txn: Txn): Promise<boolean> {
  if (txn.app_id.startsWith('varve.')) {
    refuseRequest('txn.app_id must not start with "varve.", which Varve keeps for itself.');
  }
  const stored = await table?.marker(txn.app_id);
  if (!table || stored === undefined || BigInt(txn.version) > stored) return false;
  if (await mayBeUndone(table, txn)) {
    job.warn(
      `The job was skipped, since txn ${JSON.stringify(txn.app_id)} is at version ${stored}, but the table has been ` +
        `restored and may lack this batch. To apply it again, send a version above ${stored}.`,
    );
  }
  return true;
}

async function mayBeUndone(table: Table, txn: Txn): Promise<boolean> {
  const history = await table.history();
  const own = history.find(({ annotations }) => {
    const [, version, app] = /^(-?\d+) (.*)$/s.exec(annotations[TXN] ?? '') ?? [];
    return app === txn.app_id && BigInt(version ?? 0) >= BigInt(txn.version);
  });
  // Another engine's commit, or one that has expired, does not say where it stands.
  return own
    ? isUndone(history, own.ordinal)
    : history.some(({ restoredOrdinal }) => restoredOrdinal !== undefined);
}
