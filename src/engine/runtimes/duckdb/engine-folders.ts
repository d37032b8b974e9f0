import { randomBytes } from 'node:crypto';
import { mkdir, readdir, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { systemCodeOf } from '../../../storage/disk-errors.js';

export interface EngineFolders {
  readonly root: string;
  readonly cache: string;
  readonly scratch: string;
  readonly spill: string;
}

/** Process ids repeat from one start of a container to the next; the start time tells the two apart. */
const THIS_PROCESS = `${process.pid}-${Math.round(performance.timeOrigin)}`;

/** Empty folders of this engine's own. Those of dead processes are wiped; a live one may share `stateDir`. */
export async function createEngineFolders(stateDir: string): Promise<EngineFolders> {
  const parent = resolve(stateDir, 'engine');
  await mkdir(parent, { recursive: true });
  const abandoned = (await readdir(parent)).filter((name) => !isInUse(name));
  await Promise.all(abandoned.map((name) => rm(join(parent, name), { recursive: true, force: true })));

  const root = join(parent, `${THIS_PROCESS}-${randomBytes(4).toString('hex')}`);
  const folders = { cache: join(root, 'cache'), scratch: join(root, 'scratch'), spill: join(root, 'spill') };
  await Promise.all(Object.values(folders).map((folder) => mkdir(folder, { recursive: true, mode: 0o700 })));
  return { root, ...folders };
}

function isInUse(name: string): boolean {
  const pid = Number.parseInt(name);
  if (pid === process.pid) return name.startsWith(`${THIS_PROCESS}-`);
  try {
    return pid > 0 && process.kill(pid, 0);
  } catch (error) {
    return systemCodeOf(error) === 'EPERM';
  }
}
