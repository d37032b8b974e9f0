// All that api/ and jobs/ may use of the engine.

export { createEmptyTable } from './commit/create-table.js';
export { openJobRejects, openKeptRows } from './commit/kept-rows.js';
export { UnansweredCommit } from './commit/commit-plan.js';
export { authorshipOf, fenceOff, jobsOf, settleOutcome } from './commit/own-commit.js';
export {
  addCounts,
  type Counts,
  NO_COUNTS,
  ROW_SETS,
  type RowSetName,
  type WriteResult,
} from './commit/write-result.js';
export { requireEngine } from './context/choose-engine.js';
export { ENGINE, type EngineContext, type EngineEvents } from './context/context.js';
export { detachedRun, type JobBase, type JobRun, type Proposed } from './context/job-run.js';
export { jobFolder, ownFolder } from './context/warehouse-layout.js';
export { checkAlter, runAlter } from './operations/alter/alter.js';
export { runAudit } from './operations/audit/audit.js';
export { diagnose, type Diagnosis } from './operations/doctor/doctor.js';
export { CHECK_STATUSES } from './operations/doctor/findings.js';
export { runDelete } from './operations/edit/delete-job.js';
export { runUpdate } from './operations/edit/update-job.js';
export { runWriteJob } from './operations/edit/write-job.js';
export { resolveMerge } from './operations/merge/spec/merge-spec.js';
export { runApply, runUpsert } from './operations/merge/run-merge.js';
export { countIndependent, groupKeyOf, runGroup, wantsGroups } from './operations/group/group-commit.js';
export { approveProposal, passOverProposal } from './operations/review/approve.js';
export { stale } from './operations/review/moved-rows.js';
export { dueVacuumCutoff, isOptimizeDue, wantsUpkeep } from './operations/upkeep/due-upkeep.js';
export { runOptimize } from './operations/upkeep/optimize.js';
export { runPurge } from './operations/upkeep/purge.js';
export { runRestore } from './operations/upkeep/restore.js';
export { requireSafeRetention, runVacuum } from './operations/upkeep/vacuum.js';
export { checkPipeline, inFlow } from './pipelines/check-pipeline.js';
export { requireDeclaredRights } from './pipelines/declared-rights.js';
export { pinStartingOffsets } from './pipelines/kafka-reader.js';
export {
  checkMirror,
  type MirrorProgress,
  type MirrorRun,
  releaseSource,
  resetMirror,
  retainedBytes,
  runMirror,
  type TableProgress,
} from './pipelines/mirrors/mirror.js';
export { slotName } from './pipelines/mirrors/postgres-mirror.js';
export { openReader } from './pipelines/readers.js';
export { rewindPipeline } from './pipelines/rewind.js';
export { batchRun, runFlow } from './pipelines/run-flow.js';
export { watchIdle } from './pipelines/idle-watch.js';
export { flowStandings } from './pipelines/standing.js';
export { createDeclaredTarget, resetFlows } from './pipelines/target.js';
export { runChangelogJob } from './reads/changelog/changelog-job.js';
export { openChangelog } from './reads/changelog/open-changelog.js';
export { checkSavingJob, openSavedChanges } from './reads/changelog/save-changes.js';
export { summarizeChangelog } from './reads/changelog/summary.js';
export { openDiff, runDiffJob, summarizeDiff } from './reads/diff/open-diff.js';
export type { RowSet } from './reads/output/encoded-rows.js';
export { openRows } from './reads/rows/open-rows.js';
export { openRejectedRows } from './reads/rows/rejected-rows.js';
export { openStreamBatch } from './reads/stream/open-stream.js';
export { readTimeline } from './reads/timeline/timeline.js';
export { checkSource } from './sources/read-source.js';
export { deleteUpload, describeUpload, expireUploads, storeUpload } from './sources/uploads.js';
export { checkExpression } from './sql/expressions/index.js';
export * from './requests/field.js';
export * as is from './requests/field-types.js';
export * from './requests/index.js';
