import { LRUCache } from 'lru-cache';
import { batchesOf, sumOf } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import type { Field } from '../../../common/schema.js';
import type { DataFile } from '../../../formats/data-file.js';
import type { ColumnMatching } from '../../../formats/table.js';
import type { ObjectStore } from '../../../storage/object-store.js';
import { countSlices, liveSlices, narrowSlice } from '../scan/live-rows.js';
import { fingerprint } from '../scan/pin.js';
import type { LocalSession, FileSlice } from '../../sql/session.js';
import { named, unionAll } from '../../sql/columns.js';
import { encodedRows, rangeOf, type RowPart, type RowSet } from './encoded-rows.js';

const BATCH_BYTES = 32 * 2 ** 20;
const BATCH_FILES = 256;
const FILE_ORDER = '_file, _pos';

// A later page must know how many rows each earlier file gave. These are only numbers, under hashed keys.
const knownCounts = new LRUCache<string, number>({ max: 100_000 });

export interface RowFilter {
  /** A condition on the first `width` scanned fields. */
  readonly sql: string;
  readonly width: number;
  /** Whether metadata proves the condition for every row of the file. */
  passesAll(file: DataFile): boolean;
}

export interface SortKey {
  /** Among the scanned fields. */
  readonly index: number;
  readonly direction: string;
}

/** The live rows of some files, in file order unless another is given. */
export interface FileRows {
  readonly store: ObjectStore;
  readonly matching: ColumnMatching;
  readonly files: readonly DataFile[];
  readonly scanned: readonly Field[];
  /** The result's columns, and where each is among the scanned. */
  readonly shown: readonly { readonly field: Field; readonly index: number }[];
  readonly filter?: RowFilter | undefined;
  readonly order?: readonly SortKey[] | undefined;
  /** Equal for two results only if each file gives both the same rows. */
  readonly countKey: string;
}

/** A page opens only the files that it lies in, and a stream holds one batch of files at a time. */
export function fileRowSet(session: LocalSession, rows: FileRows): RowSet {
  return encodedRows(session, {
    fields: rows.shown.map(({ field }) => field),
    all: () => (rows.order ? sortedParts(session, rows) : allParts(session, rows)),
    range: (offset, count) => (rows.order ? sortedParts : rangeParts)(session, rows, offset, count),
  });
}

function fileBatches({ files }: FileRows): DataFile[][] {
  return batchesOf(files, ({ size }) => size, BATCH_BYTES, BATCH_FILES);
}

async function* scanned(
  session: LocalSession,
  { store, matching, scanned: fields, shown, filter }: FileRows,
  slices: readonly FileSlice[],
  finish: (part: RowPart) => RowPart,
): AsyncGenerator<RowPart> {
  const scan = await session.scan({ store, matching, fields, slices });
  const columns = named(shown.map(({ index }) => `m.c${index}`)).join(', ');
  const matches = `(SELECT * FROM ${scan.from} s WHERE ${filter?.sql ?? 'TRUE'})`;
  try {
    yield finish({ from: `(SELECT ${columns}, _file, _pos FROM ${matches} m)`, orderBy: FILE_ORDER });
  } finally {
    scan.release();
  }
}

async function* allParts(session: LocalSession, rows: FileRows): AsyncGenerator<RowPart> {
  const batches = fileBatches(rows);
  for (const files of batches) {
    const slices = await liveSlices(session, rows.store, rows.matching, files);
    yield* scanned(session, rows, slices, (part) => ({ ...part, isAll: batches.length === 1 }));
  }
}

/** Ties stay in file order. For a page, only the rows up to its end are kept of each batch. */
async function* sortedParts(
  session: LocalSession,
  rows: FileRows,
  offset = 0,
  count?: number,
): AsyncGenerator<RowPart> {
  const { store, matching, scanned: fields, shown, filter, order = [] } = rows;
  const keys = order.map(({ index }) => session.dialect.comparable(`s.c${index}`, must(fields[index]).type));
  const columns = [...named(shown.map(({ index }) => `s.c${index}`)), ...named(keys, '_sort')].join(', ');
  const orderBy = [...order.map(({ direction }, at) => `_sort${at} ${direction}`), '_batch', FILE_ORDER].join(
    ', ',
  );
  const kept: string[] = [];
  for (const files of fileBatches(rows)) {
    const slices = await liveSlices(session, store, matching, files);
    const scan = await session.scan({ store, matching, fields, slices });
    const from = `(SELECT ${columns}, ${kept.length} AS _batch, _file, _pos FROM (SELECT * FROM ${scan.from} s WHERE ${filter?.sql ?? 'TRUE'}) s)`;
    const best = count === undefined ? from : rangeOf({ from, orderBy }, 0, offset + count).from;
    kept.push(await session.materialize(`SELECT * FROM ${best} b`).finally(() => scan.release()));
  }
  if (kept.length === 0) return;
  const whole = {
    from: `(${unionAll(kept.map((table) => `SELECT * FROM ${table}`))})`,
    orderBy,
    isAll: true,
  };
  yield count === undefined ? whole : rangeOf(whole, offset, count);
}

async function* rangeParts(
  session: LocalSession,
  rows: FileRows,
  offset: number,
  count: number,
): AsyncGenerator<RowPart> {
  const end = offset + count;
  let passed = 0;
  for (const files of fileBatches(rows)) {
    if (passed >= end) return;
    const counts = await matchCounts(session, rows, files);
    const wanted = files
      .map((file, index) => {
        const start = passed;
        passed += must(counts[index]);
        return {
          file,
          skip: Math.max(offset - start, 0),
          take: Math.min(passed, end) - Math.max(start, offset),
        };
      })
      .filter(({ take }) => take > 0);
    if (wanted.length === 0) continue;
    const opened = wanted.map(({ file }) => file);
    const slices = await liveSlices(session, rows.store, rows.matching, opened);
    if (wanted.every(({ file }) => rows.filter?.passesAll(file) ?? true)) {
      const narrowed = wanted.map(({ skip, take }, index) => narrowSlice(must(slices[index]), skip, take));
      yield* scanned(session, rows, narrowed, (part) => part);
    } else {
      const taken = sumOf(wanted, ({ take }) => take);
      yield* scanned(session, rows, slices, (part) => rangeOf(part, must(wanted[0]).skip, taken));
    }
  }
}

async function matchCounts(
  session: LocalSession,
  rows: FileRows,
  files: readonly DataFile[],
): Promise<number[]> {
  const { store, matching, filter } = rows;
  const isWhole = (file: DataFile): boolean => filter?.passesAll(file) ?? true;
  const keyOf = (file: DataFile): string => fingerprint([rows.countKey, file.location, file.deletes?.id]);
  const counts = new Map(
    files.map((file) => [
      file,
      (isWhole(file) && !file.deletes ? file.recordCount : undefined) ?? knownCounts.get(keyOf(file)),
    ]),
  );
  const learn = (file: DataFile, count: number): void => {
    counts.set(file, count);
    knownCounts.set(keyOf(file), count);
  };

  const uncounted = files.filter((file) => counts.get(file) === undefined);
  const unknown = await liveSlices(session, store, matching, uncounted);
  const whole = unknown.filter(({ file }) => isWhole(file));
  (await countSlices(session, store, whole)).forEach((count, index) => learn(must(whole[index]).file, count));

  const slices = unknown.filter(({ file }) => !isWhole(file));
  if (filter && slices.length > 0) {
    const scan = await session.scan({ store, matching, fields: rows.scanned.slice(0, filter.width), slices });
    const found = await session
      .query(`SELECT _file, count(*) FROM ${scan.from} s WHERE ${filter.sql} GROUP BY _file`)
      .finally(() => scan.release());
    const byFile = new Map(found.map(([index, count]) => [Number(index), Number(count)]));
    slices.forEach(({ file }, index) => learn(file, byFile.get(index) ?? 0));
  }
  return files.map((file) => must(counts.get(file)));
}
