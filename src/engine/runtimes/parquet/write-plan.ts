import { must, VarveError } from '../../../common/errors.js';
import {
  type DataType,
  type Field,
  isPrimitive,
  mapChildren,
  type PrimitiveType,
} from '../../../common/schema.js';
import type { Scalar } from '../../../common/values.js';
import { newDataFileName, type PartitionField } from '../../../formats/data-file.js';
import { joinLocation } from '../../../storage/location.js';
import type { WriteRequest } from '../../sql/session.js';
import type { Dialect } from '../../sql/dialect.js';

/** A column of the new files. `index` is its place in the request's rows. */
export interface WrittenColumn {
  readonly field: Field;
  readonly index: number;
}

export function storedName(field: Field): string {
  return field.physicalName ?? field.name;
}

/** The type with its members under their physical names. */
export function storedType(type: DataType): DataType {
  return mapChildren(type, (child) => ({ ...child, name: storedName(child), type: storedType(child.type) }));
}

export function writtenColumns(
  fields: readonly Field[],
  { rules, partitionFields }: Pick<WriteRequest, 'rules' | 'partitionFields'>,
): WrittenColumn[] {
  const inMetadataOnly = ({ name }: Field): boolean =>
    !rules.storesPartitionColumns &&
    partitionFields.some(
      ({ source, transform }) => transform.kind === 'identity' && source.length === 1 && source[0] === name,
    );
  const columns = fields
    .map((field, index) => ({ field, index }))
    .filter(({ field }) => !field.unstored && !inMetadataOnly(field));
  if (columns.length > 0) return columns;
  throw new VarveError(
    'unsupported_feature',
    'A table needs a column that it is not partitioned by. Add one.',
  );
}

/** The value that a partition field transforms, as SQL over the rows. */
export function partitionSource(
  dialect: Dialect,
  fields: readonly Field[],
  { source: [column, ...members] }: PartitionField,
): { readonly sql: string; readonly type: PrimitiveType } {
  const index = fields.findIndex(({ name }) => name === column);
  let sql = `c${index}`;
  let { type } = must(fields[index], `the partition column ${column}`);
  for (const member of members) {
    const inner = type.kind === 'struct' ? type.fields.find(({ name }) => name === member) : undefined;
    ({ type } = must(inner, `the partition source ${member}`));
    sql = dialect.member(sql, member);
  }
  return { sql, type: must(isPrimitive(type) ? type : undefined, 'a primitive partition source') };
}

export function newFileLocation(
  request: Pick<WriteRequest, 'folderFor'>,
  partition: readonly Scalar[],
): string {
  return joinLocation(request.folderFor(partition), newDataFileName());
}

/** Engines split their output by a column that holds the partition's index, into folders named `<column>=<index>`. */
export function partitionColumnName(columns: readonly WrittenColumn[], depth = 0): string {
  let name = `part${depth}`;
  while (columns.some(({ field }) => storedName(field).toLowerCase() === name)) name += '_';
  return name;
}

/** From a file's path below the engine's output folder. 0 when the output was not split. */
export function partitionIndexOf(path: string): number {
  return Number(/=([^/]*)\//.exec(path)?.[1] ?? 0);
}

const NUMBERS_IN_TEXT = new Intl.Collator('en', { numeric: true });

export function inWrittenOrder<T>(files: readonly T[], pathOf: (file: T) => string): T[] {
  return files.toSorted((left, right) => NUMBERS_IN_TEXT.compare(pathOf(left), pathOf(right)));
}
