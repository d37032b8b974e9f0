import { must } from '../../common/errors.js';
import { asNullable, indexOfColumn, LONG, STRING } from '../../common/schema.js';
import { typeName } from '../../common/type-names.js';
import { rejectedFolder } from '../context/warehouse-layout.js';
import {
  REJECTED_COLUMNS,
  rejectedAnnotations,
  STORED_REJECTED_COLUMNS,
} from '../reads/rows/rejected-rows.js';
import { ROWS_PER_FILE } from '../sources/row-numbers.js';
import { named } from '../sql/columns.js';
import type { Relation } from '../sql/session.js';
import type { FileWriter } from './file-writer.js';
import type { PlanScope, RejectedRows } from './write-plan.js';

/** `REJECTED_COLUMNS`, in no order, and `_row`. */
export function describeRejected(
  { session: { dialect }, job }: PlanScope,
  { from }: RejectedRows,
  before: readonly string[] = [],
): Relation {
  // A flow's batch has its run's id, and a part of its own.
  const jobId = dialect.literal(job.id.replace(/\/.*/, ''), STRING);
  const number = `CAST(_row % ${ROWS_PER_FILE} + 1 AS ${dialect.type(LONG)})`;
  const values = named([...before, '_reason', '_detail', '_path', number, '_record', jobId]);
  return { fields: REJECTED_COLUMNS, from: `(SELECT ${values.join(', ')}, _row FROM ${from} rejected)` };
}

/** The cells that did read are stored too, as the table's own columns, so that a purge can find the row by them. */
export async function writeRejected(
  scope: PlanScope,
  writer: FileWriter,
  rejected: RejectedRows | undefined,
): Promise<Record<string, string>> {
  if (!rejected) return {};
  const { location, metadata, rules } = writer.transaction;
  const stored = metadata.schema.flatMap((column) => {
    const index = indexOfColumn(rejected.fields, column.name);
    const isAlike = index >= 0 && typeName(must(rejected.fields[index]).type) === typeName(column.type);
    return isAlike ? [{ column: asNullable(column), sql: `c${index}` }] : [];
  });
  const { from } = describeRejected(
    scope,
    rejected,
    stored.map(({ sql }) => sql),
  );
  const files = await writer.write(
    { fields: [...stored.map(({ column }) => column), ...STORED_REJECTED_COLUMNS], from },
    {
      orderBy: '_row',
      partitionFields: [],
      rules: { ...rules, storesPartitionColumns: true, targetFileBytes: Infinity },
      folderFor: () => rejectedFolder(location),
      readsAgain: false,
    },
  );
  return rejectedAnnotations(files);
}
