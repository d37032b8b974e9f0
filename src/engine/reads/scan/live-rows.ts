import { mapConcurrently, REQUESTS_AT_ONCE, sumOf } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import { NO_POSITIONS, type Positions, unionPositions } from '../../../common/positions.js';
import { type DataFile, type ParquetFile, UNKNOWN_BOUNDS } from '../../../formats/data-file.js';
import type { ColumnMatching } from '../../../formats/table.js';
import type { ObjectStore } from '../../../storage/object-store.js';
import type { FileSlice, Session } from '../../sql/session.js';
import { equalityDeletedRows } from './equality-deletes.js';

export interface DataSlice extends FileSlice {
  readonly file: DataFile;
}

/** Data files know their row count; change files do not. */
interface CountableSlice extends FileSlice {
  readonly file: ParquetFile & { readonly recordCount?: number | undefined };
}

/** Undefined when metadata does not say. */
export function knownRowCount({ file, only, except }: CountableSlice): number | undefined {
  if (only) return only.length;
  return file.recordCount === undefined ? undefined : file.recordCount - (except?.length ?? 0);
}

/** The rows in each slice. Only files whose metadata does not say are opened. */
export async function countSlices(
  session: Session,
  store: ObjectStore,
  slices: readonly CountableSlice[],
): Promise<number[]> {
  const known = slices.map(knownRowCount);
  const unknown = slices.flatMap((slice, tag) => (known[tag] === undefined ? [{ ...slice, tag }] : []));
  if (unknown.length === 0) return known.map((count) => count ?? 0);
  const scan = await session.scan({ store, slices: unknown, fields: [], matching: 'name' });
  const counted = await session
    .query(`SELECT _tag, count(*) FROM ${scan.from} r GROUP BY _tag`)
    .finally(() => scan.release());
  const byTag = new Map(counted.map(([tag, count]) => [Number(tag), Number(count)]));
  return known.map((count, tag) => count ?? byTag.get(tag) ?? 0);
}

/** `count` rows of the slice after its first `skip`. The slice must hold that many. */
export function narrowSlice({ file, only, except, tag }: FileSlice, skip: number, count: number): FileSlice {
  return { file, tag, only: only?.subarray(skip, skip + count) ?? livePositions(except, skip, count) };
}

function livePositions(deleted: ArrayLike<number> = [], skip: number, count: number): Positions {
  const positions = new Float64Array(count);
  let passed = 0;
  for (let at = 0; at < count; at++) {
    while ((deleted[passed] ?? Infinity) <= skip + at + passed) passed++;
    positions[at] = skip + at + passed;
  }
  return positions;
}

/** The one order that every replica agrees on: a checkpoint or a manifest rewrite may list files anew. */
export function byLocation(left: ParquetFile, right: ParquetFile): number {
  return left.location < right.location ? -1 : Number(left.location > right.location);
}

/** A Parquet file of Varve's own, which no table lists and so has no statistics. */
export function unlistedFile(
  { location, size }: Pick<DataFile, 'location' | 'size'>,
  recordCount?: number,
): DataFile {
  return {
    location,
    size,
    recordCount,
    deletes: undefined,
    partition: undefined,
    bounds: () => UNKNOWN_BOUNDS,
  };
}

/** Each file's deleted rows, however they are recorded. */
export async function deletedRows(
  session: Session,
  store: ObjectStore,
  matching: ColumnMatching,
  files: readonly DataFile[],
): Promise<Positions[]> {
  if (files.every((file) => !file.deletes)) return files.map(() => NO_POSITIONS);
  const byPosition = await mapConcurrently(
    files,
    REQUESTS_AT_ONCE,
    async (file) => file.deletes?.positions() ?? NO_POSITIONS,
  );
  const byValue = await equalityDeletedRows(session, store, matching, files);
  return byPosition.map((positions, index) => unionPositions([positions, must(byValue[index])]));
}

/** One slice a file, in order. */
export async function liveSlices(
  session: Session,
  store: ObjectStore,
  matching: ColumnMatching,
  files: readonly DataFile[],
): Promise<DataSlice[]> {
  const deleted = await deletedRows(session, store, matching, files);
  return files.map((file, index) => liveSlice(file, must(deleted[index])));
}

export function liveSlice(file: DataFile, deleted: Positions): DataSlice {
  return deleted.length > 0 ? { file, except: deleted } : { file };
}

export async function countLiveRows(
  session: Session,
  store: ObjectStore,
  matching: ColumnMatching,
  files: readonly DataFile[],
): Promise<number> {
  const slices = await liveSlices(session, store, matching, files);
  return sumOf(await countSlices(session, store, slices), (count) => count);
}
