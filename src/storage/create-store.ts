import { groupBy } from '../common/collections.js';
import { mapInTurns } from '../common/turns.js';
import { requireRight } from './caller.js';
import { LocalStore } from './local-store.js';
import { LocationGuard } from './location-guard.js';
import { type Scheme, schemeOf } from './location.js';
import type { ObjectStore } from './object-store.js';
import type { Access } from './rights.js';
import type { S3Settings } from './s3/s3-client.js';
import { S3Store } from './s3/s3-store.js';

export type { S3Settings };

export interface StoreSettings {
  /** The prefixes that may be touched. */
  readonly allowed: readonly string[] | 'anywhere';
  readonly s3?: S3Settings;
}

/** One store for every scheme, which checks each location before it touches it. */
export function createStore({ allowed, s3 = {} }: StoreSettings): ObjectStore {
  const guard = new LocationGuard(allowed);
  const stores: Record<Scheme, ObjectStore> = { file: new LocalStore(), s3: new S3Store(s3) };
  return checkedStore(
    (location) => guard.check(location),
    (location) => stores[schemeOf(location)],
  );
}

/**
 * The store as the current caller may use it. Requests are checked by the tables that they name, and this is for where
 * those lead: a link, a path in a table's metadata, or a property that moves its data files.
 */
export function withCallersRights(store: ObjectStore): ObjectStore {
  return checkedStore(
    (location, access) => requireRight(access, 'stored', location),
    () => store,
  );
}

/** Shows `check` every location that a call reads or writes, and then hands the call to that location's store. */
function checkedStore(
  check: (location: string, access: Access) => void,
  storeOf: (location: string) => ObjectStore,
): ObjectStore {
  const at = <T>(
    access: Access,
    location: string,
    call: (store: ObjectStore) => Promise<T> | T,
  ): Promise<T> =>
    new Promise((resolve) => {
      check(location, access);
      resolve(call(storeOf(location)));
    });
  return {
    read: (location, range) => at('read', location, (store) => store.read(location, range)),
    stat: (location) => at('read', location, (store) => store.stat(location)),
    list: (folder, options) => at('read', folder, (store) => store.list(folder, options)),
    listFolders: (folder) => at('read', folder, (store) => store.listFolders(folder)),
    download: (location, path, signal) =>
      at('read', location, (store) => store.download(location, path, signal)),
    describe: (location) => at('read', location, (store) => store.describe?.(location)),
    encryptionOf: (location) => at('read', location, (store) => store.encryptionOf?.(location)),
    authorize: (location, access = 'read') => at(access, location, (store) => store.authorize(location)),
    write: (location, content) => at('write', location, (store) => store.write(location, content)),
    create: (location, content) => at('write', location, (store) => store.create(location, content)),
    moveIn: (path, location, signal) =>
      at('write', location, (store) => store.moveIn(path, location, signal)),
    move: (from, to, tail) => at('write', from, () => at('write', to, (store) => store.move(from, to, tail))),
    async compose(location, pieces, signal) {
      for (const piece of pieces) if (piece.kind === 'stored') check(piece.location, 'read');
      await at('write', location, (store) => store.compose(location, pieces, signal));
    },
    async delete(locations) {
      await mapInTurns(locations, (location) => check(location, 'write'));
      for (const [store, alike] of groupBy(locations, storeOf)) await store.delete(alike);
    },
  };
}
