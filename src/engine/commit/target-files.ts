import { totalSize } from '../../common/collections.js';
import { LONG } from '../../common/schema.js';
import type { DataFile } from '../../formats/data-file.js';
import type { Transaction } from '../../formats/transaction.js';
import { liveSlices } from '../reads/scan/live-rows.js';
import type { FileSlice, Relation, ScanRequest, Session } from '../sql/session.js';
import { columnsOf } from '../sql/columns.js';
import type { TargetFiles } from './row-edits.js';
import type { PlanScope } from './write-plan.js';

export const NO_TARGET_FILES: TargetFiles = { files: [], slices: [] };

export async function currentFiles({ table }: Pick<PlanScope, 'table'>): Promise<readonly DataFile[]> {
  return (await table?.current.files()) ?? [];
}

export async function readTargetFiles(
  scope: PlanScope,
  { store, metadata }: Transaction,
  files: readonly DataFile[],
): Promise<TargetFiles> {
  await scope.willRead(() => totalSize(files));
  return { files, slices: await liveSlices(scope.session, store, metadata.matching, files) };
}

export function scanRequest(
  { store, metadata, rewrite }: Transaction,
  slices: readonly FileSlice[],
): ScanRequest {
  return {
    store,
    slices,
    fields: rewrite?.readAs ?? metadata.schema,
    matching: metadata.matching,
    lineage: metadata.lineage,
  };
}

/** The live rows of whole files, for a review. */
export async function scanFiles(
  session: Session,
  transaction: Transaction,
  files: readonly DataFile[],
): Promise<Relation> {
  const slices = await liveSlices(session, transaction.store, transaction.metadata.matching, files);
  return session.scan(scanRequest(transaction, slices));
}

/**
 * A scratch table of the target rows that `filter` keeps: `c0…`, `_file`, `_pos` and `_row_id`.
 * `filter` follows `FROM rows t`, so it may be joins, a `WHERE`, or both.
 */
export function gatherTarget(
  session: Session,
  transaction: Transaction,
  target: TargetFiles,
  filter: string,
): Promise<string> {
  const { schema, lineage } = transaction.metadata;
  const rowId = lineage ? 't._row_id' : `${session.dialect.literal(null, LONG)} AS _row_id`;
  const columns = [...columnsOf(schema, 't.c'), 't._file', 't._pos', rowId].join(', ');
  return session.gather(
    scanRequest(transaction, target.slices),
    (rows) => `SELECT ${columns} FROM ${rows} t ${filter}`,
  );
}
