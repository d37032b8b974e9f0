import { remember } from '../../common/collections.js';
import type { Field } from '../../common/schema.js';
import { typeName } from '../../common/type-names.js';
import type { Scalar } from '../../common/values.js';
import type { ObjectStore } from '../../storage/object-store.js';
import type { ColumnBounds, DataFile, ParquetFile, RowDeletes } from '../data-file.js';
import { type AddAction, type FileAction, vectorId } from './actions.js';
import type { Layout } from './layout.js';
import { partitionValue } from './partition-values.js';
import { readableLocation } from './paths.js';
import { boundsFromStatistics, recordCountOf } from './read-statistics.js';
import { physicalNameOf } from './schema.js';
import { readVector } from './vectors.js';

export interface TablePlace {
  readonly store: ObjectStore;
  readonly root: string;
}

// Snapshots share the actions of the files that they have in common, and so their parsed bounds.
const known = new WeakMap<AddAction, { readonly layout: Layout; readonly file: DataFile }>();

function constantOf(action: FileAction, column: Field, { partitionColumns }: Layout): Scalar | undefined {
  const value = partitionValue(action.partitionValues ?? {}, column);
  if (value !== undefined) return value;
  return partitionColumns.some((other) => physicalNameOf(other) === physicalNameOf(column))
    ? null
    : undefined;
}

function boundsOfConstant(value: Scalar): ColumnBounds {
  const isNaN = Number.isNaN(value);
  return {
    ...(value !== null && !isNaN && { min: value, max: value }),
    mayHaveNull: value === null,
    mayHaveNaN: isNaN,
    mayHaveValue: value !== null,
  };
}

function deletesOf({ store, root }: TablePlace, action: FileAction): RowDeletes | undefined {
  const vector = action.deletionVector;
  if (!vector || vector.cardinality === 0) return undefined;
  return { id: vectorId(action), positions: () => readVector(store, root, vector), equality: [] };
}

export function toChangeFile({ root }: TablePlace, action: FileAction, layout: Layout): ParquetFile {
  return {
    location: readableLocation(root, action.path),
    ...(typeof action.size === 'number' && { size: action.size }),
    constant: (column) => constantOf(action, column, layout),
  };
}

export function toDataFile(place: TablePlace, add: AddAction, layout: Layout): DataFile {
  const cached = known.get(add);
  if (cached?.layout === layout) return cached.file;
  const toLong = (value: number | null | undefined): bigint | null =>
    typeof value === 'number' ? BigInt(value) : null;
  const bounds = new Map<string, ColumnBounds>();
  let partition: Scalar[] | undefined;
  const file: DataFile = {
    ...toChangeFile(place, add, layout),
    size: add.size,
    recordCount: recordCountOf(add),
    deletes: deletesOf(place, add),
    writeOrder: add.modificationTime ?? 0,
    // Parsed on demand, so that a restore can take away a file whose values can't be read.
    get partition() {
      return (partition ??= layout.partitionColumns.map((column) => constantOf(add, column, layout) ?? null));
    },
    lineage: { firstRowId: toLong(add.baseRowId), version: toLong(add.defaultRowCommitVersion) },
    bounds(column) {
      return remember(bounds, `${typeName(column.type)} ${physicalNameOf(column)}`, () => {
        const constant = constantOf(add, column, layout);
        return constant === undefined
          ? boundsFromStatistics(add, column, layout)
          : boundsOfConstant(constant);
      });
    },
  };
  known.set(add, { layout, file });
  return file;
}
