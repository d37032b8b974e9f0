import { allEnded } from '../../common/collections.js';
import type { TableChange } from '../../formats/transaction.js';
import { stageState } from './lasting-state.js';
import type { FileWriter } from './file-writer.js';
import { recordChanges } from './record-changes.js';
import type { PlanScope, WritePlan } from './write-plan.js';
import { compactFiles, type DataChange, markRows, rewriteRows } from './write-rows.js';

export function changesRows({ edits, removeFiles, compactions, restore }: WritePlan): boolean {
  const edited = edits !== undefined && Object.values(edits.rowCounts).some((count) => count > 0);
  return edited || Boolean(removeFiles?.length) || Boolean(compactions?.length) || restore !== undefined;
}

/** Writes every file that the commit will name. */
export async function stageChange(
  { job, table }: PlanScope,
  plan: WritePlan,
  writer: FileWriter,
): Promise<Omit<TableChange, 'identityMarks'>> {
  const progress = (fraction: number): void => job.progress(0.3 + 0.65 * fraction);
  const [data, record] = await allEnded([writeData(writer, plan, progress), recordChanges(writer, plan)]);
  const state = await stageState(table, plan.transaction, plan.state ?? []);
  writer.remember(state.manifests);
  const { counts } = plan;
  return {
    ...data,
    operation: plan.operation,
    remove: [...data.remove, ...(plan.removeFiles ?? [])],
    restore: plan.restore,
    changeFiles: record.changeFiles,
    markers: state.markers,
    annotations: { ...plan.annotations, ...record.annotations, ...state.annotations },
    rowCounts: plan.removeFiles?.length
      ? { inserted: counts.new, updated: counts.updated, deleted: counts.deleted }
      : plan.edits?.rowCounts,
  };
}

async function writeData(
  writer: FileWriter,
  plan: WritePlan,
  progress: (fraction: number) => void,
): Promise<DataChange> {
  const { edits, compactions, transaction, operation } = plan;
  if (compactions) return compactFiles(writer, compactions, progress);
  if (!edits) return { add: [], remove: [], deleteRows: [] };
  const counted = [...edits.removalsByFile.keys()].every(
    (index) => edits.target.files[index]?.recordCount !== undefined,
  );
  const marks =
    edits.removalsByFile.size > 0 && counted && !plan.erase && transaction.rules.mergeOnRead(operation);
  return marks ? markRows(writer, edits) : rewriteRows(writer, edits, progress);
}
