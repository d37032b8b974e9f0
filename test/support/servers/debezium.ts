import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

import { startDaemon, withScratch } from './daemon.js';
import { QUICK_START } from './jvm.js';
import { tools } from './tools.js';

const RECORDER = fileURLToPath(new URL('DebeziumRecorder.java', import.meta.url));

export interface Debezium {
  /** JSON Lines, which grow as the database changes. */
  readonly file: string;
  stop(): Promise<void>;
}

/** Debezium's embedded engine on a PostgreSQL database. It is ready once its snapshot is taken. */
export function startDebezium(
  databaseUrl: string,
  { settings = {}, fullSpeed = false }: { settings?: Record<string, string>; fullSpeed?: boolean } = {},
): Promise<Debezium> {
  const { hostname, port, username, pathname } = new URL(databaseUrl);
  return withScratch('debezium', async (scratch) => {
    const file = join(scratch.path, 'events.jsonl');
    const properties = {
      name: 'recorder',
      'connector.class': 'io.debezium.connector.postgresql.PostgresConnector',
      'offset.storage': 'org.apache.kafka.connect.storage.MemoryOffsetBackingStore',
      'database.hostname': hostname,
      'database.port': port,
      'database.user': username,
      'database.dbname': pathname.slice(1),
      'topic.prefix': 'shop',
      'plugin.name': 'pgoutput',
      'skipped.operations': 'none',
      'poll.interval.ms': '50',
      ...settings,
    };
    const daemon = await startDaemon({
      name: 'Debezium',
      command: [
        join(tools.javaHome(), 'bin', 'java'),
        ...(fullSpeed ? [] : QUICK_START),
        '-Xmx512m',
        '--class-path',
        tools.debeziumJars().join(delimiter),
        RECORDER,
        file,
        ...Object.entries(properties).map(([name, value]) => `${name}=${value}`),
      ],
      cwd: scratch.path,
      ready: /Processing messages/,
    });
    return {
      file,
      async stop() {
        await daemon.stop('SIGKILL');
        await scratch.remove();
      },
    };
  });
}
