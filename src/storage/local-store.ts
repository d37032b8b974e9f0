import { randomUUID } from 'node:crypto';
import {
  type BigIntStats,
  closeSync,
  constants,
  type Dirent,
  fsync,
  openSync,
  read,
  statSync,
  writeFile,
} from 'node:fs';
import {
  appendFile,
  copyFile,
  link,
  mkdir,
  readdir,
  readFile,
  rename,
  rm,
  truncate,
  unlink,
} from 'node:fs/promises';
import { promisify } from 'node:util';
import { mapConcurrently } from '../common/collections.js';
import type { Micros } from '../common/time.js';
import { mapInTurns } from '../common/turns.js';
import { compareScalars } from '../common/values.js';
import { diskError, isAbsent, systemCodeOf } from './disk-errors.js';
import { joinLocation, parentOf } from './location.js';
import {
  type ByteRange,
  type ListOptions,
  MissingObject,
  type NewTail,
  type ObjectInfo,
  type ObjectStore,
  type Piece,
} from './object-store.js';
import { concatenate } from './pieces.js';

const PARALLEL_CALLS = 16;
const READ_STEP_BYTES = 1 << 30;

const readAt = promisify(read);
const writeAll = promisify(writeFile);
const flush = promisify(fsync);

/**
 * Files on this machine. Every write is synced to disk before it returns. Looking a file up, opening and closing it
 * are done at once: a trip through the thread pool costs ten times as much, and a small job makes dozens.
 */
export class LocalStore implements ObjectStore {
  read(location: string, range?: ByteRange): Promise<Buffer> {
    return reading(location, range ? readRange(location, range) : readFile(location));
  }

  stat(location: string): Promise<ObjectInfo | undefined> {
    return new Promise((resolve) => resolve(fileAt(location)));
  }

  async list(folder: string, options: ListOptions = {}): Promise<ObjectInfo[]> {
    const { startAfter } = options;
    const locations = (await filesIn(folder, options))
      .filter((location) => startAfter === undefined || compareScalars(location, startAfter) > 0)
      .sort(compareScalars);
    const found = await mapInTurns(locations, fileAt);
    return found.filter((info) => info !== undefined);
  }

  async listFolders(folder: string): Promise<string[]> {
    const folders: string[] = [];
    for (const entry of await entriesOf(folder)) {
      const location = joinLocation(folder, entry.name);
      const target = entry.isSymbolicLink() ? statIfPresent(location) : entry;
      if (target?.isDirectory()) folders.push(location);
    }
    return folders.sort(compareScalars);
  }

  write(location: string, content: Uint8Array | string): Promise<void> {
    return placing(location, async (temporary) => {
      await writeSynced(temporary, content);
      await rename(temporary, location);
    });
  }

  create(location: string, content: Uint8Array | string): Promise<boolean> {
    return placing(location, async (temporary) => {
      await writeSynced(temporary, content);
      try {
        // Unlike a rename, a link fails when the name is taken.
        await link(temporary, location);
        return true;
      } catch (error) {
        if (systemCodeOf(error) === 'EEXIST') return (await readFile(location)).equals(Buffer.from(content));
        throw error;
      } finally {
        await unlink(temporary);
      }
    });
  }

  moveIn(localPath: string, location: string): Promise<void> {
    return placing(location, async (temporary) => {
      try {
        await sync(localPath);
        await rename(localPath, location);
      } catch (error) {
        if (systemCodeOf(error) !== 'EXDEV') throw error;
        await copyFile(localPath, temporary);
        await sync(temporary);
        await rename(temporary, location);
        await rm(localPath);
      }
    });
  }

  compose(location: string, pieces: readonly Piece[]): Promise<void> {
    return placing(location, async (temporary) => {
      await concatenate(temporary, pieces);
      await sync(temporary);
      await rename(temporary, location);
    });
  }

  async move(from: string, to: string, tail?: NewTail): Promise<void> {
    if (tail)
      await reading(
        from,
        truncate(from, tail.start).then(() => appendFile(from, tail.content)),
      );
    await this.moveIn(from, to);
  }

  download(location: string, localPath: string): Promise<void> {
    return reading(location, copyFile(location, localPath));
  }

  async delete(locations: readonly string[]): Promise<void> {
    await mapConcurrently(locations, PARALLEL_CALLS, (location) =>
      rm(location).catch((error: unknown) => {
        if (!isAbsent(error)) throw diskError(error, location);
      }),
    );
  }

  authorize(): Promise<void> {
    return Promise.resolve();
  }
}

function fileAt(location: string): ObjectInfo | undefined {
  const stats = statIfPresent(location);
  if (!stats?.isFile()) return undefined;
  return {
    location,
    size: Number(stats.size),
    modifiedAt: stats.mtimeNs / 1000n,
    etag: `${stats.ino}-${stats.size}-${stats.mtimeNs}`,
  };
}

/** When a file was last added to the folder, or taken from it; undefined if there is no such folder. */
export function folderChangedAt(folder: string): Micros | undefined {
  const stats = statIfPresent(folder);
  return stats && stats.ctimeNs / 1000n;
}

async function reading<T>(location: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    throw isAbsent(error) ? new MissingObject(location) : diskError(error, location);
  }
}

/** Like S3, gives fewer bytes than asked for when the file ends first. */
function readRange(path: string, { start, end }: ByteRange): Promise<Buffer> {
  return withFile(path, 'r', async (descriptor) => {
    const buffer = Buffer.allocUnsafe(Math.max(0, end - start));
    let filled = 0;
    while (filled < buffer.length) {
      const wanted = Math.min(buffer.length - filled, READ_STEP_BYTES);
      const { bytesRead } = await readAt(descriptor, buffer, filled, wanted, start + filled);
      if (bytesRead === 0) break;
      filled += bytesRead;
    }
    return buffer.subarray(0, filled);
  });
}

async function withFile<T>(
  path: string,
  flags: 'r' | 'wx',
  use: (descriptor: number) => Promise<T>,
): Promise<T> {
  // Without waiting, should the name be a pipe's.
  const descriptor = openSync(path, flags === 'r' ? constants.O_RDONLY | constants.O_NONBLOCK : flags);
  try {
    return await use(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

function statIfPresent(path: string): BigIntStats | undefined {
  try {
    return statSync(path, { bigint: true, throwIfNoEntry: false });
  } catch (error) {
    if (isAbsent(error)) return undefined;
    throw diskError(error, path);
  }
}

function entriesOf(folder: string): Promise<Dirent[]> {
  return readdir(folder, { withFileTypes: true }).catch((error: unknown) => {
    if (isAbsent(error)) return [];
    throw diskError(error, folder);
  });
}

/** Never descends through a link, which could lead in a circle or have a vacuum delete another's files. */
async function filesIn(folder: string, { recursive }: ListOptions): Promise<string[]> {
  const entries = await entriesOf(folder);
  const locate = (entry: Dirent): string => joinLocation(folder, entry.name);
  const files = entries.filter((entry) => !entry.isDirectory() && !TEMPORARY_NAME.test(entry.name));
  const folders = recursive ? entries.filter((entry) => entry.isDirectory()) : [];
  const below = await mapConcurrently(folders, 4, (entry) => filesIn(locate(entry), { recursive }));
  return [files.map(locate), ...below].flat();
}

/** Hidden by its dot from Hadoop's listings, and like no name that either format looks for. */
const TEMPORARY_NAME = /^\.varve-[\da-f-]{36}\.tmp$/;

/** Runs `place` with a free name in the location's folder, then makes the folder's new entry durable. */
async function placing<T>(location: string, place: (temporary: string) => Promise<T>): Promise<T> {
  const folder = parentOf(location);
  const temporary = joinLocation(folder, `.varve-${randomUUID()}.tmp`);
  try {
    const firstMade = statIfPresent(folder)?.isDirectory()
      ? undefined
      : await mkdir(folder, { recursive: true });
    const result = await place(temporary);
    await sync(folder);
    for (let made = folder; made.length >= (firstMade?.length ?? Infinity); made = parentOf(made)) {
      await sync(parentOf(made));
    }
    return result;
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => undefined);
    throw diskError(error, location);
  }
}

function writeSynced(path: string, content: Uint8Array | string): Promise<void> {
  return withFile(path, 'wx', async (descriptor) => {
    await writeAll(descriptor, content);
    await flush(descriptor);
  });
}

function sync(path: string): Promise<void> {
  return withFile(path, 'r', flush);
}
