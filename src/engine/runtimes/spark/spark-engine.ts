import { lazy } from '../../../common/collections.js';
import { MICROS_PER_DAY, nowMicros } from '../../../common/time.js';
import { joinLocation } from '../../../storage/location.js';
import type { ObjectStore } from '../../../storage/object-store.js';
import type { DuckDbEngine } from '../duckdb/duckdb-engine.js';
import type { ClusterEngine, SessionOptions } from '../../sql/session.js';
import { OWN_FOLDER } from '../../context/warehouse-layout.js';
import { ConnectChannel } from './connect-channel.js';
import { ConnectSession } from './connect-session.js';
import { NotOnSpark, sparkDialect } from './spark-dialect.js';
import { SparkSession } from './spark-session.js';
import { parseSparkUrl } from '../../../config/spark-url.js';

export interface SparkSettings {
  readonly url: string;
  readonly store: ObjectStore;
  readonly warehouse: string;
  readonly duckdb: DuckDbEngine;
}

/** Longer than any job, since another replica's files may lie there too. */
const STAGED_FILE_LIFE = 2n * MICROS_PER_DAY;

/** Runs sessions on a Spark Connect server. Nothing connects before the first one opens. */
export class SparkEngine implements ClusterEngine {
  readonly dialect = sparkDialect;
  private readonly channel: ConnectChannel;
  private readonly stagingFolder: string;
  private server: ConnectSession;
  private readonly sweepOnce = lazy(() => this.sweep());

  constructor(private readonly settings: SparkSettings) {
    this.channel = new ConnectChannel(parseSparkUrl(settings.url));
    this.server = new ConnectSession(this.channel);
    this.stagingFolder = joinLocation(settings.warehouse, OWN_FOLDER, 'spark');
  }

  async openSession({ signal }: SessionOptions): Promise<SparkSession> {
    const { duckdb, store } = this.settings;
    const [server] = await Promise.all([this.liveServer(signal), this.sweepOnce()]);
    const local = await duckdb.openSession({ workload: 'read', signal });
    return new SparkSession({ server, local, store, stagingFolder: this.stagingFolder });
  }

  declined(error: unknown): boolean {
    return error instanceof NotOnSpark;
  }

  async close(): Promise<void> {
    await this.server.release();
    this.channel.close();
  }

  /** The server's session ends when it restarts, or after an hour without work. */
  private async liveServer(signal?: AbortSignal): Promise<ConnectSession> {
    const { server } = this;
    if (await server.configure(signal)) return server;
    if (this.server === server) this.server = new ConnectSession(this.channel);
    return this.liveServer(signal);
  }

  /** Removes what crashed processes staged. */
  private async sweep(): Promise<void> {
    const { store } = this.settings;
    const staged = await store.list(this.stagingFolder, { recursive: true });
    const old = staged.filter(({ modifiedAt }) => modifiedAt < nowMicros() - STAGED_FILE_LIFE);
    await store.delete(old.map(({ location }) => location));
  }
}
