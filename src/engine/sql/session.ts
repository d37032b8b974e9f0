import { availableParallelism } from 'node:os';
import type { DuckDBAppender, DuckDBDataChunk, DuckDBMaterializedResult } from '@duckdb/node-api';
import type { Positions } from '../../common/positions.js';
import type { DataType, Field } from '../../common/schema.js';
import type { Scalar } from '../../common/values.js';
import type { NewFile, ParquetFile, PartitionField } from '../../formats/data-file.js';
import type { ColumnMatching, LineageColumns } from '../../formats/table.js';
import type { WriteRules } from '../../formats/transaction.js';
import type { FileCache } from '../../storage/file-cache.js';
import type { ByteRange, ObjectInfo, ObjectStore } from '../../storage/object-store.js';
import type { Dialect } from './dialect.js';

/** One file has too few row groups to keep every core busy, and on S3 one query's transfers hide behind another's work. */
export const QUERIES_AT_ONCE = Math.min(8, availableParallelism() + 1);

/**
 * Rows inside an engine. Field `i` is the SQL column `c<i>`, so users' names never reach a query;
 * bookkeeping columns start with `_`.
 */
export interface Relation {
  readonly fields: readonly Field[];
  /** What may follow `FROM`: a table's name, or a query in parentheses. It has no alias. */
  readonly from: string;
}

/** Rows of one file. With neither set of positions, all of them. One file may be in several slices. */
export interface FileSlice {
  readonly file: ParquetFile;
  readonly only?: Positions;
  readonly except?: Positions;
  /** A number for the caller's own use, such as the commit that the slice belongs to. */
  readonly tag?: number;
}

/**
 * Gives `c0…`, `_file` (the slice's index), `_pos` (the physical row number) and `_tag`; with `lineage`,
 * also `_row_id` and `_row_version`. Older, narrower types are widened; missing fields take their default.
 */
export interface ScanRequest {
  readonly store: ObjectStore;
  readonly slices: readonly FileSlice[];
  readonly fields: readonly Field[];
  readonly matching: ColumnMatching;
  readonly lineage?: LineageColumns;
}

export interface Scan extends Relation {
  /** Lets the cache evict the files. Closing the session does so too. */
  release(): void;
}

export interface WriteRequest {
  readonly store: ObjectStore;
  /** Written under their physical names, with their ids and nullability. */
  readonly rows: Relation;
  /** An SQL `ORDER BY` list over `rows`. */
  readonly orderBy?: string;
  /**
   * An integer column of `rows`, whose values must not share a file. Only for a distributed session,
   * which takes in one write what another is given in many.
   */
  readonly splitBy?: string;
  readonly partitionFields: readonly PartitionField[];
  /** Given when all rows are known to belong to this partition. */
  readonly partition?: readonly Scalar[];
  readonly rules: Pick<WriteRules, 'storesPartitionColumns' | 'compression' | 'targetFileBytes'>;
  readonly folderFor: (partition: readonly Scalar[]) => string;
  /** By default, the engine's own. A distributed session may ignore it. */
  readonly rowGroupRows?: number;
  /** Lets the engine cache the files. Only for a table's own, since a vacuum erases those from the cache. */
  readonly readsAgain?: boolean;
}

/** Files to write again with some rows changed or left out. Each slice's `tag` is its `_file` in `edits`. */
export interface SpliceRequest
  extends ScanRequest, Pick<WriteRequest, 'partitionFields' | 'rules' | 'folderFor'> {
  readonly slices: readonly (FileSlice & { readonly tag: number; readonly partition: readonly Scalar[] })[];
  /**
   * At most one row for each `_file` and `_pos`. Where `_kept`, the row `before0…` becomes `after0…`, keeps its row
   * id and takes the commit's version. Elsewhere it is left out.
   */
  readonly edits: string;
  /** Gets each new file as soon as it is stored. */
  readonly onWritten: (tag: number, file: NewFile) => void;
}

/** One piece of work's scratch tables, leases and share of memory. Calls may overlap. Always `close` it. */
export interface Session {
  readonly dialect: Dialect;
  /** Whether queries run on a cluster, which does better with one large query than with many small ones. */
  readonly distributed: boolean;
  /** What all the engine's work shares before it spills. Infinite where a cluster sees to that. */
  readonly memoryBytes: number;
  /** Aborts when the caller's signal does, or the session closes. */
  readonly signal: AbortSignal;
  /** Throws `MissingObject` for a file that is gone. */
  scan(request: ScanRequest): Promise<Scan>;
  /**
   * A scratch table of `select(rows)`, run a batch of files at a time, so that only one batch need be cached.
   * `select` must treat rows one by one: filters, projections and joins to other relations.
   */
  gather(request: ScanRequest, select: (rows: string) => string): Promise<string>;
  /** Evaluates a query once, into a scratch table, and gives its name. */
  materialize(query: string): Promise<string>;
  drop(table: string): Promise<void>;
  /** A small result of primitive columns. Counts and sums of integers are `bigint`. */
  query(query: string): Promise<Scalar[][]>;
  /** Runs a query of `_file` and `_pos`, and gives the positions by file. */
  positions(query: string): Promise<Map<number, Positions>>;
  /** Writes Parquet under unique names; no file for no rows. After a failure, none is left behind. */
  writeFiles(request: WriteRequest): Promise<NewFile[]>;
  /** Encodes only the column chunks that change, and copies the rest. It passes over files where that is unsafe or slower. */
  spliceFiles?(request: SpliceRequest): Promise<void>;
  /** The session in this process that stands beside this one, and may be this one. */
  local(): Promise<LocalSession>;
  /** Makes the result of a query in `local()` readable here, and gives what may follow `FROM`. */
  adopt(query: string, columns: readonly SqlColumn[]): Promise<string>;
  close(): Promise<void>;
}

/** A session of the DuckDB in this process. It parses sources and encodes replies, whichever engine runs the plan. */
export interface LocalSession extends Session {
  run(sql: string): Promise<DuckDBMaterializedResult>;
  /** Computes only as far ahead as the reader has come. */
  chunks(sql: string): AsyncIterable<DuckDBDataChunk>;
  /** A scratch table. `fill` need not flush or close the appender. Its own errors pass through as they are. */
  createTable(columnsSql: string, fill: (appender: DuckDBAppender) => Promise<void>): Promise<string>;
  dropAll(): Promise<void>;
  /** A free path that queries may read and write. The file or folder made there is removed on close. */
  scratchPath(extension: string): string;
  /** A path at which queries can read the whole file, until the session closes. Its name may differ. */
  localCopy(store: ObjectStore, location: string): Promise<string>;
  /** Reads through the file cache. */
  read(store: ObjectStore, object: ObjectInfo, range: ByteRange): Promise<Buffer>;
}

export interface SessionOptions {
  /** Aborting interrupts running queries, which then throw the signal's reason. */
  readonly signal?: AbortSignal;
  /** Jobs wait for a share of memory and leave some for reads. `alone` waits until it has all of it. */
  readonly workload: 'read' | 'job' | 'alone';
}

export interface ComputeEngine {
  readonly dialect: Dialect;
  openSession(options: SessionOptions): Promise<Session>;
  close(): Promise<void>;
}

export interface LocalEngine extends ComputeEngine {
  readonly cache: FileCache;
  /** A free path that any session may read. Whoever makes a file there removes it. */
  scratchPath(extension: string): string;
  openSession(options: SessionOptions): Promise<LocalSession>;
}

export interface ClusterEngine extends ComputeEngine {
  /** Whether the error says that this engine can't do work which the local one can. */
  declined(error: unknown): boolean;
}

export async function countRows(session: Session, from: string): Promise<number> {
  const [row] = await session.query(`SELECT count(*) FROM ${from} counted`);
  return Number(row?.[0]);
}

/** Stops at the first row. */
export async function hasRows(session: Session, from: string): Promise<boolean> {
  return (await session.query(`SELECT 1 FROM ${from} probed LIMIT 1`)).length > 0;
}

/** Works in the session once it is open, and then closes it. */
export async function usingSession<S extends Session, T>(
  opening: Promise<S>,
  work: (session: S) => Promise<T>,
): Promise<T> {
  const session = await opening;
  try {
    return await work(session);
  } finally {
    await session.close();
  }
}

export interface SqlColumn {
  readonly name: string;
  readonly type: DataType;
}
