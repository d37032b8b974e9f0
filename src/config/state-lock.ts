import { mkdir, realpath, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DuckDBInstance } from '@duckdb/node-api';
import { messageOf } from '../common/errors.js';
import { StartupError } from './environment.js';

// A process that was just killed may hold its lock a moment longer.
const PATIENCE_MS = 2000;

// The operating system's locks tell processes apart, but not two services in one process.
const heldHere = new Set<string>();

/**
 * Node cannot lock files, but DuckDB locks each database that it opens. The operating system drops that
 * lock with the process, so `kill -9` leaves nothing stale, and it holds between containers on one volume.
 */
async function tryLock(file: string): Promise<DuckDBInstance | undefined> {
  const open = (): Promise<DuckDBInstance> => DuckDBInstance.create(file, { threads: '1' });
  try {
    return await open();
  } catch (error) {
    if (/set lock|already open|used by another process/i.test(messageOf(error))) return undefined;
    // Left half written by a crash.
    await rm(file, { force: true });
    return open();
  }
}

async function lock(folder: string): Promise<DuckDBInstance> {
  const deadline = Date.now() + PATIENCE_MS;
  while (!heldHere.has(folder) && Date.now() < deadline) {
    const instance = await tryLock(join(folder, 'lock.db'));
    if (instance) return instance;
    await sleep(100);
  }
  throw new Error('another Varve is using it. Stop that one, or give each its own folder');
}

/** Claims the state folder, and gives the function that releases it. */
export async function lockStateFolder(stateDir: string): Promise<() => void> {
  try {
    await mkdir(stateDir, { recursive: true, mode: 0o700 });
    const folder = await realpath(stateDir);
    const instance = await lock(folder);
    heldHere.add(folder);
    return () => {
      instance.closeSync();
      heldHere.delete(folder);
    };
  } catch (error) {
    throw new StartupError(`VARVE_STATE_DIR ${stateDir} cannot be used: ${messageOf(error)}.`);
  }
}
