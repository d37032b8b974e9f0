import { sumOf } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import type { Piece } from '../../../storage/object-store.js';
import { bytesPiece, joinPieces } from '../../../storage/pieces.js';
import { chunkRange } from './footer.js';
import {
  Codec,
  type ColumnMetaData,
  encodeFooter,
  Encoding,
  type FileMetaData,
  MAGIC,
  Physical,
  Repetition,
  type SchemaElement,
} from './metadata.js';
import { flattened, type Node, schemaTree } from './stored-schema.js';

// Copy-on-write that encodes only what changed. A Parquet file is a grid of column chunks, each complete in itself,
// and a footer that says where they lie (parquet-format, README.md, "File format").
//
// 1. `planSplice` decides for each chunk whether the old bytes can stand in the new file.
// 2. The engine encodes all other chunks, as small files, patches, whose row groups match the old ones.
// 3. `assemble` lines up old and new chunks, and writes a footer for them.
//
//                              id      name    amount
//   row group 0, untouched     copy    copy    copy
//   row group 1, new amounts   copy    copy    patch
//   row group 2, loses a row   patch   patch   patch
//
// The new footer is the template's: that of an empty file as a whole rewrite writes it. So names, field ids and
// annotations are those of a rewritten file, and like one it has no page indexes or bloom filters.

/** One top-level column of a footer's schema. */
interface SchemaColumn {
  readonly elements: readonly SchemaElement[];
  /** Its chunks' places in a row group, and their paths in the schema. */
  readonly leaves: readonly { readonly index: number; readonly path: string[] }[];
}

export interface RowGroupEdit {
  /** The rows that it keeps. */
  readonly rowCount: number;
  /** By the template's columns. */
  readonly changes: (column: number) => boolean;
}

export interface SpliceSource {
  /** The old file's column that holds exactly the values and types of a template column, if one does. */
  readonly index: number | undefined;
  /** A null stands for a value that comes from the old file's place in the table, as a row id does. */
  readonly inheritsNulls: boolean;
}

export interface SplicedGroup {
  /** Its place in the old file. */
  readonly index: number;
  readonly rowCount: number;
  /** By the template's columns: the old chunks, or undefined where the patch has new ones. */
  readonly copied: readonly (readonly ColumnMetaData[] | undefined)[];
}

export interface SplicePlan {
  readonly template: FileMetaData;
  readonly schema: SchemaElement[];
  readonly groups: readonly SplicedGroup[];
}

export interface Patch {
  readonly groups: readonly SplicedGroup[];
  readonly path: string;
  readonly metadata: FileMetaData;
}

/**
 * Readers trust or doubt statistics, and work round faults, by `created_by`, which copied chunks lose. These are the
 * writers, from these versions on, whose chunks need no such care.
 */
const SOUND_WRITERS: readonly (readonly [RegExp, major: number, minor: number])[] = [
  [/^DuckDB version v(\d+)\.(\d+)/, 1, 3],
  [/^parquet-mr version (\d+)\.(\d+)/, 1, 12],
  [/^parquet-cpp-arrow version (\d+)\.(\d+)/, 13, 0],
  [/^parquet-rs version (\d+)\.(\d+)/, 53, 0],
  [/^delta-rs version (?:py-)?(\d+)\.(\d+)/, 0, 20],
];
/** What a whole rewrite may use, and so what every reader takes. */
const COMMON_CODECS = [Codec.uncompressed, Codec.snappy, Codec.gzip, Codec.zstd];
const COMMON_ENCODINGS = [
  Encoding.plain,
  Encoding.plainDictionary,
  Encoding.rle,
  Encoding.bitPacked,
  Encoding.rleDictionary,
];

export function isSpliceable({ created_by = '', encryption_algorithm, row_groups }: FileMetaData): boolean {
  const isSound = SOUND_WRITERS.some(([pattern, leastMajor, leastMinor]) => {
    const [major = NaN, minor = NaN] = pattern.exec(created_by)?.slice(1).map(Number) ?? [];
    return major > leastMajor || (major === leastMajor && minor >= leastMinor);
  });
  const isOneFile = row_groups.every(({ columns }) => columns.every(({ file_path }) => !file_path));
  return isSound && isOneFile && !encryption_algorithm;
}

export function planSplice(
  old: FileMetaData,
  template: FileMetaData,
  sources: readonly SpliceSource[],
  edits: readonly RowGroupEdit[],
): SplicePlan {
  const oldColumns = schemaColumns(old.schema);
  const kept = edits.map((edit, index) => ({ ...edit, index })).filter(({ rowCount }) => rowCount > 0);
  const columns = schemaColumns(template.schema).map(({ elements }, column) => {
    const { index: source = -1, inheritsNulls } = must(sources[column]);
    const stored = oldColumns[source];
    const encoded = { elements, copied: [] };
    if (!stored || !laidOutAlike(stored.elements, elements)) return encoded;
    if (stored.leaves.some(({ index }) => !old.column_orders?.[index]?.TYPE_ORDER)) return encoded;
    const copied = kept.map(({ index, rowCount, changes }) => {
      const group = must(old.row_groups[index]);
      const chunks = stored.leaves.map((leaf) => must(group.columns[leaf.index]).meta_data);
      const isSame = rowCount === group.num_rows && !changes(column);
      const isWhole = !inheritsNulls || chunks.every(({ statistics }) => statistics?.null_count === 0);
      return isSame && isWhole && chunks.every(isCopyable) ? chunks : undefined;
    });
    // A patch's columns are OPTIONAL, whose pages have levels that a REQUIRED column's lack. The two can't mix.
    const { repetition_type } = must(stored.elements[0]);
    if (repetition_type === Repetition.optional) return { elements, copied };
    if (repetition_type !== Repetition.required || copied.includes(undefined)) return encoded;
    return { elements: elements.with(0, { ...must(elements[0]), repetition_type }), copied };
  });
  return {
    template,
    schema: [must(template.schema[0]), ...columns.flatMap(({ elements }) => elements)],
    groups: kept.map(({ index, rowCount }, at) => ({
      index,
      rowCount,
      copied: columns.map(({ copied }) => copied[at]),
    })),
  };
}

/** Whether pages of the one column are pages of the other, apart from the column's own repetition. */
function laidOutAlike(left: readonly SchemaElement[], right: readonly SchemaElement[]): boolean {
  const layout = (elements: readonly SchemaElement[]): string =>
    elements
      .map(({ type, type_length, repetition_type, num_children = 0 }, at) => [
        type,
        type === Physical.fixed && type_length,
        at > 0 && repetition_type,
        num_children,
      ])
      .join(';');
  return layout(left) === layout(right);
}

function isCopyable({ type, codec, encodings, statistics = {} }: ColumnMetaData): boolean {
  const isFloating = type === Physical.float || type === Physical.double;
  // Most writers leave NaN out of their bounds without a word, while the table's statistics must tell of it.
  const mayHideNaN =
    isFloating && statistics.nan_count !== 0 && (statistics.min_value ?? statistics.max_value) !== undefined;
  const isRunLengthBoolean = type === Physical.boolean && !encodings.includes(Encoding.plain);
  const isCommon =
    COMMON_CODECS.includes(codec) && encodings.every((used) => COMMON_ENCODINGS.includes(used));
  return isCommon && !mayHideNaN && !isRunLengthBoolean;
}

/** Whether the patch has just these row groups, which encode the same columns, and the template's layout. */
export function fitsPlan({ template }: SplicePlan, { groups, metadata }: Patch): boolean {
  const wanted = schemaColumns(template.schema).filter((_, column) => !groups[0]?.copied[column]);
  const planned = [groups.map(({ rowCount }) => rowCount), wanted.flatMap(({ elements }) => elements)];
  const written = [metadata.row_groups.map(({ num_rows }) => num_rows), metadata.schema.slice(1)];
  return JSON.stringify(written) === JSON.stringify(planned);
}

/** The new file's pieces and metadata. Copied chunks are `stored` at `location`. */
export function assemble(
  { template, schema, groups }: SplicePlan,
  location: string,
  patches: readonly Patch[],
): { readonly pieces: Piece[]; readonly metadata: FileMetaData } {
  const columns = schemaColumns(schema);
  const pieces: Piece[] = [{ kind: 'stored', location, range: { start: 0, end: MAGIC.length } }];
  let offset = MAGIC.length;
  const row_groups = groups.map((group) => {
    const { rowCount, copied } = group;
    const patch = patches.find((each) => each.groups.includes(group));
    const fresh = [...(patch?.metadata.row_groups[patch.groups.indexOf(group)]?.columns ?? [])];
    const file_offset = offset;
    const chunks = columns.flatMap(({ leaves }, column) =>
      leaves.map(({ path }, leaf) => {
        const old = copied[column]?.[leaf];
        const chunk = old ?? must(fresh.shift()).meta_data;
        const range = chunkRange(chunk);
        pieces.push(
          old ? { kind: 'stored', location, range } : { kind: 'local', location: must(patch).path, range },
        );
        offset += range.end - range.start;
        return moved(chunk, offset - range.end, path);
      }),
    );
    return {
      columns: chunks.map((meta_data) => ({ file_offset: 0, meta_data })),
      total_byte_size: sumOf(chunks, (chunk) => chunk.total_uncompressed_size),
      num_rows: rowCount,
      file_offset,
      total_compressed_size: offset - file_offset,
    };
  });
  const metadata = { ...template, schema, num_rows: sumOf(groups, ({ rowCount }) => rowCount), row_groups };
  return { pieces: joinPieces([...pieces, bytesPiece(encodeFooter(metadata))]), metadata };
}

/** Takes fields by name, so that no offset to an index, a filter or anything newer comes along. */
function moved(chunk: ColumnMetaData, distance: number, path_in_schema: string[]): ColumnMetaData {
  const { type, encodings, codec, num_values, total_uncompressed_size, total_compressed_size } = chunk;
  const { statistics, encoding_stats, size_statistics, data_page_offset, dictionary_page_offset } = chunk;
  const hasDictionary = dictionary_page_offset === chunkRange(chunk).start;
  return {
    ...{ type, encodings, codec, num_values, total_uncompressed_size, total_compressed_size },
    ...{ path_in_schema, statistics, encoding_stats, size_statistics },
    data_page_offset: data_page_offset + distance,
    dictionary_page_offset: hasDictionary ? dictionary_page_offset + distance : undefined,
  };
}

function schemaColumns(schema: readonly SchemaElement[]): SchemaColumn[] {
  let index = 0;
  const leavesOf = ({ name, children, leafCount }: Node, above: readonly string[]): SchemaColumn['leaves'] =>
    children.length === 0 && leafCount > 0
      ? [{ index: index++, path: [...above, name] }]
      : children.flatMap((child) => leavesOf(child, [...above, name]));
  return schemaTree(schema).children.map((node) => ({
    elements: flattened(node),
    leaves: leavesOf(node, []),
  }));
}
