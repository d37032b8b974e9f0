import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type {
  DuckDBAppender,
  DuckDBConnection,
  DuckDBDataChunk,
  DuckDBMaterializedResult,
} from '@duckdb/node-api';
import { VarveError } from '../../../common/errors.js';
import type { Positions } from '../../../common/positions.js';
import type { Scalar } from '../../../common/values.js';
import type { NewFile } from '../../../formats/data-file.js';
import type { Lease } from '../../../storage/file-cache.js';
import type { ByteRange, ObjectInfo, ObjectStore } from '../../../storage/object-store.js';
import { requireObject } from '../parquet/scan-plan.js';
import type { Scan, ScanRequest, SpliceRequest, WriteRequest } from '../../sql/session.js';
import type { Caller, Connections } from './connections.js';
import { duckdbDialect } from './duckdb-dialect.js';
import { duckDbProblem, isEngineError } from './duckdb-errors.js';
import type { FileSession, LocalFiles } from './local-files.js';
import { gather, scan } from './scan.js';
import { Splicer } from './splice-files.js';
import { readPositions, readScalars } from './vectors.js';
import { writeFiles } from './write-files.js';
import { callsJavaScript } from './variants.js';

export interface SessionResources {
  readonly connections: Connections;
  readonly files: LocalFiles;
  readonly scratchFolder: string;
  readonly heavy: boolean;
  readonly memoryBytes: number;
  readonly signal: AbortSignal | undefined;
  /** What an operator may hold beside rows of this many columns. Undefined where DuckDB's own budget serves. */
  readonly operatorBytes: (columns: number) => number | undefined;
  readonly onClose: () => void;
}

let tablesNamed = 0;

/** Each call takes its own connection, so calls may overlap and scratch tables are ordinary ones. */
export class DuckDbSession implements FileSession {
  readonly dialect = duckdbDialect;
  readonly distributed = false;
  readonly memoryBytes: number;
  readonly files: LocalFiles;
  private readonly ending = new AbortController();
  private readonly caller: Caller;
  private readonly tables = new Set<string>();
  private readonly scratchPaths: string[] = [];
  private readonly leases = new Set<Lease>();
  private readonly locations = new Map<string, string>();
  private readonly streams = new Set<DuckDBConnection>();
  private readonly underWay = new Set<Promise<unknown>>();
  private widestScan = 0;
  private closing: Promise<void> | undefined;
  private readonly abort = (): void => this.ending.abort(this.resources.signal?.reason);

  constructor(private readonly resources: SessionResources) {
    this.files = resources.files;
    this.memoryBytes = resources.memoryBytes;
    this.caller = { signal: this.ending.signal, heavy: resources.heavy };
    setMaxListeners(0, this.signal);
    if (resources.signal?.aborted) this.abort();
    resources.signal?.addEventListener('abort', this.abort);
  }

  get signal(): AbortSignal {
    return this.ending.signal;
  }

  run(sql: string): Promise<DuckDBMaterializedResult> {
    const { connections } = this.resources;
    const work = (connection: DuckDBConnection): Promise<DuckDBMaterializedResult> =>
      connections.call(connection, this.caller, () => connection.run(sql));
    const operatorBytes = this.resources.operatorBytes(this.widestScan);
    return this.inEngine(() =>
      operatorBytes ? connections.borrowSpilling(operatorBytes, work) : connections.borrow(work),
    );
  }

  async *chunks(sql: string): AsyncIterable<DuckDBDataChunk> {
    if (callsJavaScript(sql)) {
      const table = await this.materialize(sql);
      yield* this.chunks(`SELECT * FROM ${table}`);
      return await this.drop(table);
    }
    const { connections } = this.resources;
    const connection = await this.inEngine(async () => {
      const taken = await connections.take();
      this.streams.add(taken);
      return taken;
    });
    const call = <T>(work: () => Promise<T>): Promise<T> =>
      this.inEngine(() => connections.call(connection, this.caller, work));
    try {
      const result = await call(() => connection.stream(sql));
      for (;;) {
        const chunk = await call(() => result.fetchChunk());
        this.signal.throwIfAborted();
        if (!chunk || chunk.rowCount === 0) return;
        yield chunk;
      }
    } finally {
      if (this.streams.delete(connection)) connection.closeSync();
    }
  }

  async query(query: string): Promise<Scalar[][]> {
    return readScalars(await this.run(query));
  }

  async positions(query: string): Promise<Map<number, Positions>> {
    return readPositions(
      await this.run(`SELECT _file::INTEGER, _pos::DOUBLE FROM (${query}) ORDER BY _file, _pos`),
    );
  }

  async materialize(query: string): Promise<string> {
    const table = this.nameTable();
    await this.run(`CREATE TABLE ${table} AS ${query}`);
    return table;
  }

  async createTable(columnsSql: string, fill: (appender: DuckDBAppender) => Promise<void>): Promise<string> {
    const table = this.nameTable();
    await this.run(`CREATE TABLE ${table} (${columnsSql})`);
    await this.track(() =>
      this.resources.connections.borrow(async (connection) => {
        const appender = await connection.createAppender(table);
        try {
          await fill(appender);
          await this.inEngine(() => Promise.resolve(appender.flushSync()));
        } catch (error) {
          appender.clear();
          throw isEngineError(error) ? duckDbProblem(error, this.locations) : error;
        } finally {
          appender.closeSync();
        }
      }),
    );
    return table;
  }

  async drop(table: string): Promise<void> {
    if (!this.tables.has(table)) return;
    await this.run(`DROP TABLE IF EXISTS ${table}`);
    this.tables.delete(table);
  }

  async dropAll(): Promise<void> {
    for (const table of this.tables) await this.drop(table);
  }

  scan(request: ScanRequest): Promise<Scan> {
    this.widestScan = Math.max(this.widestScan, request.fields.length);
    return this.track(() => scan(this, request));
  }

  gather(request: ScanRequest, select: (rows: string) => string): Promise<string> {
    this.widestScan = Math.max(this.widestScan, request.fields.length);
    return this.track(() => gather(this, request, select));
  }

  writeFiles(request: WriteRequest): Promise<NewFile[]> {
    return this.track(() => writeFiles(this, request));
  }

  spliceFiles(request: SpliceRequest): Promise<void> {
    return this.track(() => new Splicer(this, request).run());
  }

  local(): Promise<DuckDbSession> {
    return Promise.resolve(this);
  }

  adopt(query: string): Promise<string> {
    return Promise.resolve(`(${query})`);
  }

  scratchPath(extension: string): string {
    const path = join(this.resources.scratchFolder, `${randomUUID()}.${extension.replace(/^\./, '')}`);
    this.scratchPaths.push(path);
    return path;
  }

  async localCopy(store: ObjectStore, location: string): Promise<string> {
    const object = await requireObject(store, location);
    return (await this.lease(store, object, [{ start: 0, end: object.size }])).path;
  }

  read(store: ObjectStore, object: ObjectInfo, range: ByteRange): Promise<Buffer> {
    return this.files.read(store, object, range, this.signal);
  }

  lease(store: ObjectStore, object: ObjectInfo, ranges: readonly ByteRange[]): Promise<Lease> {
    return this.track(async () => {
      const lease = await this.files.lease(store, object, ranges, this.signal);
      this.leases.add(lease);
      this.locations.set(lease.path, object.location);
      return lease;
    });
  }

  close(): Promise<void> {
    return (this.closing ??= this.cleanUp().finally(this.resources.onClose));
  }

  private async cleanUp(): Promise<void> {
    this.resources.signal?.removeEventListener('abort', this.abort);
    this.ending.abort(new VarveError('cancelled', 'The work was stopped before it ended.'));
    await Promise.allSettled(this.underWay);
    for (const connection of this.streams) connection.closeSync();
    this.streams.clear();
    for (const lease of this.leases) lease.release();
    const drops = [...this.tables].map((table) => `DROP TABLE IF EXISTS ${table}`).join('; ');
    await Promise.allSettled([
      drops && this.resources.connections.borrow((connection) => connection.run(drops)),
      ...this.scratchPaths.map((path) => rm(path, { recursive: true, force: true })),
    ]);
  }

  private nameTable(): string {
    const table = `scratch_${++tablesNamed}`;
    this.tables.add(table);
    return table;
  }

  /** Lets `close` wait for the work. */
  private async track<T>(work: () => Promise<T>): Promise<T> {
    this.signal.throwIfAborted();
    const running = work();
    this.underWay.add(running);
    try {
      return await running;
    } finally {
      this.underWay.delete(running);
    }
  }

  private async inEngine<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await this.track(work);
    } catch (error) {
      this.signal.throwIfAborted();
      throw duckDbProblem(error, this.locations);
    }
  }
}
