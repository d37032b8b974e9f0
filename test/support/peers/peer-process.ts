import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

import { startDaemon, withScratch } from '../servers/daemon.js';
import { sparkConf, sparkEnv, type SparkOptions } from '../servers/jvm.js';
import { tools } from '../servers/tools.js';

const PEER_SCRIPT = fileURLToPath(new URL('peer.py', import.meta.url));

const TABLE_FORMATS = {
  'spark.sql.extensions': [
    'io.delta.sql.DeltaSparkSessionExtension',
    'org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions',
  ].join(','),
  'spark.sql.catalog.spark_catalog': 'org.apache.spark.sql.delta.catalog.DeltaCatalog',
  // Delta replays its log in 50 tasks by default, which takes seconds for every commit.
  'spark.databricks.delta.snapshotPartitions': '1',
};

export interface PeerProcess {
  readonly socket: string;
  readonly pid: number;
  stop(): Promise<void>;
}

/** Starts `peer.py`. Its JVM starts with the first snippet that names `spark`, and ends with it. */
export function startPeerProcess(options: SparkOptions = {}): Promise<PeerProcess> {
  return withScratch('peer', async (scratch) => {
    const socket = join(scratch.path, 'peer.sock');
    const conf = { ...TABLE_FORMATS, ...sparkConf(scratch.path, tools.sparkJars(), options) };
    const daemon = await startDaemon({
      name: 'The Python peer',
      command: [tools.python(), PEER_SCRIPT, socket, JSON.stringify(conf)],
      cwd: scratch.path,
      env: sparkEnv(),
      ready: /The peer is listening/,
    });
    return {
      socket,
      pid: daemon.pid,
      async stop() {
        await daemon.stop();
        await scratch.remove();
      },
    };
  });
}
