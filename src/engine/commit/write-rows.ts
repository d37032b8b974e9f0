import { allEnded, batchesOf, mapConcurrently } from '../../common/collections.js';
import { must } from '../../common/errors.js';
import { indexOfColumn, LONG } from '../../common/schema.js';
import { compareScalars } from '../../common/values.js';
import type { DataFile, NewFile } from '../../formats/data-file.js';
import type { TableChange } from '../../formats/transaction.js';
import { liveSlices } from '../reads/scan/live-rows.js';
import { type FileSlice, QUERIES_AT_ONCE } from '../sql/session.js';
import { allOf, columnsOf, sameValue, unionAll } from '../sql/columns.js';
import type { FileWriter } from './file-writer.js';
import type { RowEdits } from './row-edits.js';
import { scanRequest } from './target-files.js';
import type { Compaction, RowsPlan } from './write-plan.js';

export type DataChange = Pick<TableChange, 'add' | 'remove' | 'deleteRows'>;
export type Progress = (fraction: number) => void;

/** Copy-on-write: every file that loses a row is written again. */
export async function rewriteRows(
  writer: FileWriter,
  plan: RowsPlan,
  progress: Progress,
): Promise<DataChange> {
  const { edits } = plan;
  const replaced = new Map(
    [...edits.removalsByFile.keys()].map((index) => [index, must(edits.target.files[index])]),
  );
  const groups = rewriteGroups(replaced);
  const add = await (writer.session.distributed
    ? rewriteAtOnce(writer, edits, groups)
    : rewriteInTurn(writer, plan, groups, progress));
  return { add, remove: [...replaced.values()], deleteRows: [] };
}

const SMALL_FILE_BYTES = 2 ** 20;
const POOL_BYTES = 16 * 2 ** 20;

/** Files that one query rewrites. `pooled` groups may span partitions and take in new rows. */
interface RewriteGroup {
  readonly files: readonly number[];
  readonly pooled: boolean;
}

/**
 * A file of some size is rewritten alone, which keeps the key range that later jobs prune by. Small ones
 * are pooled, so that they cost one query and leave one file a partition. There is always a pooled group.
 */
function rewriteGroups(files: ReadonlyMap<number, DataFile>): RewriteGroup[] {
  const sorted = [...files].sort(([, left], [, right]) => comparePartitions(left, right));
  const large = sorted.filter(([, { size }]) => size >= SMALL_FILE_BYTES);
  const small = sorted.filter(([, { size }]) => size < SMALL_FILE_BYTES);
  const pools = small.length > 0 ? batchesOf(small, ([, { size }]) => size, POOL_BYTES) : [[]];
  return [
    ...large.map(([index]) => ({ files: [index], pooled: false })),
    ...pools.map((pool) => ({ files: pool.map(([index]) => index), pooled: true })),
  ];
}

function comparePartitions({ partition: left = [] }: DataFile, { partition: right = [] }: DataFile): number {
  for (const [index, value] of left.entries()) {
    const other = right[index] ?? null;
    const order =
      value === null || other === null
        ? Number(other === null) - Number(value === null)
        : compareScalars(value, other);
    if (order !== 0) return order;
  }
  return left.length - right.length;
}

async function rewriteInTurn(
  writer: FileWriter,
  { edits, erases }: RowsPlan,
  groups: readonly RewriteGroup[],
  progress: Progress,
): Promise<NewFile[]> {
  const partial = partlyRemoved(edits);
  const last = groups.at(-1);
  const stays = staysInPartition(writer);
  const ownedElsewhere = groups.flatMap((group) => (group === last ? [] : group.files));
  const lastHasRows = Boolean(last?.files.length) || edits.rowCounts.inserted > 0 || stays !== 'TRUE';

  let done = 0;
  const write = async (group: RewriteGroup): Promise<NewFile[]> => {
    if (group === last && !lastHasRows) return [];
    // An updated row is written with its file; new rows, and rows that move to another partition, go last.
    const added =
      group === last
        ? `NOT coalesce(${inFiles(ownedElsewhere)} AND ${stays}, FALSE)`
        : `${inFiles(group.files)} AND ${stays}`;
    const kept = group.files.filter((index) => partial.has(index));
    const partition = group.pooled ? undefined : edits.target.files[must(group.files[0])]?.partition;
    const files = await withCarriedRows(writer, unedited(edits, kept), (carried) =>
      writer.writeData(unionAll([...carried, addedRows(writer, edits, added)]), { partition }),
    );
    progress(++done / groups.length);
    return files;
  };
  const writeEach = async (some: readonly RewriteGroup[]): Promise<NewFile[]> =>
    (await mapConcurrently(some, QUERIES_AT_ONCE, write)).flat();
  const writeAlone = async (alone: readonly RewriteGroup[]): Promise<NewFile[]> => {
    // A copied chunk's dictionary may hold an erased value from another row group.
    const candidates =
      erases !== undefined || writer.transaction.rewrite ? [] : alone.flatMap(({ files }) => files);
    const spliced = await spliceRows(writer, edits, candidates, () => progress(++done / groups.length));
    const left = alone.filter(({ files }) => !spliced.has(must(files[0])));
    return [...candidates.flatMap((index) => spliced.get(index) ?? []), ...(await writeEach(left))];
  };
  const [alone, pools] = [groups.filter(({ pooled }) => !pooled), groups.filter(({ pooled }) => pooled)];
  return (await allEnded([writeAlone(alone), writeEach(pools)])).flat();
}

/** Gives the new files by the old ones' indexes, for those that the session could splice. */
async function spliceRows(
  writer: FileWriter,
  { from, target, removalsByFile }: RowEdits,
  files: readonly number[],
  onFile: () => void,
): Promise<Map<number, NewFile>> {
  const { session, transaction } = writer;
  const { partitionFields } = transaction.metadata;
  const slices = files.flatMap((tag) => {
    const { partition, recordCount = Infinity } = must(target.files[tag]);
    // Most of the new file's values are then at hand, and a whole rewrite need not read them.
    const isMostlyEdited = must(removalsByFile.get(tag)) > recordCount / 2;
    return partition && !isMostlyEdited ? [{ ...must(target.slices[tag]), tag, partition }] : [];
  });
  const spliced = new Map<number, NewFile>();
  await session.spliceFiles?.({
    ...scanRequest(transaction, slices),
    slices,
    partitionFields,
    rules: transaction.rules,
    folderFor: (partition) => transaction.folderFor('data', partition),
    edits: `(SELECT *, coalesce(_add AND ${staysInPartition(writer)}, FALSE) AS _kept FROM ${from} edit)`,
    onWritten(tag, file) {
      writer.remember([file.location]);
      spliced.set(tag, file);
      onFile();
    },
  });
  return spliced;
}

/** Spark spreads one large query over its executors better than many small ones. */
function rewriteAtOnce(
  writer: FileWriter,
  edits: RowEdits,
  groups: readonly RewriteGroup[],
): Promise<NewFile[]> {
  // DuckDB keeps the order in which rows come, but Spark shuffles them.
  const { sourceOrder: orderBy } = edits;
  if (orderBy) return writer.writeData(addedRows(writer, edits, 'TRUE', `, ${orderBy}`), { orderBy });
  const alone = groups.flatMap(({ files, pooled }) => (pooled ? [] : files));
  const groupOf = (file: string, stays = 'TRUE'): string =>
    `, CASE WHEN ${inFiles(alone, file)} AND ${stays} THEN ${file} ELSE -1 END AS _group`;
  const added = addedRows(writer, edits, 'TRUE', groupOf('_file', staysInPartition(writer)));
  const carried = { ...unedited(edits, [...partlyRemoved(edits)]), more: groupOf('t._tag') };
  return withCarriedRows(writer, carried, (queries) =>
    writer.writeData(unionAll([...queries, added]), alone.length > 0 ? { splitBy: '_group' } : {}),
  );
}

/** Merge-on-read: rows are marked as deleted, and only the rows that come are written. */
export async function markRows(writer: FileWriter, edits: RowEdits): Promise<DataChange> {
  const partial = partlyRemoved(edits);
  const fileAt = (index: number): DataFile => must(edits.target.files[index]);
  const positions = await writer.session.positions(
    `SELECT _file, _pos FROM ${edits.from} e WHERE _pos IS NOT NULL`,
  );
  const { inserted, updated } = edits.rowCounts;
  return {
    add: inserted + updated > 0 ? await writer.writeData(addedRows(writer, edits, 'TRUE')) : [],
    remove: [...positions.keys()].filter((index) => !partial.has(index)).map(fileAt),
    deleteRows: [...partial].map((index) => ({ file: fileAt(index), positions: must(positions.get(index)) })),
  };
}

export async function compactFiles(
  writer: FileWriter,
  compactions: readonly Compaction[],
  progress: Progress,
): Promise<DataChange> {
  const { session, transaction } = writer;
  let done = 0;
  // Sorts take memory, so they go one at a time.
  const atOnce = compactions.some(({ orderBy }) => orderBy) ? 1 : QUERIES_AT_ONCE;
  const add = await mapConcurrently(compactions, atOnce, async ({ files, orderBy }) => {
    const slices = await liveSlices(session, transaction.store, transaction.metadata.matching, files);
    const written = await withCarriedRows(writer, { slices }, (carried) =>
      writer.writeData(unionAll(carried), { partition: files[0]?.partition, orderBy }),
    );
    progress(++done / compactions.length);
    return written;
  });
  return { add: add.flat(), remove: compactions.flatMap(({ files }) => files), deleteRows: [] };
}

/** The files that keep some of their live rows. Without a row count, a file is taken to. */
function partlyRemoved({ target, removalsByFile }: RowEdits): Set<number> {
  const keepsRows = ([index, removed]: [number, number]): boolean =>
    (target.files[index]?.recordCount ?? Infinity) > removed + (target.slices[index]?.except?.length ?? 0);
  return new Set([...removalsByFile].filter(keepsRows).map(([index]) => index));
}

/** Rows that go into new files as they are. */
interface CarriedRows {
  readonly slices: readonly FileSlice[];
  /** Follows `FROM rows t`. */
  readonly filter?: string;
  /** Further items of the select list, each after a comma. */
  readonly more?: string;
}

function unedited(edits: RowEdits, files: readonly number[]): CarriedRows {
  return {
    slices: files.map((index) => ({ ...must(edits.target.slices[index]), tag: index })),
    filter: `ANTI JOIN (SELECT _file, _pos FROM ${edits.from} e WHERE ${inFiles(files)}) e ON t._tag = e._file AND t._pos = e._pos`,
  };
}

async function withCarriedRows<T>(
  writer: FileWriter,
  { slices, filter = '', more = '' }: CarriedRows,
  use: (queries: string[]) => Promise<T>,
): Promise<T> {
  if (slices.length === 0) return use([]);
  const scan = await writer.session.scan(scanRequest(writer.transaction, slices));
  try {
    const row = { columns: columnsOf(scan.fields, 't.c'), rowId: 't._row_id', rowVersion: 't._row_version' };
    return await use([`SELECT ${writer.select(row)}${more} FROM ${scan.from} t ${filter}`]);
  } finally {
    scan.release();
  }
}

function addedRows(writer: FileWriter, edits: RowEdits, condition: string, more = ''): string {
  const columns = columnsOf(writer.transaction.metadata.schema, 'after');
  // An updated row keeps its id; a null version makes it take this commit's.
  const row = { columns, rowId: '_row_id', rowVersion: writer.session.dialect.literal(null, LONG) };
  return `SELECT ${writer.select(row)}${more} FROM ${edits.from} e WHERE _add AND ${condition}`;
}

function inFiles(indexes: readonly number[], column = '_file'): string {
  return indexes.length === 0 ? 'FALSE' : `${column} IN (${indexes.join(', ')})`;
}

function staysInPartition({ session, transaction }: FileWriter): string {
  const { schema, partitionFields } = transaction.metadata;
  const sources = partitionFields
    .map(({ source }) => indexOfColumn(schema, source[0] ?? ''))
    .filter((index) => index >= 0);
  return allOf(
    sources.map((index) =>
      sameValue(session.dialect, `after${index}`, `before${index}`, must(schema[index])),
    ),
  );
}
