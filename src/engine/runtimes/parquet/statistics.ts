import { isUtf8 } from 'node:buffer';
import { sumOf } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import {
  childrenOf,
  type Field,
  isFloating,
  isPrimitive,
  type PrimitiveType,
} from '../../../common/schema.js';
import { compareScalars, formatUuid, fromTwosComplement, type Scalar } from '../../../common/values.js';
import type { LeafStatistics, NewFile } from '../../../formats/data-file.js';
import { type ColumnMetaData, type FileMetaData, Physical } from './metadata.js';

type Bound = NonNullable<Scalar>;

/** The row count and statistics of a file that one of our engines wrote with these fields. */
export function summarize(
  metadata: FileMetaData,
  fields: readonly Field[],
): Pick<NewFile, 'recordCount' | 'statistics'> {
  const groups = metadata.row_groups.filter((group) => group.num_rows > 0);
  return {
    recordCount: sumOf(groups, (group) => group.num_rows),
    statistics: leavesOf(fields).map(({ path, type }, leaf) =>
      leafStatistics(
        path,
        type,
        groups.map((group) => must(group.columns[leaf]).meta_data),
      ),
    ),
  };
}

/** In the order of a row group's column chunks. */
export function leavesOf(
  fields: readonly Field[],
  above: readonly Field[] = [],
): { path: Field[]; type: PrimitiveType }[] {
  return fields.flatMap((field) => {
    const path = [...above, field];
    return isPrimitive(field.type) ? [{ path, type: field.type }] : leavesOf(childrenOf(field.type), path);
  });
}

function leafStatistics(
  path: Field[],
  type: PrimitiveType,
  chunks: readonly ColumnMetaData[],
): LeafStatistics {
  const filled = chunks.filter((chunk) => chunk.statistics?.null_count !== chunk.num_values);
  const lows = filled.map((chunk) => decodeBound(chunk.statistics?.min_value, chunk.type, type));
  const highs = filled.map((chunk) => decodeBound(chunk.statistics?.max_value, chunk.type, type));
  const min = everyKnown(lows)?.sort(compareScalars).at(0);
  const max = everyKnown(highs)?.sort(compareScalars).at(-1);
  const nullCount = total(chunks.map((chunk) => chunk.statistics?.null_count));
  // Without a count: DuckDB leaves out the bounds of a chunk that holds NaN, and Spark puts NaN in them.
  const nans = filled.map((chunk, at) => {
    const bounded = lows[at] !== undefined && highs[at] !== undefined;
    return chunk.statistics?.nan_count ?? (bounded ? 0 : undefined);
  });
  const nanCount = isFloating(type) ? total(nans) : undefined;
  return {
    path,
    valueCount: sumOf(chunks, (chunk) => chunk.num_values),
    byteSize: sumOf(chunks, (chunk) => chunk.total_compressed_size),
    // Writers don't agree on the sign of a zero bound, and some readers order -0 before 0.
    ...(min !== undefined && { min: min === 0 ? -0 : min }),
    ...(max !== undefined && { max: max === 0 ? 0 : max }),
    ...(nullCount !== undefined && { nullCount }),
    ...(nanCount !== undefined && { nanCount }),
  };
}

function everyKnown<T>(values: readonly (T | undefined)[]): T[] | undefined {
  const known = values.filter((value) => value !== undefined);
  return known.length === values.length ? known : undefined;
}

function total(counts: readonly (number | undefined)[]): number | undefined {
  const known = everyKnown(counts);
  return known && sumOf(known, Number);
}

function decodeBound(bytes: Buffer | undefined, physical: number, type: PrimitiveType): Bound | undefined {
  if (!bytes || type.kind === 'variant') return undefined;
  switch (physical) {
    case Physical.boolean:
      return bytes[0] !== 0;
    case Physical.int32:
      return BigInt(bytes.readInt32LE());
    case Physical.int64:
      return bytes.readBigInt64LE();
    case Physical.float:
    case Physical.double: {
      const value = physical === Physical.float ? bytes.readFloatLE() : bytes.readDoubleLE();
      return Number.isNaN(value) ? undefined : value;
    }
    default:
      return decodeBytes(bytes, type);
  }
}

function decodeBytes(bytes: Buffer, type: PrimitiveType): Bound | undefined {
  switch (type.kind) {
    case 'string':
      return isUtf8(bytes) ? bytes.toString() : undefined;
    case 'decimal':
      return fromTwosComplement(bytes);
    case 'uuid':
      return formatUuid(bytes);
    default:
      return Buffer.from(bytes);
  }
}
