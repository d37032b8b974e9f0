import { spawn } from 'node:child_process';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import { findOnPath } from './tools.js';

const START_TIMEOUT_MS = 300_000;
const STOP_TIMEOUT_MS = 15_000;
const KEPT_LOG_CHARS = 200_000;

export interface DaemonSpec {
  readonly name: string;
  readonly command: readonly string[];
  readonly cwd: string;
  /** Added to PATH and HOME. Nothing else is inherited, so real cloud settings can't leak in. */
  readonly env?: Readonly<Record<string, string>>;
  readonly user?: { readonly uid: number; readonly gid: number };
  /** What it prints once it holds its port. A probe of the port could reach another process. */
  readonly ready: RegExp;
}

export interface Daemon {
  readonly pid: number;
  readonly readyLine: RegExpExecArray;
  /** The end of what it has printed. */
  log(): string;
  stop(signal?: NodeJS.Signals): Promise<void>;
}

/** Where the kernel can, it ends the process with ours, so a killed test run leaves no server. */
function boundToThisProcess(command: readonly string[]): readonly string[] {
  const setpriv = findOnPath('setpriv');
  return setpriv === undefined ? command : [setpriv, '--pdeathsig', 'TERM', ...command];
}

/** Starts a long-running process and waits until it says that it is ready. */
export async function startDaemon(spec: DaemonSpec): Promise<Daemon> {
  const [program = '', ...args] = boundToThisProcess(spec.command);
  const child = spawn(program, args, {
    cwd: spec.cwd,
    env: {
      PATH: process.env.PATH,
      HOME: spec.cwd,
      LANG: 'C.UTF-8',
      TZ: 'UTC',
      AWS_EC2_METADATA_DISABLED: 'true',
      ...spec.env,
    },
    stdio: ['ignore', 'pipe', 'pipe'],
    ...spec.user,
  });
  const ended = new Promise<string>((resolve) => {
    child.once('error', (error) => resolve(error.message));
    child.once('exit', (code, signal) => resolve(`exit ${code ?? signal}`));
  });

  let log = '';
  const ready = new Promise<RegExpExecArray>((resolve) => {
    let match: RegExpExecArray | null = null;
    for (const output of [child.stdout, child.stderr]) {
      output.setEncoding('utf8').on('data', (text: string) => {
        log = (log + text).slice(-KEPT_LOG_CHARS);
        match ??= spec.ready.exec(log);
        if (match) resolve(match);
      });
    }
  });

  const stop = async (signal: NodeJS.Signals = 'SIGTERM'): Promise<void> => {
    const overdue = setTimeout(() => child.kill('SIGKILL'), STOP_TIMEOUT_MS);
    child.kill(signal);
    await ended;
    clearTimeout(overdue);
  };

  const overdue = setTimeout(() => void stop(), START_TIMEOUT_MS);
  const outcome = await Promise.race([ready, ended]);
  clearTimeout(overdue);
  if (typeof outcome === 'string' || child.pid === undefined) {
    throw new Error(`${spec.name} did not start (${String(outcome)}):\n${log.slice(-4000)}`);
  }
  return { pid: child.pid, readyLine: outcome, log: () => log, stop };
}

export interface Scratch {
  readonly path: string;
  remove(): Promise<void>;
}

/** Gives `start` a new folder, which is removed if it fails and is otherwise its own to remove. */
export async function withScratch<T>(name: string, start: (scratch: Scratch) => Promise<T>): Promise<T> {
  const path = await mkdtemp(join(tmpdir(), `varve-${name}-`));
  const remove = () => rm(path, { recursive: true, force: true, maxRetries: 5 });
  try {
    return await start({ path, remove });
  } catch (error) {
    await remove();
    throw error;
  }
}
