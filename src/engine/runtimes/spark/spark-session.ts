import { randomUUID } from 'node:crypto';
import { groupBy } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import { type Positions, toPositions } from '../../../common/positions.js';
import { field } from '../../../common/schema.js';
import type { Scalar } from '../../../common/values.js';
import type { NewFile } from '../../../formats/data-file.js';
import { joinLocation } from '../../../storage/location.js';
import type { ObjectStore } from '../../../storage/object-store.js';
import { removeFolder } from '../../../storage/remove-folder.js';
import type { DuckDbSession } from '../duckdb/duckdb-session.js';
import { quoteIdentifier as quoteForDuckDb } from '../duckdb/duckdb-dialect.js';
import { pacer } from '../duckdb/vectors.js';
import type { Scan, ScanRequest, SqlColumn, WriteRequest } from '../../sql/session.js';
import { named } from '../../sql/columns.js';
import { batchesOf, columnReader } from './arrow-results.js';
import { type ConnectRelation, type ExecuteResponse, type Plan, sql } from './connect-messages.js';
import type { ConnectSession, PlanSession } from './connect-session.js';
import { quoteIdentifier, requireSparkColumns, sparkDialect } from './spark-dialect.js';
import { parquetRelation, scanFrom } from './spark-scan.js';
import { writeFiles } from './spark-write.js';

export interface SparkResources {
  readonly server: ConnectSession;
  /** Its signal, which aborts with the caller's and on close, serves this session too. */
  readonly local: DuckDbSession;
  readonly store: ObjectStore;
  /** Where rows from `local` are staged for the cluster. */
  readonly stagingFolder: string;
}

const STAGED_FILE_RULES = {
  storesPartitionColumns: true,
  compression: 'zstd',
  targetFileBytes: 128 << 20,
} as const;
let viewsNamed = 0;

/** Scratch tables are temporary views over rows that the executors keep. */
export class SparkSession implements PlanSession {
  readonly dialect = sparkDialect;
  readonly distributed = true;
  readonly memoryBytes = Infinity;
  private readonly views = new Set<string>();
  private readonly underWay = new Set<Promise<unknown>>();
  private readonly stagingFolder: string;
  private staged = false;
  private closing: Promise<void> | undefined;

  constructor(private readonly resources: SparkResources) {
    this.stagingFolder = joinLocation(resources.stagingFolder, randomUUID());
  }

  get signal(): AbortSignal {
    return this.resources.local.signal;
  }

  execute(plan: Plan): Promise<ExecuteResponse[]> {
    return this.track(this.resources.server.execute(plan, this.signal));
  }

  async view(input: ConnectRelation): Promise<string> {
    const name = `scratch_${++viewsNamed}`;
    this.views.add(name);
    await this.execute({ command: { createView: { input, name } } });
    return name;
  }

  async scan(request: ScanRequest): Promise<Scan> {
    return { fields: request.fields, from: await scanFrom(this, request), release: () => undefined };
  }

  async gather(request: ScanRequest, select: (rows: string) => string): Promise<string> {
    return this.materialize(select(await scanFrom(this, request)));
  }

  /** A checkpoint, because a cache that loses a block quietly computes it again, perhaps to other values. */
  async materialize(query: string): Promise<string> {
    const responses = await this.execute({
      command: { checkpoint: { input: sql(query), local: true, eager: true } },
    });
    const { id } = must(responses.find(({ checkpointed }) => checkpointed)?.checkpointed, 'a checkpoint');
    try {
      return await this.view({ cached: id });
    } finally {
      // From here the view alone keeps the rows.
      void this.quietly({ command: { removeCached: { id } } });
    }
  }

  drop(table: string): Promise<void> {
    if (this.views.delete(table)) void this.quietly({ root: { catalog: { dropTempView: { text: table } } } });
    return Promise.resolve();
  }

  async query(query: string): Promise<Scalar[][]> {
    const rows: Scalar[][] = [];
    const pace = pacer();
    for (const batch of batchesOf(await this.execute({ root: sql(query) }))) {
      const columns = batch.schema.fields.map((_, column) => columnReader(batch, column));
      for (let row = 0; row < batch.numRows; row++) rows.push(columns.map((read) => read(row)));
      await pace();
    }
    return rows;
  }

  async positions(query: string): Promise<Map<number, Positions>> {
    const byFile = new Map<number, number[]>();
    const pace = pacer();
    const known = `SELECT _file, _pos FROM (${query}) WHERE _file IS NOT NULL AND _pos IS NOT NULL`;
    for (const batch of batchesOf(await this.execute({ root: sql(known) }))) {
      const [fileAt, positionAt] = [columnReader(batch, 0), columnReader(batch, 1)];
      for (const [file, rows] of groupBy(Array(batch.numRows).keys(), (row) => Number(fileAt(row)))) {
        const positions = byFile.get(file) ?? [];
        for (const row of rows) positions.push(Number(positionAt(row)));
        byFile.set(file, positions);
      }
      await pace();
    }
    const sorted = new Map<number, Positions>();
    for (const [file, positions] of [...byFile].sort(([left], [right]) => left - right)) {
      sorted.set(file, toPositions(positions));
      await pace();
    }
    return sorted;
  }

  writeFiles(request: WriteRequest): Promise<NewFile[]> {
    return this.track(writeFiles(this, request));
  }

  local(): Promise<DuckDbSession> {
    return Promise.resolve(this.resources.local);
  }

  async adopt(query: string, columns: readonly SqlColumn[]): Promise<string> {
    requireSparkColumns(columns);
    const { local, store } = this.resources;
    const from = `(SELECT ${named(columns.map(({ name }) => quoteForDuckDb(name))).join(', ')} FROM (${query}))`;
    this.staged = true;
    const files = await local.writeFiles({
      store,
      rows: { from, fields: columns.map(({ name, type }) => field(name, type)) },
      partitionFields: [],
      rules: STAGED_FILE_RULES,
      folderFor: () => this.stagingFolder,
    });
    if (files.length === 0) {
      const nulls = columns.map(
        ({ name, type }) => `${sparkDialect.literal(null, type)} AS ${quoteIdentifier(name)}`,
      );
      return `(SELECT ${nulls.join(', ')} WHERE FALSE)`;
    }
    const schema = columns.map(({ name, type }) => `${quoteIdentifier(name)} ${sparkDialect.type(type)}`);
    return this.view(
      parquetRelation(
        files.map(({ location }) => location),
        schema.join(', '),
      ),
    );
  }

  close(): Promise<void> {
    return (this.closing ??= this.cleanUp());
  }

  private async cleanUp(): Promise<void> {
    await this.resources.local.close();
    await Promise.allSettled(this.underWay);
    for (const view of this.views) await this.drop(view);
    if (this.staged) await removeFolder(this.resources.store, this.stagingFolder).catch(() => undefined);
  }

  /** Tidies up on the server, without holding up the job. What it misses goes when the server's session ends. */
  private async quietly(plan: Plan): Promise<void> {
    await this.resources.server.execute(plan).catch(() => undefined);
  }

  /** Lets `close` wait for the work. */
  private async track<T>(running: Promise<T>): Promise<T> {
    this.underWay.add(running);
    try {
      return await running;
    } finally {
      this.underWay.delete(running);
    }
  }
}
