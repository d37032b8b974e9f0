import { randomUUID } from 'node:crypto';
import type { Positions } from '../common/positions.js';
import type { Field, PrimitiveType } from '../common/schema.js';
import type { Scalar } from '../common/values.js';

export type Transform =
  | { readonly kind: 'identity' | 'year' | 'month' | 'day' | 'hour' | 'void' }
  | { readonly kind: 'bucket'; readonly count: number }
  | { readonly kind: 'truncate'; readonly width: number };

export interface PartitionField {
  readonly name: string;
  /** Logical names from the top-level column down to the source, which may lie inside structs. */
  readonly source: readonly string[];
  readonly transform: Transform;
  /** The type of the transform's result. */
  readonly type: PrimitiveType;
}

/** Absent members are unknown. Bounds may be loose, never tight: no live non-NaN value lies outside. */
export interface ColumnBounds {
  readonly min?: NonNullable<Scalar>;
  readonly max?: NonNullable<Scalar>;
  readonly mayHaveNull: boolean;
  readonly mayHaveNaN: boolean;
  /** False only when every value is known to be null. */
  readonly mayHaveValue: boolean;
}

export const UNKNOWN_BOUNDS: ColumnBounds = { mayHaveNull: true, mayHaveNaN: true, mayHaveValue: true };

/** What a scan needs to know of a Parquet file. */
export interface ParquetFile {
  /** Canonical, and where the file is now. */
  readonly location: string;
  readonly size?: number;
  /** The value that metadata gives a top-level column for the whole file: an identity partition value. */
  constant?(column: Field): Scalar | undefined;
  /** What rows inherit when they store no row id or row version of their own. */
  readonly lineage?: { readonly firstRowId: bigint | null; readonly version: bigint | null };
}

/** Deletes the rows that equal one of the file's rows in these fields, null matching null. */
export interface EqualityDelete {
  readonly file: ParquetFile;
  /** Top-level columns, perhaps dropped since; a struct among them holds only the members compared. */
  readonly fields: readonly Field[];
}

export interface RowDeletes {
  /** Equal for two states of one file only if they delete the same rows. */
  readonly id: string;
  positions(): Promise<Positions>;
  readonly equality: readonly EqualityDelete[];
}

/** A data file as one snapshot has it. Formats hand out their own subtypes, and get them back in commits. */
export interface DataFile extends ParquetFile {
  readonly size: number;
  /** Physical rows, deleted ones included. */
  readonly recordCount: number | undefined;
  readonly deletes: RowDeletes | undefined;
  /** Higher for a file that was written later: Delta's modification time, Iceberg's sequence number. */
  readonly writeOrder?: number;
  /** Values in the order of the table's current partition fields; undefined if written under another spec. */
  readonly partition: readonly Scalar[] | undefined;
  /** From statistics and partition values, for a top-level column of any of the table's schemas. */
  bounds(column: Field): ColumnBounds;
}

/** Statistics of one leaf of a new file. Bounds are exact or loose, exclude NaN, and are absent if unknown. */
export interface LeafStatistics {
  /** From the top-level column down to the leaf. */
  readonly path: readonly Field[];
  readonly min?: NonNullable<Scalar>;
  readonly max?: NonNullable<Scalar>;
  readonly nullCount?: number;
  readonly nanCount?: number;
  readonly valueCount?: number;
  readonly byteSize?: number;
}

/** A file that an engine wrote and no commit names yet. */
export interface NewFile {
  readonly location: string;
  readonly size: number;
  readonly recordCount: number;
  readonly partition: readonly Scalar[];
  readonly statistics: readonly LeafStatistics[];
}

export function newDataFileName(): string {
  return `part-${randomUUID()}.parquet`;
}

/** By its name, or by the folder in which Spark writes it for Varve. */
export function isOwnDataFile(location: string): boolean {
  return /(^|\/)part-[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}\.parquet$|\/staging-[\da-f-]{36}\//.test(
    location,
  );
}

/** Equal for two states of a file only if they hold the same live rows. */
export function fileIdentity(file: DataFile): string {
  return `${file.location}\n${file.deletes?.id ?? ''}`;
}
