import { EventEmitter } from 'node:events';
import { DeltaFormat } from '../formats/delta/delta-format.js';
import { IcebergFormat } from '../formats/iceberg/iceberg-format.js';
import { openCatalog } from '../formats/catalogs/open-catalog.js';
import { TableDirectory } from '../formats/table-directory.js';
import { createStore, type S3Settings, withCallersRights } from '../storage/create-store.js';
import { isRemote } from '../storage/location.js';
import type { EngineContext, EngineEvents, EngineLimits } from '../engine/context/context.js';
import { closeKafkaClients } from '../engine/pipelines/kafka/open-topic.js';
import { DuckDbEngine } from '../engine/runtimes/duckdb/duckdb-engine.js';
import type { SparkEngine, SparkSettings } from '../engine/runtimes/spark/spark-engine.js';

/** Locations are canonical. */
export interface EngineSettings {
  readonly warehouse: string;
  readonly stateDir: string;
  readonly allowedLocations: readonly string[];
  readonly s3?: S3Settings;
  readonly memoryLimitBytes: number;
  readonly cacheBytes: number;
  readonly catalogs: Readonly<Record<string, Readonly<Record<string, string>>>>;
  readonly spark?: { readonly url: string; readonly autoBytes: number };
  readonly connections?: EngineContext['connections'];
  readonly limits: EngineLimits;
  readonly events: EngineEvents;
  readonly registeredLocation: (name: string) => Promise<string | undefined>;
}

export async function createEngineContext(settings: EngineSettings): Promise<EngineContext> {
  const { warehouse, connections = new Map(), limits, events, registeredLocation } = settings;
  const allowed = [warehouse, ...settings.allowedLocations];
  const store = withCallersRights(createStore({ allowed, s3: settings.s3 }));
  const duckdb = await DuckDbEngine.start({
    stateDir: settings.stateDir,
    memoryLimitBytes: settings.memoryLimitBytes,
    cacheBytes: settings.cacheBytes,
    localFolders: allowed.filter((location) => !isRemote(location)),
  });
  const { parquet } = duckdb;
  const tables = new TableDirectory({
    store,
    warehouse,
    registeredLocation,
    formats: { delta: new DeltaFormat({ store, parquet }), iceberg: new IcebergFormat({ store, parquet }) },
    catalogs: new Map(
      Object.entries(settings.catalogs).map(([name, properties]) => [
        name,
        openCatalog(name, properties, { parquet, warehouse, s3: settings.s3 }),
      ]),
    ),
  });
  const spark = settings.spark && {
    engine: await startSpark({ url: settings.spark.url, store, warehouse, duckdb }),
    autoBytes: settings.spark.autoBytes,
  };
  return {
    store,
    warehouse,
    tables,
    duckdb,
    spark,
    connections,
    limits,
    events,
    commits: new EventEmitter(),
  };
}

/** Loaded on demand, so that a service without Spark pays nothing for gRPC. */
async function startSpark(settings: SparkSettings): Promise<SparkEngine> {
  const { SparkEngine } = await import('../engine/runtimes/spark/spark-engine.js');
  return new SparkEngine(settings);
}

export async function closeEngineContext(ctx: EngineContext): Promise<void> {
  // DuckDB goes first, since closing its sessions is what interrupts those on Spark.
  await ctx.duckdb.close();
  await ctx.spark?.engine.close();
  await closeKafkaClients(ctx);
}
