import { delimiter } from 'node:path';

import type { S3Access } from './minio.js';
import { LOOPBACK } from './ports.js';
import { tools } from './tools.js';

export type SparkConf = Readonly<Record<string, string>>;

/** Tests are short and share few cores, so a quick start beats peak speed. */
export const QUICK_START = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-XX:-UsePerfData'];

export function sparkEnv(): Record<string, string> {
  return {
    JAVA_HOME: tools.javaHome(),
    SPARK_HOME: tools.sparkHome(),
    SPARK_SCALA_VERSION: '2.13',
    SPARK_LOCAL_IP: LOOPBACK,
    SPARK_LOCAL_HOSTNAME: LOOPBACK,
    PYSPARK_PYTHON: tools.python(),
  };
}

export interface SparkOptions {
  /** The heap of each JVM that runs tasks, such as `2g`. */
  readonly memory?: string;
  /** Keeps the optimising compiler and the usual collector, as a fair benchmark must. */
  readonly fullSpeed?: boolean;
  /** Spark settings that override the defaults. */
  readonly conf?: SparkConf;
}

/** Settings for a small Spark that listens on loopback only and keeps its files in `folder`. */
export function sparkConf(folder: string, jars: string[], options: SparkOptions): SparkConf {
  const { memory = '2g', fullSpeed = false } = options;
  // Without the upper tiers the code cache shrinks to a size that Spark's generated code fills.
  const javaOptions = fullSpeed ? '' : [...QUICK_START, '-XX:ReservedCodeCacheSize=256m'].join(' ');
  return {
    'spark.master': 'local[2]',
    'spark.driver.host': LOOPBACK,
    'spark.driver.bindAddress': LOOPBACK,
    'spark.driver.memory': memory,
    'spark.driver.extraClassPath': jars.join(delimiter),
    'spark.driver.extraJavaOptions': javaOptions,
    'spark.executor.memory': memory,
    'spark.executor.extraClassPath': jars.join(delimiter),
    'spark.executor.extraJavaOptions': javaOptions,
    'spark.local.dir': folder,
    'spark.ui.enabled': 'false',
    'spark.ui.showConsoleProgress': 'false',
    'spark.sql.shuffle.partitions': '2',
    // Delta's VACUUM lists a table in 10,000 tasks by default.
    'spark.sql.sources.parallelPartitionDiscovery.parallelism': '2',
    'spark.sql.session.timeZone': 'UTC',
    'spark.hadoop.fs.s3.impl': 'org.apache.hadoop.fs.s3a.S3AFileSystem',
    'spark.hadoop.fs.s3a.path.style.access': 'true',
    // By default Hadoop retries a store that has stopped for many minutes, which blocks a shared peer.
    'spark.hadoop.fs.s3a.retry.limit': '2',
    'spark.hadoop.fs.s3a.attempts.maximum': '2',
    // Static keys only: until a test gives some, an S3 path fails before any request is made.
    'spark.hadoop.fs.s3a.aws.credentials.provider': 'org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider',
    ...options.conf,
  };
}

/** Hadoop's settings for `s3://` and `s3a://` paths, each name with the given prefix. */
export function s3aConf(s3: S3Access, prefix = ''): SparkConf {
  return {
    [`${prefix}fs.s3a.endpoint`]: s3.endpoint,
    [`${prefix}fs.s3a.endpoint.region`]: s3.region,
    [`${prefix}fs.s3a.access.key`]: s3.accessKeyId,
    [`${prefix}fs.s3a.secret.key`]: s3.secretAccessKey,
  };
}

/** The same access under the property names that Iceberg's Java and Python libraries use. */
export function icebergS3Properties(s3: S3Access): Record<string, string> {
  return {
    's3.endpoint': s3.endpoint,
    's3.region': s3.region,
    'client.region': s3.region,
    's3.access-key-id': s3.accessKeyId,
    's3.secret-access-key': s3.secretAccessKey,
    's3.path-style-access': 'true',
  };
}
