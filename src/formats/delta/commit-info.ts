import { randomUUID } from 'node:crypto';
import { sumOf, totalSize } from '../../common/collections.js';
import type { JsonObject } from '../../common/json.js';
import type { SnapshotInfo } from '../table.js';
import { ACTOR, MESSAGE, type Operation, type TableChange } from '../transaction.js';
import type { Action } from './actions.js';
import { isActive, type Layout } from './layout.js';
import { PROPERTY } from './settings.js';

const OPERATION_NAMES: Readonly<Record<Operation, string>> = {
  create: 'CREATE TABLE',
  append: 'WRITE',
  overwrite: 'WRITE',
  merge: 'MERGE',
  update: 'UPDATE',
  delete: 'DELETE',
  restore: 'RESTORE',
  optimize: 'OPTIMIZE',
  alter: 'ALTER TABLE',
};

/** The commit's provenance, under the names that Spark's DESCRIBE HISTORY shows for the same operation. */
export function commitInfoOf(
  change: TableChange,
  actions: readonly Action[],
  layout: Layout,
  previous: SnapshotInfo | undefined,
  now: number,
): JsonObject {
  const metrics = Object.entries(metricsOf(change, actions)).filter(([, count]) => count !== undefined);
  return {
    ...(isActive(layout, 'inCommitTimestamp', PROPERTY.inCommitTimestamps) && {
      inCommitTimestamp: Math.max(now, Number((previous?.timestamp ?? 0n) / 1000n) + 1),
    }),
    timestamp: now,
    userName: change.annotations[ACTOR],
    userMetadata: change.annotations[MESSAGE],
    operation: OPERATION_NAMES[change.operation],
    operationParameters: parametersOf(change, layout),
    readVersion: previous?.ordinal,
    isolationLevel: change.operation === 'optimize' ? 'SnapshotIsolation' : 'Serializable',
    isBlindAppend: change.operation === 'append' || change.operation === 'create',
    operationMetrics: Object.fromEntries(metrics.map(([name, count]) => [name, String(count)])),
    tags: {
      ...change.annotations,
      ...(layout.metadata.lineage && { 'delta.rowTracking.preserved': 'true' }),
    },
    engineInfo: 'Varve',
    txnId: randomUUID(),
  };
}

function parametersOf(
  { operation, restore }: TableChange,
  { partitionColumns, properties }: Layout,
): JsonObject {
  const partitionBy = JSON.stringify(partitionColumns.map(({ name }) => name));
  if (operation === 'create') return { partitionBy, properties: JSON.stringify(properties) };
  if (operation === 'append') return { mode: 'Append', partitionBy };
  if (operation === 'overwrite') return { mode: 'Overwrite', partitionBy };
  return restore?.info ? { version: restore.info.id } : {};
}

function metricsOf(
  { operation, add, changeFiles, deleteRows, rowCounts }: TableChange,
  actions: readonly Action[],
): Record<string, number | undefined> {
  const added = actions.filter((action) => action.add).length - deleteRows.length;
  const removed = actions.filter((action) => action.remove).length - deleteRows.length;
  const rows = sumOf(add, (file) => file.recordCount);
  const bytes = totalSize(add);
  const files = { numAddedFiles: added, numRemovedFiles: removed, numAddedBytes: bytes };
  const rowLevel = {
    ...files,
    numAddedChangeFiles: changeFiles.length,
    numDeletionVectorsAdded: deleteRows.length,
  };
  switch (operation) {
    case 'create':
    case 'append':
      return { numFiles: added, numOutputRows: rows, numOutputBytes: bytes };
    case 'overwrite':
      return { numFiles: added, numOutputRows: rows, numOutputBytes: bytes, numRemovedFiles: removed };
    case 'merge':
      return {
        numTargetRowsInserted: rowCounts?.inserted,
        numTargetRowsUpdated: rowCounts?.updated,
        numTargetRowsDeleted: rowCounts?.deleted,
        numTargetFilesAdded: added,
        numTargetFilesRemoved: removed,
        numTargetBytesAdded: bytes,
        numTargetChangeFilesAdded: changeFiles.length,
        numTargetDeletionVectorsAdded: deleteRows.length,
        numOutputRows: rows,
      };
    case 'update':
      return { ...rowLevel, numUpdatedRows: rowCounts?.updated };
    case 'delete':
      return { ...rowLevel, numDeletedRows: rowCounts?.deleted };
    case 'restore':
      return { numRestoredFiles: added, numRemovedFiles: removed };
    case 'optimize':
    case 'alter':
      return files;
  }
}
