import { existsSync, readdirSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';

/** Where `.ci/install-tools` puts things. */
const toolsDir = process.env.VARVE_TOOLS_DIR || join(homedir(), '.cache', 'varve-tools');

function missing(what: string, group: string): Error {
  return new Error(`${what} is missing. Run \`.ci/install-tools ${group}\` first.`);
}

function installed(group: string, ...parts: string[]): string {
  const path = join(toolsDir, ...parts);
  if (!existsSync(path)) throw missing(path, group);
  return path;
}

function jarsIn(folder: string): string[] {
  return readdirSync(folder).map((jar) => join(folder, jar));
}

/** The first of these programs that is on the PATH. */
export function findOnPath(...names: string[]): string | undefined {
  const folders = (process.env.PATH ?? '').split(delimiter);
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
}

/** Paths of the installed tools. Each throws, naming the group to install, if its tool is absent. */
export const tools = {
  minio: () => installed('servers', 'minio', 'bin', 'minio'),
  postgres: (program: string) => installed('servers', 'postgres', 'bin', program),
  javaHome: () => installed('servers', 'java', 'home'),
  catalogJars: () => jarsIn(installed('servers', 'catalog-jars')),
  moto: () => installed('servers', 'moto', 'bin', 'moto_server'),
  /** Holds boto3, which pyiceberg needs for Glue. */
  botoPackages: () => installed('servers', 'moto', 'lib', 'python3.12', 'site-packages'),
  kafkaJars: () => jarsIn(installed('servers', 'kafka-jars')),

  /** The interpreter that has pyspark, deltalake, pyiceberg, pyarrow and spark-fuse. */
  python: () => installed('peers', 'peers', 'bin', 'python'),
  schemathesis: () => installed('peers', 'peers', 'bin', 'schemathesis'),
  sparkHome: () => installed('peers', 'peers', 'lib', 'python3.12', 'site-packages', 'pyspark'),
  sparkJars: () => jarsIn(installed('peers', 'spark-jars')),
  debeziumJars: () => jarsIn(installed('peers', 'debezium-jars')),

  /** A program of Airflow's own environment, such as `airflow` or `python`. */
  airflow: (program = 'airflow') => installed('airflow', 'airflow', 'bin', program),

  /** The interpreter that has pytest and the Python client's dependencies, but not the client. */
  clientPython: () => installed('client', 'client', 'bin', 'python'),
  uv: () => installed('client', 'python', 'bin', 'uv'),

  helm: () => installed('lint', 'lint', 'bin', 'helm'),
  shellcheck: () => installed('lint', 'lint', 'bin', 'shellcheck'),
  dockerfileLint: () => installed('lint', 'dockerfile-lint', 'node_modules', '.bin', 'dockerfile-utils'),
  /** The Debian and Node releases that the Dockerfile builds on: a tar of the root, and an install prefix. */
  imageDebian: () => installed('image', 'image-debian', 'root.tar'),
  imageNode: () => installed('image', 'image-node'),

  chromium: (): string => {
    const path = findOnPath('chromium', 'chromium-browser', 'google-chrome');
    if (path === undefined) throw missing('Chromium', 'browser');
    return path;
  },
};
