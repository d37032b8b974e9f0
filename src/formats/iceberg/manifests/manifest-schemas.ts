import type { FormatVersion } from '../metadata/metadata.js';

export interface AvroField {
  readonly name: string;
  readonly type: AvroSchema;
  readonly 'field-id'?: number;
  readonly default?: null;
}

export type AvroSchema =
  | string
  | AvroSchema[]
  | {
      readonly type: string;
      readonly fields?: readonly AvroField[];
      readonly items?: AvroSchema;
      readonly [attribute: string]: unknown;
    };

export const PARTITION_ID = 102;

/** Snapshot ids and row ids, which a double would round. */
export const EXACT_LONG_IDS: ReadonlySet<number> = new Set([1, 142, 503, 520]);

function required(id: number, name: string, type: AvroSchema): AvroField {
  return { name, type, 'field-id': id };
}

export function optional(id: number, name: string, type: AvroSchema): AvroField {
  return { name, type: ['null', type], default: null, 'field-id': id };
}

function record(name: string, fields: readonly (AvroField | false)[]): AvroSchema {
  return { type: 'record', name, fields: fields.filter((field) => field !== false) };
}

function list(elementId: number, items: AvroSchema): AvroSchema {
  return { type: 'array', items, 'element-id': elementId };
}

function byColumn(keyId: number, value: AvroSchema): AvroSchema {
  const fields = [required(keyId, 'key', 'int'), required(keyId + 1, 'value', value)];
  return { type: 'array', logicalType: 'map', items: record(`k${keyId}_v${keyId + 1}`, fields) };
}

function dataFileSchema(version: FormatVersion, partition: readonly AvroField[]): AvroSchema {
  return record('r2', [
    version > 1 && required(134, 'content', 'int'),
    required(100, 'file_path', 'string'),
    required(101, 'file_format', 'string'),
    required(PARTITION_ID, 'partition', record('r102', partition)),
    required(103, 'record_count', 'long'),
    required(104, 'file_size_in_bytes', 'long'),
    version === 1 && required(105, 'block_size_in_bytes', 'long'),
    optional(108, 'column_sizes', byColumn(117, 'long')),
    optional(109, 'value_counts', byColumn(119, 'long')),
    optional(110, 'null_value_counts', byColumn(121, 'long')),
    optional(137, 'nan_value_counts', byColumn(138, 'long')),
    optional(125, 'lower_bounds', byColumn(126, 'bytes')),
    optional(128, 'upper_bounds', byColumn(129, 'bytes')),
    optional(131, 'key_metadata', 'bytes'),
    optional(132, 'split_offsets', list(133, 'long')),
    version > 1 && optional(135, 'equality_ids', list(136, 'int')),
    optional(140, 'sort_order_id', 'int'),
    version > 2 && optional(142, 'first_row_id', 'long'),
    version > 1 && optional(143, 'referenced_data_file', 'string'),
    version > 2 && optional(144, 'content_offset', 'long'),
    version > 2 && optional(145, 'content_size_in_bytes', 'long'),
  ]);
}

export function manifestSchema(version: FormatVersion, partition: readonly AvroField[]): AvroSchema {
  return record('manifest_entry', [
    required(0, 'status', 'int'),
    (version === 1 ? required : optional)(1, 'snapshot_id', 'long'),
    version > 1 && optional(3, 'sequence_number', 'long'),
    version > 1 && optional(4, 'file_sequence_number', 'long'),
    required(2, 'data_file', dataFileSchema(version, partition)),
  ]);
}

export function manifestListSchema(version: FormatVersion): AvroSchema {
  const count = version === 1 ? optional : required;
  const summary = record('r508', [
    required(509, 'contains_null', 'boolean'),
    optional(518, 'contains_nan', 'boolean'),
    optional(510, 'lower_bound', 'bytes'),
    optional(511, 'upper_bound', 'bytes'),
  ]);
  return record('manifest_file', [
    required(500, 'manifest_path', 'string'),
    required(501, 'manifest_length', 'long'),
    required(502, 'partition_spec_id', 'int'),
    version > 1 && required(517, 'content', 'int'),
    version > 1 && required(515, 'sequence_number', 'long'),
    version > 1 && required(516, 'min_sequence_number', 'long'),
    required(503, 'added_snapshot_id', 'long'),
    count(504, 'added_files_count', 'int'),
    count(505, 'existing_files_count', 'int'),
    count(506, 'deleted_files_count', 'int'),
    count(512, 'added_rows_count', 'long'),
    count(513, 'existing_rows_count', 'long'),
    count(514, 'deleted_rows_count', 'long'),
    optional(507, 'partitions', list(508, summary)),
    optional(519, 'key_metadata', 'bytes'),
    version > 2 && optional(520, 'first_row_id', 'long'),
  ]);
}

function namesIn(schema: AvroSchema): [number, string][] {
  if (typeof schema === 'string') return [];
  if (Array.isArray(schema)) return schema.flatMap(namesIn);
  if (schema.items) return namesIn(schema.items);
  return (schema.fields ?? []).flatMap((field) => [
    [field['field-id'] ?? -1, field.name],
    ...namesIn(field.type),
  ]);
}

export const SPEC_NAMES: ReadonlyMap<number, string> = new Map(
  namesIn([manifestSchema(1, []), manifestSchema(3, []), manifestListSchema(3)]),
);

/** For writers that leave the ids out. Iceberg's library long called the counts `added_data_files_count` and so on. */
export function idByName(name: string): number | undefined {
  const current = name.replace('_data_files_count', '_files_count');
  return [...SPEC_NAMES].find(([, known]) => known === current)?.[0];
}
