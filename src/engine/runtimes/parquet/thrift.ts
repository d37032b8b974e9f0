import { deserializeTCompactProtocol } from 'hyparquet/src/thrift.js';

// The parts of parquet.thrift that Varve reads, by field number. hyparquet's own view of a footer turns
// decimal bounds into doubles and binary bounds into text, so only its decoder is used.

export const Physical = { boolean: 0, int32: 1, int64: 2, int96: 3, float: 4, double: 5, bytes: 6, fixed: 7 };
export const Repetition = { required: 0, repeated: 2 };
export const Codec = { lzo: 3, brotli: 4 };
export const Encoding = { byteStreamSplit: 9 };
export const Converted = {
  utf8: 0,
  map: 1,
  mapKeyValue: 2,
  list: 3,
  enum: 4,
  decimal: 5,
  date: 6,
  timeMillis: 7,
  timeMicros: 8,
  timestampMillis: 9,
  timestampMicros: 10,
  uint8: 11,
  int8: 15,
  int64: 18,
  json: 19,
  interval: 21,
};

interface TimeType {
  /** isAdjustedToUTC */ readonly field_1: boolean;
  /** unit: millis, micros or nanos */
  readonly field_2: { readonly field_1?: object; readonly field_2?: object; readonly field_3?: object };
}

interface LogicalType {
  /** string */ readonly field_1?: object;
  /** map */ readonly field_2?: object;
  /** list */ readonly field_3?: object;
  /** enum */ readonly field_4?: object;
  /** decimal: scale, precision */ readonly field_5?: { readonly field_1: number; readonly field_2: number };
  /** date */ readonly field_6?: object;
  /** time */ readonly field_7?: TimeType;
  /** timestamp */ readonly field_8?: TimeType;
  /** integer: bits, signed */ readonly field_10?: { readonly field_1: number; readonly field_2: boolean };
  /** unknown */ readonly field_11?: object;
  /** json */ readonly field_12?: object;
  /** uuid */ readonly field_14?: object;
  /** float16 */ readonly field_15?: object;
  /** variant */ readonly field_16?: object;
  /** geometry */ readonly field_17?: object;
  /** geography */ readonly field_18?: object;
}

export interface SchemaElement {
  /** type */ readonly field_1?: number;
  /** type_length */ readonly field_2?: number;
  /** repetition_type */ readonly field_3?: number;
  /** name */ readonly field_4: Uint8Array;
  /** num_children */ readonly field_5?: number;
  /** converted_type */ readonly field_6?: number;
  /** scale */ readonly field_7?: number;
  /** precision */ readonly field_8?: number;
  /** field_id */ readonly field_9?: number;
  /** logicalType */ readonly field_10?: LogicalType;
}

export interface Statistics {
  /** null_count */ readonly field_3?: bigint;
  /** max_value */ readonly field_5?: Uint8Array;
  /** min_value */ readonly field_6?: Uint8Array;
  /** nan_count */ readonly field_9?: bigint;
}

export interface ColumnMetaData {
  /** type */ readonly field_1: number;
  /** encodings */ readonly field_2?: readonly number[];
  /** codec */ readonly field_4?: number;
  /** num_values */ readonly field_5: bigint;
  /** total_compressed_size */ readonly field_7: bigint;
  /** data_page_offset */ readonly field_9: bigint;
  /** dictionary_page_offset */ readonly field_11?: bigint;
  /** statistics */ readonly field_12?: Statistics;
  /** bloom_filter_offset */ readonly field_14?: bigint;
  /** bloom_filter_length */ readonly field_15?: number;
}

export interface ColumnChunk {
  /** meta_data */ readonly field_3: ColumnMetaData;
  /** offset_index_offset */ readonly field_4?: bigint;
  /** offset_index_length */ readonly field_5?: number;
  /** column_index_offset */ readonly field_6?: bigint;
  /** column_index_length */ readonly field_7?: number;
}

export interface FileMetaData {
  /** schema */ readonly field_2: readonly SchemaElement[];
  /** row_groups: columns, num_rows */
  readonly field_4: readonly { readonly field_1: readonly ColumnChunk[]; readonly field_3: bigint }[];
  /** key_value_metadata */
  readonly field_5?: readonly { readonly field_1: Uint8Array; readonly field_2?: Uint8Array }[];
}

export function decodeFileMetaData(bytes: Uint8Array): FileMetaData {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  return deserializeTCompactProtocol({ view, offset: 0 }) as unknown as FileMetaData;
}
