import { icebergS3Properties, s3aConf, type SparkOptions } from '../servers/jvm.js';
import type { S3Access } from '../servers/minio.js';
import { connect, type Connection } from './connection.js';
import { type PeerProcess, startPeerProcess } from './peer-process.js';

/** A row in the API's JSON encoding. An integer is a `bigint` only if a `number` can't hold it. */
export type PeerRow = Record<string, unknown>;

export interface PeerOptions {
  /** Where `s3://` and `s3a://` paths lead. */
  readonly minio?: S3Access;
  /** Becomes Spark's catalog `rest`. */
  readonly restCatalog?: { readonly uri: string };
  /** Starts a process with these settings, even where a shared one is running. */
  readonly ownProcess?: SparkOptions;
}

/** Connects to the peer that `VARVE_PEER_SOCKET` names, or else starts one. */
export async function startPeer(options: PeerOptions = {}): Promise<Peer> {
  const shared = process.env.VARVE_PEER_SOCKET;
  if (shared && !options.ownProcess) return new Peer(await connect(shared), options);
  const own = await startPeerProcess(options.ownProcess);
  return new Peer(await connect(own.socket), options, own);
}

function deltaRsStorageOptions(s3: S3Access): Record<string, string> {
  return {
    AWS_ENDPOINT_URL: s3.endpoint,
    AWS_REGION: s3.region,
    AWS_ACCESS_KEY_ID: s3.accessKeyId,
    AWS_SECRET_ACCESS_KEY: s3.secretAccessKey,
    AWS_ALLOW_HTTP: 'true',
    conditional_put: 'etag',
  };
}

/** Other engines that read and write our tables: Spark, delta-rs, pyiceberg and spark-fuse. */
export class Peer {
  private readonly variables: Record<string, unknown>;
  private readonly sparkConf: Record<string, string>;
  private readonly hadoopCatalogs = new Map<string, string>();

  constructor(
    private readonly connection: Connection,
    { minio, restCatalog }: PeerOptions,
    private readonly ownProcess?: PeerProcess,
  ) {
    this.sparkConf = { ...(minio && s3aConf(minio)) };
    this.variables = {
      storage_options: minio ? deltaRsStorageOptions(minio) : null,
      iceberg_properties: {
        ...(minio && icebergS3Properties(minio)),
        ...(restCatalog && { uri: restCatalog.uri }),
      },
    };
    if (restCatalog) this.addIcebergCatalog('rest', { type: 'rest', uri: restCatalog.uri });
  }

  /** Undefined for a shared peer. */
  get pid(): number | undefined {
    return this.ownProcess?.pid;
  }

  /**
   * Runs a snippet and gives the value of its last line; a DataFrame or an Arrow table comes back
   * as rows. Variables last from one snippet to the next. These names are at hand:
   *
   * - `args`, and `encode(value)`, which turns a DataFrame or Arrow table into rows there and then
   * - `spark`, `F` (its functions) and spark-fuse's `change_tracking`
   * - `deltalake` with its `storage_options`; pyarrow's `pa` and `pq`
   * - pyiceberg's `StaticTable` and `load_catalog`, with their `iceberg_properties`
   */
  async python<T = unknown>(code: string, args: unknown = {}): Promise<T> {
    const request = { code, args, variables: this.variables, spark_conf: this.sparkConf };
    return (await this.connection.send(request)) as T;
  }

  /** Runs the statements in order and gives the rows of the last. */
  sparkSql<Row = PeerRow>(...statements: string[]): Promise<Row[]> {
    return this.python('[encode(spark.sql(sql)) for sql in args][-1]', statements);
  }

  /** What Spark SQL calls the table at a location, which need not exist yet. */
  sparkName(format: 'delta' | 'iceberg', location: string): string {
    if (format === 'delta') return `delta.\`${location}\``;
    const slash = location.lastIndexOf('/');
    return `${this.hadoopCatalog(location.slice(0, slash))}.\`${location.slice(slash + 1)}\``;
  }

  /** The name of a Spark catalog of the Iceberg tables under `warehouse`, as `CALL` needs one. */
  hadoopCatalog(warehouse: string): string {
    let name = this.hadoopCatalogs.get(warehouse);
    if (name === undefined) {
      name = `hadoop_${this.hadoopCatalogs.size}`;
      this.hadoopCatalogs.set(warehouse, name);
      this.addIcebergCatalog(name, { type: 'hadoop', warehouse });
    }
    return name;
  }

  addIcebergCatalog(name: string, properties: Readonly<Record<string, string>>): void {
    const prefix = `spark.sql.catalog.${name}`;
    const all = {
      // A cached table would hide the commits that Varve makes between two statements.
      'cache-enabled': 'false',
      'io-impl': 'org.apache.iceberg.hadoop.HadoopFileIO',
      ...properties,
    };
    this.sparkConf[prefix] = 'org.apache.iceberg.spark.SparkCatalog';
    for (const [key, value] of Object.entries(all)) this.sparkConf[`${prefix}.${key}`] = value;
  }

  /** Disconnects, and ends the process unless it is a shared one. */
  async stop(): Promise<void> {
    this.connection.close();
    await this.ownProcess?.stop();
  }
}
