import { open } from 'node:fs/promises';
import { LRUCache } from 'lru-cache';
import { remember, sumOf } from '../../../common/collections.js';
import { messageOf, VarveError } from '../../../common/errors.js';
import { isTemporal } from '../../../common/schema.js';
import { LocalStore } from '../../../storage/local-store.js';
import type { ByteRange, ObjectInfo } from '../../../storage/object-store.js';
import { storedColumns, type StoredField, type StoredType } from './stored-schema.js';
import {
  Codec,
  type ColumnChunk,
  type ColumnMetaData,
  decodeFileMetaData,
  encodeFooter,
  Encoding,
  type FileMetaData,
  MAGIC,
} from './metadata.js';

/** A physical schema. Files with equal `key`s can be read as one. */
export interface Layout {
  readonly key: string;
  readonly columns: readonly StoredField[];
}

export interface RowGroup {
  readonly firstRow: number;
  readonly rowCount: number;
  /** By leaf. */
  readonly chunks: readonly ByteRange[];
  /** By leaf: bloom filters and page indexes, which a reader may consult even in a row group that it skips. */
  readonly indexes: readonly (readonly ByteRange[])[];
}

export interface Footer {
  readonly object: ObjectInfo;
  readonly layout: Layout;
  readonly rowCount: number;
  readonly rowGroups: readonly RowGroup[];
  /** A codec, encoding or type of the file that not every engine reads. */
  readonly rarity: string | undefined;
  /** Where the footer itself lies. */
  readonly range: ByteRange;
}

export type ReadRange = (range: ByteRange) => Promise<Buffer>;

const TRAILER_BYTES = 8;
const FIRST_READ_BYTES = 64 << 10;
const MAX_FOOTER_BYTES = 256 << 20;
const NO_RANGES: readonly ByteRange[] = [];

const layouts = new LRUCache<string, Layout>({ max: 500 });
/** Weighed in column chunks. */
const footers = new LRUCache<string, Footer>({
  maxSize: 1_000_000,
  sizeCalculation: ({ rowGroups }) => 10 + rowGroups.length * (rowGroups[0]?.chunks.length ?? 0),
});

export function notParquet(location: string, cause: unknown): VarveError {
  const reason = messageOf(cause).replace(/\.$/, '');
  const message = `${location} can't be read as Parquet: ${reason}. Restore the file, or replace it with a whole one.`;
  return new VarveError('corrupt_table', message, { cause, context: { location } });
}

/** For a sound file, which uses a part of Parquet that the engine lacks. */
export function beyondVarve(location: string, complaint: string): VarveError {
  const feature = complaint.replace(/^[\w ]+ Error: |\.$/g, '');
  const message = `${location} uses a part of Parquet that Varve can't read: ${feature}. Write it again with its writer's default encodings and codec.`;
  return new VarveError('unsupported_feature', message, { context: { location, feature } });
}

/** Parsed once for each version of a file. */
export async function readFooter(object: ObjectInfo, read: ReadRange): Promise<Footer> {
  const key = `${object.etag} ${object.size} ${object.location}`;
  const known = footers.get(key);
  if (known) return known;
  const { metadata, range } = await readFileMetaData(object, read);
  try {
    const rowGroups = rowGroupsOf(metadata, range.start);
    const rowCount = sumOf(rowGroups, (group) => group.rowCount);
    const footer = {
      object,
      layout: layoutOf(metadata),
      rowCount,
      rowGroups,
      rarity: rarityOf(metadata),
      range,
    };
    footers.set(key, footer);
    return footer;
  } catch (error) {
    throw notParquet(object.location, error);
  }
}

export async function readFileMetaData(
  { location, size }: Pick<ObjectInfo, 'location' | 'size'>,
  read: ReadRange,
): Promise<{ readonly metadata: FileMetaData; readonly range: ByteRange }> {
  const tail = await read({ start: Math.max(0, size - FIRST_READ_BYTES), end: size });
  const magic = tail.toString('latin1', tail.length - 4);
  if (magic === 'PARE') {
    const message = `${location} is encrypted, which Varve can't read. Write it without Parquet encryption.`;
    throw new VarveError('unsupported_feature', message, { context: { feature: 'Parquet encryption' } });
  }
  if (magic !== MAGIC || tail.length <= TRAILER_BYTES)
    throw notParquet(location, 'it does not end as one does');
  const length = tail.readUInt32LE(tail.length - TRAILER_BYTES) + TRAILER_BYTES;
  if (length > Math.min(size, MAX_FOOTER_BYTES)) throw notParquet(location, 'its footer is too long');
  const range = { start: size - length, end: size };
  const bytes = length <= tail.length ? tail.subarray(tail.length - length) : await read(range);
  try {
    return { metadata: decodeFileMetaData(bytes), range };
  } catch (error) {
    throw notParquet(location, error);
  }
}

/** For a file that an engine has just written on this machine. */
export function readLocalMetaData(path: string, size: number): ReturnType<typeof readFileMetaData> {
  return readFileMetaData({ location: path, size }, (range) => new LocalStore().read(path, range));
}

/** For a local file. Gives its new size. */
export async function editFooter(
  path: string,
  size: number,
  edit: (metadata: FileMetaData) => void,
): Promise<number> {
  const { metadata, range } = await readLocalMetaData(path, size);
  edit(metadata);
  const tail = encodeFooter(metadata);
  const file = await open(path, 'r+');
  try {
    await file.truncate(range.start);
    await file.writev([tail], range.start);
  } finally {
    await file.close();
  }
  return range.start + tail.length;
}

function layoutOf(metadata: FileMetaData): Layout {
  const columns = markJulianColumns(storedColumns(metadata.schema), metadata);
  // Readers also tell apart what the columns don't show, such as the units of times.
  const annotations = metadata.schema.map((element) => [
    element.type,
    element.converted_type,
    element.logicalType,
  ]);
  const key = JSON.stringify([columns, annotations]);
  return remember(layouts, key, () => ({ key, columns }));
}

/**
 * Spark 2, and later versions in their LEGACY mode, count days before 15 October 1582 in the Julian calendar,
 * and say so in the footer. Taken as they are, 0001-01-01 would read as 0000-12-30.
 */
function markJulianColumns(columns: StoredField[], metadata: FileMetaData): StoredField[] {
  const entry = (name: string) =>
    metadata.key_value_metadata?.find(({ key }) => key === `org.apache.spark.${name}`);
  const version = Number.parseFloat(String(entry('version')?.value));
  const dates = version < 3 || entry('legacyDateTime') !== undefined;
  const int96 = version < 3.1 || entry('legacyINT96') !== undefined;

  const mark = (field: StoredField): StoredField => ({ ...field, type: markType(field.type) });
  const markType = (type: StoredType): StoredType => {
    if (type.kind === 'struct') return { ...type, fields: type.fields.map(mark) };
    if (type.kind === 'array') return { ...type, element: mark(type.element) };
    if (type.kind === 'map') return { ...type, key: mark(type.key), value: mark(type.value) };
    if (type.kind !== 'leaf' || !isTemporal(type.type) || type.type.kind === 'timestamp_ntz') return type;
    return (type.encoding === 'int96' ? int96 : dates) ? { ...type, encoding: 'julian' } : type;
  };
  return dates || int96 ? columns.map(mark) : columns;
}

function rarityOf({ schema, row_groups }: FileMetaData): string | undefined {
  const uses = (test: (chunk: ColumnMetaData) => boolean): boolean =>
    row_groups.some(({ columns }) => columns.some(({ meta_data }) => test(meta_data)));
  if (schema.some(({ logicalType }) => logicalType?.FLOAT16)) return 'float16';
  if (uses(({ encodings }) => encodings.includes(Encoding.byteStreamSplit))) return 'BYTE_STREAM_SPLIT';
  return (['lzo', 'brotli'] as const).find((name) => uses(({ codec }) => codec === Codec[name]));
}

function rowGroupsOf(metadata: FileMetaData, footerStart: number): RowGroup[] {
  let nextRow = 0;
  return metadata.row_groups.map(({ columns, num_rows }) => ({
    firstRow: (nextRow += num_rows) - num_rows,
    rowCount: num_rows,
    chunks: columns.map((chunk) => chunkRange(chunk.meta_data, footerStart)),
    indexes: columns.map((chunk) => indexesOf(chunk, footerStart)),
  }));
}

/** Writers put a zero for the offset of a page that they don't have. */
export function chunkRange(chunk: ColumnMetaData, footerStart = Infinity): ByteRange {
  const { dictionary_page_offset: dictionary = 0, data_page_offset: data } = chunk;
  const start = dictionary > 0 && (dictionary < data || data === 0) ? dictionary : data;
  return within(footerStart, start, chunk.total_compressed_size);
}

function indexesOf(chunk: ColumnChunk, footerStart: number): readonly ByteRange[] {
  const places = [
    [chunk.meta_data.bloom_filter_offset, chunk.meta_data.bloom_filter_length],
    [chunk.offset_index_offset, chunk.offset_index_length],
    [chunk.column_index_offset, chunk.column_index_length],
  ] as const;
  const ranges = places.flatMap(([start, length = Infinity]) =>
    start ? [within(footerStart, start, length)] : [],
  );
  return ranges.length > 0 ? ranges : NO_RANGES;
}

function within(limit: number, start: number, length: number): ByteRange {
  if (start < 0 || length < 0) throw new Error('a column chunk lies outside the file');
  return { start: Math.min(start, limit), end: Math.min(start + length, limit) };
}
