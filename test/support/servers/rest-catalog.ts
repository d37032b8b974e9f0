import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

import { startDaemon, withScratch } from './daemon.js';
import { icebergS3Properties, QUICK_START } from './jvm.js';
import type { S3Access } from './minio.js';
import { LOOPBACK } from './ports.js';
import { tools } from './tools.js';

const LAUNCHER = fileURLToPath(new URL('RestCatalogLauncher.java', import.meta.url));

export interface RestCatalogOptions {
  /** Keeps the tables in this bucket instead of a local folder. */
  readonly minio?: S3Access & { readonly bucket: string };
}

export interface RestCatalog {
  /** The catalog's `uri` property: the base URL, without `/v1`. */
  readonly uri: string;
  readonly port: number;
  /** Where it puts new tables. */
  readonly warehouse: string;
  log(): string;
  stop(): Promise<void>;
}

/** Iceberg's own REST servlet over a JDBC catalog in SQLite. It starts with no namespace. */
export function startRestCatalog({ minio }: RestCatalogOptions = {}): Promise<RestCatalog> {
  return withScratch('catalog', async (scratch) => {
    const warehouse = minio ? `s3://${minio.bucket}/catalog` : join(scratch.path, 'warehouse');
    const properties = {
      type: 'jdbc',
      uri: 'jdbc:sqlite:catalog.db',
      'jdbc.schema-version': 'V1',
      // SQLite has one writer, and a second connection would get SQLITE_BUSY.
      clients: '1',
      warehouse,
      ...(minio && {
        'io-impl': 'org.apache.iceberg.aws.s3.S3FileIO',
        ...icebergS3Properties(minio),
      }),
    };
    const daemon = await startDaemon({
      name: 'The Iceberg REST catalog',
      command: [
        join(tools.javaHome(), 'bin', 'java'),
        ...QUICK_START,
        '-Xmx384m',
        `-Djava.io.tmpdir=${scratch.path}`,
        '--class-path',
        tools.catalogJars().join(delimiter),
        LAUNCHER,
        ...Object.entries(properties).map(([name, value]) => `${name}=${value}`),
      ],
      cwd: scratch.path,
      ready: /Listening on port (\d+)\./,
    });
    const port = Number(daemon.readyLine[1]);
    return {
      uri: `http://${LOOPBACK}:${port}`,
      port,
      warehouse,
      log: () => daemon.log(),
      async stop() {
        await daemon.stop('SIGKILL');
        await scratch.remove();
      },
    };
  });
}
