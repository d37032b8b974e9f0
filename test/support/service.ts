import { mkdir, mkdtemp, realpath, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

import type { INestApplicationContext } from '@nestjs/common';

import { Client } from './client.js';
import { seedStateFolder } from './database-template.js';
import { type Daemon, startDaemon } from './servers/daemon.js';

export interface ServiceOptions {
  /** Settings and `AWS_*`, over the harness's own. Nothing comes from the test's environment. */
  readonly env?: Readonly<Record<string, string>>;
  /** An earlier service's `folder`, to start again on its warehouse and state. */
  readonly folder?: string;
  /** For another release, whose job database may differ from the ready-made one. */
  readonly makesDatabase?: boolean;
}

export interface Service {
  readonly url: string;
  readonly client: Client;
  /** Holds the three folders below. */
  readonly folder: string;
  readonly warehouse: string;
  readonly stateDir: string;
  /** An allowed location outside the warehouse, for tests' own files and tables. */
  readonly files: string;
  /** Shuts down in order, and removes `folder` unless told to keep it. */
  stop(options?: { readonly keep?: boolean }): Promise<void>;
}

export interface LocalService extends Service {
  /** For its providers. */
  readonly app: INestApplicationContext;
}

export interface ServiceProcess extends Service, Pick<Daemon, 'pid' | 'log'> {
  /** Ends the process and keeps `folder`. */
  kill(signal?: NodeJS.Signals): Promise<void>;
}

const BUILT_MAIN = fileURLToPath(new URL('../../dist/varve.cjs', import.meta.url));

async function prepare(options: ServiceOptions) {
  const folder = options.folder ?? (await realpath(await mkdtemp(join(tmpdir(), 'varve-service-'))));
  const files = join(folder, 'files');
  await mkdir(files, { recursive: true });
  const allowed = [files, process.env.VARVE_SAMPLE_TABLES, options.env?.VARVE_ALLOWED_LOCATIONS];
  const env = {
    PORT: '0',
    VARVE_WAREHOUSE: join(folder, 'warehouse'),
    VARVE_STATE_DIR: join(folder, 'state'),
    VARVE_MEMORY_LIMIT: '1GB',
    ...options.env,
    VARVE_ALLOWED_LOCATIONS: allowed.filter(Boolean).join(','),
  };
  if (!('VARVE_DATABASE_URL' in env) && !options.makesDatabase) await seedStateFolder(env.VARVE_STATE_DIR);
  const handle = (url: string, shutDown: () => Promise<void>): Service => ({
    url,
    client: new Client(url),
    folder,
    files,
    warehouse: env.VARVE_WAREHOUSE,
    stateDir: env.VARVE_STATE_DIR,
    async stop({ keep = false } = {}) {
      await shutDown();
      if (!keep) await rm(folder, { recursive: true, force: true, maxRetries: 5 });
    },
  });
  return { folder, env, handle };
}

/** The whole service in this process, on a free port. It logs only errors, such as the cause of a 500. */
export async function startService(options: ServiceOptions = {}): Promise<LocalService> {
  const { env, handle } = await prepare(options);
  const { readSettings } = await import('../../src/config/settings.js');
  const { serve } = await import('../../src/app/serve.js');
  const server = await serve(readSettings({ VARVE_LOG_LEVEL: 'error', ...env }));
  return { ...handle(server.url, () => server.close()), app: server.app };
}

/** The built service as a process of its own. Run `npm run build` first. */
export async function startProcess(
  options: ServiceOptions & { main?: string } = {},
): Promise<ServiceProcess> {
  const { folder, env, handle } = await prepare(options);
  const daemon = await startDaemon({
    name: 'Varve',
    command: [process.execPath, options.main ?? BUILT_MAIN],
    cwd: folder,
    env,
    ready: /listening on (http:\/\/[\d.]+:\d+)\W/,
  });
  return {
    ...handle(String(daemon.readyLine[1]), () => daemon.stop()),
    pid: daemon.pid,
    log: daemon.log,
    kill: (signal = 'SIGKILL') => daemon.stop(signal),
  };
}
