import { sumOf } from '../../../common/collections.js';
import type { Properties } from '../../table-properties.js';
import type { Operation } from '../../transaction.js';
import { type ContentFile, FileContent, isData, isVector, partitionKey } from '../manifests/manifest.js';
import type { SnapshotRecord } from '../metadata/metadata.js';
import type { FileEdit } from './draft.js';

interface Figure {
  readonly name: string;
  /** The spec says `deleted-` of data and `removed-` of the rest. */
  readonly lessPrefix?: 'deleted';
  readonly hasTotal: boolean;
  readonly of: (file: ContentFile) => number;
}

const isRows = (file: ContentFile): boolean => file.content === FileContent.data;
const isPosition = (file: ContentFile): boolean => file.content === FileContent.positionDeletes;
const isEquality = (file: ContentFile): boolean => file.content === FileContent.equalityDeletes;

const FIGURES: readonly Figure[] = [
  { name: 'data-files', lessPrefix: 'deleted', hasTotal: true, of: (file) => Number(isRows(file)) },
  {
    name: 'records',
    lessPrefix: 'deleted',
    hasTotal: true,
    of: (file) => (isRows(file) ? file.record_count : 0),
  },
  { name: 'files-size', hasTotal: true, of: (file) => file.content_size_in_bytes ?? file.file_size_in_bytes },
  { name: 'delete-files', hasTotal: true, of: (file) => Number(!isRows(file)) },
  { name: 'position-deletes', hasTotal: true, of: (file) => (isPosition(file) ? file.record_count : 0) },
  { name: 'equality-deletes', hasTotal: true, of: (file) => (isEquality(file) ? file.record_count : 0) },
  {
    name: 'position-delete-files',
    hasTotal: false,
    of: (file) => Number(isPosition(file) && !isVector(file)),
  },
  { name: 'equality-delete-files', hasTotal: false, of: (file) => Number(isEquality(file)) },
  { name: 'dvs', hasTotal: false, of: (file) => Number(isVector(file)) },
];

/** Other engines' incremental reads trust this word, so it goes by what the commit does and not by the job. */
function operationOf(operation: Operation, { added, removed }: FileEdit): string {
  if (operation === 'optimize') return 'replace';
  if (removed.length === 0 && added.every(isData)) return 'append';
  return operation === 'restore' || operation === 'overwrite' || added.some(isData) ? 'overwrite' : 'delete';
}

/** A total that the parent does not state is left out from there on. */
export function summarize(
  operation: Operation,
  edit: FileEdit,
  parent: SnapshotRecord | undefined,
): Properties {
  const summary: Record<string, string> = { operation: operationOf(operation, edit) };
  for (const { name, lessPrefix = 'removed', hasTotal, of } of FIGURES) {
    const more = sumOf(edit.added, ({ file }) => of(file));
    const less = sumOf(edit.removed, ({ file }) => of(file));
    const total = (parent ? Number(parent.summary[`total-${name}`]) : 0) + more - less;
    if (more > 0) summary[`added-${name}`] = String(more);
    if (less > 0) summary[`${lessPrefix}-${name}`] = String(less);
    if (hasTotal && total >= 0) summary[`total-${name}`] = String(total);
  }
  summary['changed-partition-count'] = String(
    new Set([...edit.added, ...edit.removed].map(partitionKey)).size,
  );
  return summary;
}
