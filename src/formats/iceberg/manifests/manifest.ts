import type { Scalar } from '../../../common/values.js';

export const Status = { existing: 0, added: 1, deleted: 2 } as const;
export const FileContent = { data: 0, positionDeletes: 1, equalityDeletes: 2 } as const;
export const ManifestContent = { data: 0, deletes: 1 } as const;

export type ByColumn<T> = readonly { readonly key: number; readonly value: T }[] | null;

export interface Metrics {
  readonly column_sizes?: ByColumn<number>;
  readonly value_counts?: ByColumn<number>;
  readonly null_value_counts?: ByColumn<number>;
  readonly nan_value_counts?: ByColumn<number>;
  readonly lower_bounds?: ByColumn<Buffer>;
  readonly upper_bounds?: ByColumn<Buffer>;
}

/** The spec's `data_file`, under its names: a data file, a delete file, or one deletion vector. */
export interface ContentFile extends Metrics {
  readonly content: number;
  /** As recorded. Deletes name data files by this text, wherever the table has been moved since. */
  readonly file_path: string;
  readonly file_format: string;
  readonly partition: readonly Scalar[];
  readonly record_count: number;
  readonly file_size_in_bytes: number;
  readonly key_metadata?: Buffer | null;
  readonly split_offsets?: readonly number[] | null;
  readonly sort_order_id?: number | null;
  readonly equality_ids?: readonly number[] | null;
  readonly first_row_id?: bigint | null;
  readonly referenced_data_file?: string | null;
  readonly content_offset?: number | null;
  readonly content_size_in_bytes?: number | null;
}

/** Spelled out so that all files share one shape: objects that were extended by spreading are slow to read. */
export function contentFile<P>(
  file: Omit<ContentFile, 'partition'>,
  partition: P,
  metrics: Metrics = file,
): Omit<ContentFile, 'partition'> & { readonly partition: P } {
  return {
    content: file.content ?? FileContent.data,
    file_path: file.file_path,
    file_format: file.file_format,
    partition,
    record_count: file.record_count,
    file_size_in_bytes: file.file_size_in_bytes,
    column_sizes: metrics.column_sizes ?? null,
    value_counts: metrics.value_counts ?? null,
    null_value_counts: metrics.null_value_counts ?? null,
    nan_value_counts: metrics.nan_value_counts ?? null,
    lower_bounds: metrics.lower_bounds ?? null,
    upper_bounds: metrics.upper_bounds ?? null,
    key_metadata: file.key_metadata ?? null,
    split_offsets: file.split_offsets ?? null,
    sort_order_id: file.sort_order_id ?? null,
    equality_ids: file.equality_ids ?? null,
    first_row_id: file.first_row_id ?? null,
    referenced_data_file: file.referenced_data_file ?? null,
    content_offset: file.content_offset ?? null,
    content_size_in_bytes: file.content_size_in_bytes ?? null,
  };
}

/** With everything filled in that it inherits from its manifest. */
export interface Entry {
  readonly status: number;
  /** The snapshot that added the file or, if it is deleted, the one that deleted it. */
  readonly snapshotId: bigint;
  /** The data sequence number, which decides the deletes that apply. */
  readonly sequence: number;
  readonly fileSequence: number | null;
  readonly specId: number;
  readonly file: ContentFile;
}

export interface PartitionSummary {
  readonly contains_null: boolean;
  readonly contains_nan: boolean;
  readonly lower_bound: Buffer | null;
  readonly upper_bound: Buffer | null;
}

/** The spec's `manifest_file`: one line of a manifest list. Version 1 may lack the counts. */
export interface ManifestRef {
  readonly manifest_path: string;
  readonly manifest_length: number;
  readonly partition_spec_id: number;
  readonly content: number;
  readonly sequence_number: number;
  readonly min_sequence_number: number;
  readonly added_snapshot_id: bigint;
  readonly added_files_count?: number | null;
  readonly existing_files_count?: number | null;
  readonly deleted_files_count?: number | null;
  readonly added_rows_count?: number | null;
  readonly existing_rows_count?: number | null;
  readonly deleted_rows_count?: number | null;
  readonly partitions?: readonly PartitionSummary[] | null;
  readonly key_metadata?: Buffer | null;
  readonly first_row_id?: bigint | null;
}

export const DELETE_PATH_ID = 2147483546;
export const DELETE_POSITION_ID = 2147483545;

export function metric<T>(metrics: ByColumn<T> | undefined, columnId: number | undefined): T | undefined {
  return metrics?.find(({ key }) => key === columnId)?.value;
}

export function isLive(entry: Entry): boolean {
  return entry.status !== Status.deleted;
}

export function isData(entry: Entry): boolean {
  return entry.file.content === FileContent.data;
}

export function isVector(file: ContentFile): boolean {
  return file.file_format.toLowerCase() === 'puffin';
}

/** Infinity when the list does not say. */
export function liveFileCount(ref: ManifestRef): number {
  return (ref.added_files_count ?? Infinity) + (ref.existing_files_count ?? Infinity);
}

/** Names a file within a snapshot. One Puffin file holds many vectors. */
export function entryKey({ file }: Entry): string {
  return isVector(file) ? `${file.file_path}#${file.content_offset}` : file.file_path;
}

/** Two snapshots hold the same file only if its sequence number is the same too. */
export function versionKey(entry: Entry): string {
  return `${entry.sequence}:${entryKey(entry)}`;
}

/** Equal exactly for files of one partition of one spec. */
export function partitionKey({ specId, file }: Entry): string {
  const values = file.partition.map((value) => {
    if (value instanceof Uint8Array) return Buffer.from(value).toString('hex');
    return value === null ? null : Object.is(value, -0) ? '-0' : String(value);
  });
  return values.length === 0 ? String(specId) : `${specId}${JSON.stringify(values)}`;
}

/** The one data file that a position delete covers, if its metadata tells. */
export function referencedFile(file: ContentFile): string | undefined {
  if (file.content !== FileContent.positionDeletes) return undefined;
  if (file.referenced_data_file) return file.referenced_data_file;
  const lower = metric(file.lower_bounds, DELETE_PATH_ID);
  const upper = metric(file.upper_bounds, DELETE_PATH_ID);
  return lower && upper?.equals(lower) ? lower.toString() : undefined;
}
