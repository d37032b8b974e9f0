import { execFile } from 'node:child_process';
import { chown, realpath } from 'node:fs/promises';
import { promisify } from 'node:util';

import pg from 'pg';

import { startDaemon, withScratch } from './daemon.js';
import { freePort, LOOPBACK } from './ports.js';
import { tools } from './tools.js';

const NOBODY = { uid: 65534, gid: 65534 };

export interface Postgres {
  /** An empty database, as `VARVE_DATABASE_URL` takes it. */
  readonly url: string;
  readonly port: number;
  /** Makes another empty database and gives its URL. */
  createDatabase(): Promise<string>;
  /** Drops every connection and comes back on the same port; `crash` skips the clean shutdown. */
  restart(options?: { readonly crash?: boolean }): Promise<void>;
  stop(): Promise<void>;
}

export function startPostgres(): Promise<Postgres> {
  return withScratch('postgres', async (scratch) => {
    const cwd = scratch.path;
    // PostgreSQL refuses to run as root. The real paths lie outside root's home.
    const user = process.getuid?.() === 0 ? NOBODY : undefined;
    const initdb = await realpath(tools.postgres('initdb'));
    const postgres = await realpath(tools.postgres('postgres'));
    if (user) await chown(cwd, user.uid, user.gid);

    const initOptions = ['--username=varve', '--auth=trust', '--no-sync', '--no-locale'];
    await promisify(execFile)(initdb, [...initOptions, '--encoding=UTF8', 'data'], {
      cwd,
      ...user,
    });

    const port = await freePort();
    const settings = [
      `--listen_addresses=${LOOPBACK}`,
      `--port=${port}`,
      '--unix_socket_directories=',
      '--fsync=off',
      '--wal_level=logical',
      '--max_replication_slots=40',
      '--max_wal_senders=40',
      '--max_connections=300',
    ];
    const start = () =>
      startDaemon({
        name: 'PostgreSQL',
        command: [postgres, '-D', 'data', ...settings],
        cwd,
        user,
        ready: /ready to accept connections/,
      });
    let daemon = await start();

    const urlOf = (database: string) => `postgres://varve@${LOOPBACK}:${port}/${database}`;
    let databases = 0;
    const createDatabase = async (): Promise<string> => {
      const name = `varve_${++databases}`;
      const client = new pg.Client(urlOf('postgres'));
      await client.connect();
      await client.query(`CREATE DATABASE ${name}`).finally(() => client.end());
      return urlOf(name);
    };

    return {
      url: await createDatabase(),
      port,
      createDatabase,
      async restart({ crash = false } = {}) {
        await daemon.stop(crash ? 'SIGQUIT' : 'SIGINT');
        daemon = await start();
      },
      async stop() {
        await daemon.stop('SIGQUIT');
        await scratch.remove();
      },
    };
  });
}
