import { basename, join } from 'node:path';

import { type Daemon, startDaemon, withScratch } from './daemon.js';
import { QUICK_START, s3aConf, sparkConf, sparkEnv, type SparkOptions } from './jvm.js';
import type { S3Access } from './minio.js';
import { freePort, LOOPBACK } from './ports.js';
import { tools } from './tools.js';

/** The server gets no Delta or Iceberg jar, which shows that a cluster needs none. */
const S3_JARS = /^(hadoop-aws|bundle|analyticsaccelerator-s3)-/;

export interface SparkConnectOptions extends SparkOptions {
  /** Where `s3://` and `s3a://` paths lead. */
  readonly minio?: S3Access;
  /** Runs tasks in two worker processes under a standalone master, not in the server's JVM. */
  readonly standalone?: boolean;
  /** Refuses calls that lack this bearer token. */
  readonly token?: string;
}

export interface SparkConnect {
  /** As `VARVE_SPARK_URL` takes it, without the token. */
  readonly url: string;
  readonly port: number;
  /** The Connect server's process, which is also the driver. */
  readonly pid: number;
  log(): string;
  stop(): Promise<void>;
}

function sparkScript(name: string): string {
  return join(tools.sparkHome(), 'bin', name);
}

function startClusterMember(folder: string, className: string, args: string[], ready: RegExp) {
  const address = ['--host', LOOPBACK, '--port', '0', '--webui-port', '0'];
  return startDaemon({
    name: className,
    command: [sparkScript('spark-class'), className, ...address, ...args],
    cwd: folder,
    env: {
      ...sparkEnv(),
      SPARK_LOCAL_DIRS: folder,
      SPARK_DAEMON_MEMORY: '256m',
      SPARK_DAEMON_JAVA_OPTS: [...QUICK_START, '-Dspark.master.rest.enabled=false'].join(' '),
    },
    ready,
  });
}

/** Starts a master and two one-core workers, adding them to `daemons`. Gives the master's URL. */
async function startCluster(folder: string, daemons: Daemon[]): Promise<string> {
  const master = await startClusterMember(
    folder,
    'org.apache.spark.deploy.master.Master',
    [],
    /Starting Spark master at (spark:\/\/\S+)\s/,
  );
  daemons.push(master);
  const url = String(master.readyLine[1]);
  const startWorker = async (name: string) => {
    const worker = await startClusterMember(
      folder,
      'org.apache.spark.deploy.worker.Worker',
      ['--cores', '1', '--memory', '8g', '--work-dir', join(folder, name), url],
      /Successfully registered with master/,
    );
    daemons.push(worker);
  };
  await Promise.all([startWorker('worker-1'), startWorker('worker-2')]);
  return url;
}

export function startSparkConnect(options: SparkConnectOptions = {}): Promise<SparkConnect> {
  return withScratch('spark', async (scratch) => {
    const daemons: Daemon[] = [];
    const stop = async (): Promise<void> => {
      for (const daemon of daemons.splice(0).reverse()) await daemon.stop();
      await scratch.remove();
    };

    try {
      const cluster = options.standalone && {
        'spark.master': await startCluster(scratch.path, daemons),
        // Hold tasks back until both executors are up, or the first would run them all.
        'spark.cores.max': '2',
        'spark.scheduler.minRegisteredResourcesRatio': '1',
        'spark.scheduler.maxRegisteredResourcesWaitingTime': '120s',
      };
      const port = await freePort();
      const jars = tools.sparkJars().filter((jar) => S3_JARS.test(basename(jar)));
      const conf = {
        ...sparkConf(scratch.path, jars, options),
        ...cluster,
        ...(options.minio && s3aConf(options.minio, 'spark.hadoop.')),
        ...(options.token && { 'spark.connect.authenticate.token': options.token }),
        'spark.connect.grpc.binding.address': LOOPBACK,
        'spark.connect.grpc.binding.port': String(port),
      };
      const server = await startDaemon({
        name: 'Spark Connect',
        command: [
          sparkScript('spark-submit'),
          '--class',
          'org.apache.spark.sql.connect.service.SparkConnectServer',
          ...Object.entries(conf).flatMap(([name, value]) => ['--conf', `${name}=${value}`]),
          'spark-internal',
        ],
        cwd: scratch.path,
        env: sparkEnv(),
        ready: /Spark Connect server started/,
      });
      daemons.push(server);
      const url = `sc://${LOOPBACK}:${port}`;
      return { url, port, pid: server.pid, log: () => server.log(), stop };
    } catch (error) {
      await stop();
      throw error;
    }
  });
}
