import { execFile } from 'node:child_process';
import { mkdtemp, realpath, rm, rmdir, statfs } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';

const run = promisify(execFile);

export interface SmallDisk {
  readonly path: string;
  /** Takes up all the room but this much. */
  fill(bytesLeft?: number): Promise<void>;
  free(): Promise<void>;
  remove(): Promise<void>;
}

/** A tmpfs on a new temporary folder. */
export async function mountSmallDisk(megabytes: number): Promise<SmallDisk> {
  const path = await realpath(await mkdtemp(join(tmpdir(), 'varve-disk-')));
  await run('mount', ['-t', 'tmpfs', '-o', `size=${megabytes}m`, 'varve-test', path]).catch(async (cause) => {
    await rmdir(path);
    throw new Error('The full-disk tests mount a small tmpfs. Run them on Linux, as a root that may mount.', {
      cause,
    });
  });
  const filler = join(path, 'filler');
  const free = () => rm(filler, { force: true });
  return {
    path,
    free,
    async fill(bytesLeft = 0) {
      // The service may take some of the room between the two calls.
      for (let tries = 1; ; tries++) {
        await free();
        const { bavail, bsize } = await statfs(path);
        try {
          return void (await run('fallocate', ['--length', String(bavail * bsize - bytesLeft), filler]));
        } catch (error) {
          if (tries === 20) throw error;
        }
      }
    },
    async remove() {
      await run('umount', ['--lazy', path]);
      await rmdir(path);
    },
  };
}
