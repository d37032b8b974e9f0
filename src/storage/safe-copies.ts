// A catalog's cleaner deletes whatever the table's metadata does not name, Varve's own files included, and a table
// bucket can neither list nor delete. So those files are stored twice: beside the table, where any Varve finds them,
// and in a safe folder that no cleaner reaches. Either copy is enough. To callers there is one file, beside the table:
//
//   s3://lake/orders/_varve/state/sequence/7.json
//   <safe folder>/s3/lake/orders/_varve/state/sequence/7.json
//
// The copy beside the table is read first and changed last, so a change that was cut short shows as not yet made.

import { readFile } from 'node:fs/promises';
import { LRUCache } from 'lru-cache';
import { mapConcurrently } from '../common/collections.js';
import { hasCode } from '../common/errors.js';
import { compareScalars } from '../common/values.js';
import { isRemote, joinLocation, schemeOf } from './location.js';
import {
  MissingObject,
  type ObjectInfo,
  type ObjectStore,
  OperationRefused,
  readIfPresent,
} from './object-store.js';

const OWN_FILE = /\/_varve(\/|$)/;
const CHANGE_HINT = /\/_varve\/changes\//;
const FILES_AT_ONCE = 8;

function isRefusal(error: unknown): boolean {
  return error instanceof OperationRefused || hasCode(error, 'forbidden');
}

function noneIfRefused(error: unknown): [] {
  if (isRefusal(error)) return [];
  throw error;
}

/** A folder that holds the second copies of many tables' files. */
export class SafeFolder {
  private readonly adopted = new LRUCache<string, true>({ max: 10_000 });

  constructor(
    private readonly safe: ObjectStore,
    readonly location: string,
  ) {}

  /** Change hints only save time, so they are copied only where they stand for the table's change feed. */
  protect(store: ObjectStore, { hints }: { readonly hints: boolean }): ObjectStore {
    const { safe } = this;
    const isCopied = (location: string): boolean =>
      OWN_FILE.test(location) && (hints || !CHANGE_HINT.test(location));
    const restore = async (location: string): Promise<void> => {
      if (!OWN_FILE.test(location) || (await store.stat(location))) return;
      const content = await readIfPresent(safe, this.copyOf(location));
      if (content) await store.write(location, content);
    };
    const copyAfter = async (location: string, written: Promise<void>): Promise<void> => {
      await written;
      if (isCopied(location)) await safe.write(this.copyOf(location), await store.read(location));
    };

    return {
      ...store,
      safeCopies: {
        folder: { store: safe, location: this.location },
        adopt: (locations) => this.adopt(store, locations),
        restore,
      },
      read: (location, range) =>
        store.read(location, range).catch((error: unknown) => {
          if (!OWN_FILE.test(location) || !(error instanceof MissingObject || isRefusal(error))) throw error;
          return safe.read(this.copyOf(location), range).catch((second: unknown) => {
            throw second instanceof MissingObject ? error : second;
          });
        }),
      stat: async (location) => {
        if (!OWN_FILE.test(location)) return store.stat(location);
        // DuckDB reads a local file in place.
        if (!isRemote(location)) await restore(location);
        return this.stat(store, location);
      },
      list: async (folder, options) => {
        const isOwn = OWN_FILE.test(folder);
        if (!isOwn && !options?.recursive) return store.list(folder, options);
        const beside = store.list(folder, options);
        const [first, copies] = await Promise.all([
          isOwn ? beside.catch(noneIfRefused) : beside,
          safe.list(this.copyOf(folder), { recursive: options?.recursive }),
        ]);
        const files = [
          ...copies.map((copy) => ({ ...copy, location: this.originalOf(copy.location, folder) })),
          ...first.filter(({ location, size }) => size > 0 || !OWN_FILE.test(location)),
        ];
        return [...new Map(files.map((file) => [file.location, file])).values()]
          .filter(({ location }) => compareScalars(location, options?.startAfter ?? '') > 0)
          .sort((left, right) => compareScalars(left.location, right.location));
      },
      listFolders: async (folder) => {
        if (!OWN_FILE.test(folder)) return store.listFolders(folder);
        const beside = await store.listFolders(folder).catch(noneIfRefused);
        const copies = await safe.listFolders(this.copyOf(folder));
        return [...new Set([...beside, ...copies.map((copy) => this.originalOf(copy, folder))])].sort(
          compareScalars,
        );
      },
      write: async (location, content) => {
        if (isCopied(location)) await safe.write(this.copyOf(location), content);
        await store.write(location, content);
      },
      moveIn: async (path, location, signal) => {
        if (isCopied(location)) await safe.write(this.copyOf(location), await readFile(path));
        await store.moveIn(path, location, signal);
      },
      compose: (location, pieces, signal) => copyAfter(location, store.compose(location, pieces, signal)),
      move: (from, to, tail) => copyAfter(to, store.move(from, to, tail)),
      delete: async (locations) => {
        const own = locations.filter((location) => OWN_FILE.test(location));
        await safe.delete(own.map((location) => this.copyOf(location)));
        await mapConcurrently(own, FILES_AT_ONCE, (location) => erase(store, location));
        await store.delete(locations.filter((location) => !OWN_FILE.test(location)));
      },
    };
  }

  private copyOf(location: string): string {
    return joinLocation(this.location, schemeOf(location), location.replace(/^s3:\/\/|^\//, ''));
  }

  private originalOf(copy: string, folder: string): string {
    return folder + copy.slice(this.copyOf(folder).length);
  }

  private async stat(store: ObjectStore, location: string): Promise<ObjectInfo | undefined> {
    let refusal: Error | undefined;
    // S3 tells a caller who may not list that a missing file is forbidden.
    const beside = await store.stat(location).catch((error: Error) => {
      if (!isRefusal(error)) throw error;
      refusal = error;
    });
    if (beside) return beside.size > 0 ? beside : undefined;
    const copy = await this.safe.stat(this.copyOf(location));
    if (!copy && refusal) throw refusal;
    return copy && { ...copy, location };
  }

  /** The last file is copied last, so its copy shows that the others have theirs. */
  private async adopt(store: ObjectStore, locations: readonly string[]): Promise<void> {
    const last = locations.at(-1);
    if (last === undefined || this.adopted.has(last)) return;
    const copy = async (location: string): Promise<boolean> => {
      if (await this.safe.stat(this.copyOf(location))) return true;
      const content = await readIfPresent(store, location);
      if (content?.length) await this.safe.write(this.copyOf(location), content);
      return Boolean(content?.length);
    };
    if (!(await this.safe.stat(this.copyOf(last)))) {
      const copied = await mapConcurrently(locations.slice(0, -1), FILES_AT_ONCE, copy);
      // A file that is gone may yet be put back.
      if (copied.includes(false) || !(await copy(last))) return;
    }
    this.adopted.set(last, true);
  }
}

/** Where the store will not delete a file, it is emptied, and counts as gone until the cleaner takes it. */
async function erase(store: ObjectStore, location: string): Promise<void> {
  try {
    await store.delete([location]);
  } catch (error) {
    if (!isRefusal(error)) throw error;
    if ((await store.stat(location))?.size) await store.write(location, '');
  }
}
