import {
  binary,
  bool,
  type Decoded,
  emptyStruct,
  i32,
  i64,
  i8,
  list,
  optional,
  required,
  struct,
  text,
  ThriftReader,
  ThriftWriter,
} from './thrift.js';

// The parts of parquet-format's parquet.thrift that Varve reads or edits, under its names.

export const MAGIC = 'PAR1';
export const Physical = { boolean: 0, int32: 1, int64: 2, int96: 3, float: 4, double: 5, bytes: 6, fixed: 7 };
export const Repetition = { required: 0, optional: 1, repeated: 2 };
export const Codec = { uncompressed: 0, snappy: 1, gzip: 2, lzo: 3, brotli: 4, zstd: 6 };
export const Encoding = {
  plain: 0,
  plainDictionary: 2,
  rle: 3,
  bitPacked: 4,
  rleDictionary: 8,
  byteStreamSplit: 9,
};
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

const flag = (id: number) => optional(id, emptyStruct);

const timeType = struct({
  isAdjustedToUTC: required(1, bool),
  unit: required(2, struct({ MILLIS: flag(1), MICROS: flag(2), NANOS: flag(3) })),
});

const logicalType = struct({
  STRING: flag(1),
  MAP: flag(2),
  LIST: flag(3),
  ENUM: flag(4),
  DECIMAL: optional(5, struct({ scale: required(1, i32), precision: required(2, i32) })),
  DATE: flag(6),
  TIME: optional(7, timeType),
  TIMESTAMP: optional(8, timeType),
  INTEGER: optional(10, struct({ bitWidth: required(1, i8), isSigned: required(2, bool) })),
  UNKNOWN: flag(11),
  JSON: flag(12),
  BSON: flag(13),
  UUID: flag(14),
  FLOAT16: flag(15),
  VARIANT: optional(16, struct({ specification_version: optional(1, i8) })),
  GEOMETRY: flag(17),
  GEOGRAPHY: flag(18),
});

const schemaElement = struct({
  type: optional(1, i32),
  type_length: optional(2, i32),
  repetition_type: optional(3, i32),
  name: required(4, text),
  num_children: optional(5, i32),
  converted_type: optional(6, i32),
  scale: optional(7, i32),
  precision: optional(8, i32),
  field_id: optional(9, i32),
  logicalType: optional(10, logicalType),
});

const statistics = struct({
  null_count: optional(3, i64),
  max_value: optional(5, binary),
  min_value: optional(6, binary),
  nan_count: optional(9, i64),
});

const columnMetaData = struct({
  type: required(1, i32),
  encodings: required(2, list(i32)),
  path_in_schema: optional(3, list(text)),
  codec: required(4, i32),
  num_values: required(5, i64),
  total_uncompressed_size: required(6, i64),
  total_compressed_size: required(7, i64),
  data_page_offset: required(9, i64),
  dictionary_page_offset: optional(11, i64),
  statistics: optional(12, statistics),
  encoding_stats: optional(13, list(emptyStruct)),
  bloom_filter_offset: optional(14, i64),
  bloom_filter_length: optional(15, i32),
  size_statistics: optional(16, emptyStruct),
});

const columnChunk = struct({
  file_path: optional(1, text),
  file_offset: optional(2, i64),
  meta_data: required(3, columnMetaData),
  offset_index_offset: optional(4, i64),
  offset_index_length: optional(5, i32),
  column_index_offset: optional(6, i64),
  column_index_length: optional(7, i32),
});

const rowGroup = struct({
  columns: required(1, list(columnChunk)),
  total_byte_size: required(2, i64),
  num_rows: required(3, i64),
  file_offset: optional(5, i64),
  total_compressed_size: optional(6, i64),
});

const fileMetaData = struct({
  schema: required(2, list(schemaElement)),
  num_rows: required(3, i64),
  row_groups: required(4, list(rowGroup)),
  key_value_metadata: optional(5, list(struct({ key: required(1, text), value: optional(2, binary) }))),
  created_by: optional(6, text),
  column_orders: optional(7, list(struct({ TYPE_ORDER: flag(1) }))),
  encryption_algorithm: flag(8),
});

const pageHeader = struct({
  compressed_page_size: required(3, i32),
  data_page_header: optional(5, struct({ encoding: required(2, i32) })),
});

export type SchemaElement = Decoded<typeof schemaElement>;
export type ColumnMetaData = Decoded<typeof columnMetaData>;
export type ColumnChunk = Decoded<typeof columnChunk>;
export type FileMetaData = Decoded<typeof fileMetaData>;

export function decodeFileMetaData(bytes: Buffer): FileMetaData {
  return fileMetaData.read(new ThriftReader(bytes), fileMetaData.wire);
}

export function readPageHeader(reader: ThriftReader): Decoded<typeof pageHeader> {
  return pageHeader.read(reader, pageHeader.wire);
}

/** The end of a file, from its footer on. */
export function encodeFooter(metadata: FileMetaData): Buffer {
  const writer = new ThriftWriter();
  fileMetaData.write(writer, metadata);
  const footer = writer.bytes;
  const trailer = Buffer.from(`....${MAGIC}`);
  trailer.writeUInt32LE(footer.length);
  return Buffer.concat([footer, trailer]);
}
