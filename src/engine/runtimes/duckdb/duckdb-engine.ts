import { randomBytes, randomUUID } from 'node:crypto';
import { mkdir, readdir, realpath, rm } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { join, resolve } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { VarveError } from '../../../common/errors.js';
import { Semaphore } from '../../../common/semaphore.js';
import type { ParquetIO } from '../../../formats/format.js';
import { systemCodeOf } from '../../../storage/disk-errors.js';
import { FileCache } from '../../../storage/file-cache.js';
import { canonicalLocation, isRemote, joinLocation } from '../../../storage/location.js';
import type { LocalEngine, SessionOptions } from '../../sql/session.js';
import { Connections } from './connections.js';
import { duckdbDialect, quoteString } from './duckdb-dialect.js';
import { DuckDbSession } from './duckdb-session.js';
import { LocalFiles } from './local-files.js';
import { DuckDbParquetIO } from './parquet-io.js';
import { registerVariantFunctions } from './variants.js';

export interface DuckDbSettings {
  readonly stateDir: string;
  readonly memoryLimitBytes: number;
  readonly cacheBytes: number;
  /** Files in these folders are read in place. All others are read through the cache. */
  readonly localFolders: readonly string[];
}

const MIN_BYTES_PER_THREAD = 128 << 20;
const MIN_BYTES_PER_JOB = 384 << 20;
const BLOCK_BYTES = 256 << 10;
const SHARE_KEPT_FOR_READS = 0.25;

/** One in-memory DuckDB for the process, which can reach no file outside its own and the tables' folders. */
export class DuckDbEngine implements LocalEngine {
  readonly dialect = duckdbDialect;
  readonly cache: FileCache;
  readonly parquet: ParquetIO = new DuckDbParquetIO(() => this.openSession({ workload: 'read' }));
  private readonly files: LocalFiles;
  private readonly jobShares: Semaphore;
  private readonly sessions = new Set<DuckDbSession>();
  private closing: Promise<void> | undefined;

  private constructor(
    private readonly connections: Connections,
    private readonly folders: EngineFolders,
    readable: readonly string[],
    private readonly settings: DuckDbSettings,
  ) {
    const { memoryLimitBytes, cacheBytes } = settings;
    this.cache = new FileCache(folders.cache, cacheBytes);
    this.files = new LocalFiles(this.cache, readable);
    const jobBytes = memoryLimitBytes * (1 - SHARE_KEPT_FOR_READS);
    this.jobShares = new Semaphore(Math.max(1, Math.floor(jobBytes / MIN_BYTES_PER_JOB)));
  }

  static async start(settings: DuckDbSettings): Promise<DuckDbEngine> {
    const folders = await createEngineFolders(settings.stateDir);
    const named = [folders.root, ...settings.localFolders]
      .map(canonicalLocation)
      .filter((folder) => !isRemote(folder));
    const real = await Promise.all(named.map((folder) => realpath(folder).catch(() => folder)));
    const readable = [...new Set([...named, ...real])];
    const instance = await DuckDBInstance.create(':memory:', instanceOptions(settings, folders));
    const connections = new Connections(instance);
    await connections.borrow((connection) => {
      registerVariantFunctions(connection);
      return connection.run(lockDown(readable));
    });
    return new DuckDbEngine(connections, folders, readable, settings);
  }

  /** A `read` never waits, so it is the workload for a session that is opened inside another. */
  async openSession({ workload, signal }: SessionOptions = { workload: 'read' }): Promise<DuckDbSession> {
    const shares = workload === 'alone' ? this.jobShares.capacity : 1;
    const release = workload === 'read' ? undefined : await this.jobShares.acquire(shares, signal);
    if (this.closing) {
      release?.();
      throw new VarveError('engine_unavailable', 'Varve is shutting down. Try again.');
    }
    const session: DuckDbSession = new DuckDbSession({
      connections: this.connections,
      files: this.files,
      scratchFolder: this.folders.scratch,
      heavy: workload !== 'read',
      signal,
      memoryBytes: this.settings.memoryLimitBytes,
      operatorBytes: (columns) => operatorBytes(this.settings, columns),
      onClose: () => {
        this.sessions.delete(session);
        release?.();
      },
    });
    this.sessions.add(session);
    return session;
  }

  scratchPath(extension: string): string {
    return joinLocation(this.folders.scratch, `${randomUUID()}.${extension}`);
  }

  close(): Promise<void> {
    return (this.closing ??= this.shutDown());
  }

  private async shutDown(): Promise<void> {
    await Promise.all([...this.sessions].map((session) => session.close()));
    this.connections.close();
    await rm(this.folders.root, { recursive: true, force: true });
  }
}

function threadCount({ memoryLimitBytes }: DuckDbSettings): number {
  return Math.max(1, Math.min(availableParallelism(), Math.floor(memoryLimitBytes / MIN_BYTES_PER_THREAD)));
}

/**
 * Each thread that fills a scratch table pins a block for each column, and a table of edits has every column twice.
 * DuckDB leaves those out when it lets a join take most of its memory, so with wide rows the join must spill sooner.
 */
function operatorBytes(settings: DuckDbSettings, columns: number): number | undefined {
  const pinnedShare = (2 * columns * threadCount(settings) * BLOCK_BYTES) / settings.memoryLimitBytes;
  return pinnedShare < 0.15 ? undefined : Math.max(0.1, 0.8 - pinnedShare) * settings.memoryLimitBytes;
}

function instanceOptions(settings: DuckDbSettings, folders: EngineFolders): Record<string, string> {
  return {
    memory_limit: `${Math.floor(settings.memoryLimitBytes)}B`,
    threads: String(threadCount(settings)),
    temp_directory: folders.spill,
    autoinstall_known_extensions: 'false',
    autoload_known_extensions: 'false',
    allow_community_extensions: 'false',
    allow_persistent_secrets: 'false',
    // It would remember the zeros of a range that a sparse file gets later.
    enable_external_file_cache: 'false',
    // Only scratch tables live here, so one query's fatal error need not fail all later ones.
    disable_database_invalidation: 'true',
  };
}

function lockDown(folders: readonly string[]): string {
  return `
    SET GLOBAL TimeZone = 'UTC';
    SET GLOBAL Calendar = 'gregorian';
    SET GLOBAL enable_geoparquet_conversion = false;
    -- The first fails on a LIMIT over a filter that reads file_index, as one on a Delta partition column does.
    -- The second passes each key's first row through a sort key, which turns -0.0 into 0.0.
    SET GLOBAL disabled_optimizers = 'late_materialization,top_n_window_elimination';
    SET allowed_directories = [${folders.map((folder) => quoteString(joinLocation(folder, ''))).join(', ')}];
    SET allowed_configs = ['operator_memory_limit'];
    SET enable_external_access = false;
    SET lock_configuration = true`;
}

interface EngineFolders {
  readonly root: string;
  readonly cache: string;
  readonly scratch: string;
  readonly spill: string;
}

/** Process ids repeat from one start of a container to the next; the start time tells the two apart. */
const THIS_PROCESS = `${process.pid}-${Math.round(performance.timeOrigin)}`;

/** Empty folders of this engine's own. Those of dead processes are wiped; a live one may share `stateDir`. */
async function createEngineFolders(stateDir: string): Promise<EngineFolders> {
  const parent = resolve(stateDir, 'engine');
  await mkdir(parent, { recursive: true });
  const abandoned = (await readdir(parent)).filter((name) => !isInUse(name));
  await Promise.all(abandoned.map((name) => rm(join(parent, name), { recursive: true, force: true })));

  const root = join(parent, `${THIS_PROCESS}-${randomBytes(4).toString('hex')}`);
  const folders = { cache: join(root, 'cache'), scratch: join(root, 'scratch'), spill: join(root, 'spill') };
  await Promise.all(Object.values(folders).map((folder) => mkdir(folder, { recursive: true, mode: 0o700 })));
  return { root, ...folders };
}

function isInUse(name: string): boolean {
  const pid = Number.parseInt(name);
  if (pid === process.pid) return name.startsWith(`${THIS_PROCESS}-`);
  try {
    return pid > 0 && process.kill(pid, 0);
  } catch (error) {
    return systemCodeOf(error) === 'EPERM';
  }
}
