import { groupBy } from '../common/collections.js';
import { mapInTurns } from '../common/turns.js';
import { LocalStore } from './local-store.js';
import { LocationGuard } from './location-guard.js';
import { type Scheme, schemeOf } from './location.js';
import type { ObjectStore } from './object-store.js';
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
  const authorize = (location: string): Promise<void> =>
    new Promise((resolve) => resolve(guard.check(location)));
  const storeFor = (location: string): Promise<ObjectStore> =>
    authorize(location).then(() => stores[schemeOf(location)]);

  return {
    read: async (location, range) => (await storeFor(location)).read(location, range),
    stat: async (location) => (await storeFor(location)).stat(location),
    list: async (folder, options) => (await storeFor(folder)).list(folder, options),
    listFolders: async (folder) => (await storeFor(folder)).listFolders(folder),
    write: async (location, content) => (await storeFor(location)).write(location, content),
    create: async (location, content) => (await storeFor(location)).create(location, content),
    moveIn: async (path, location, signal) => (await storeFor(location)).moveIn(path, location, signal),
    download: async (location, path, signal) => (await storeFor(location)).download(location, path, signal),
    authorize,
    describe: async (location) => (await storeFor(location)).describe?.(location),
    encryptionOf: async (location) => (await storeFor(location)).encryptionOf?.(location),
    async compose(location, pieces, signal) {
      for (const piece of pieces) if (piece.kind === 'stored') guard.check(piece.location);
      await (await storeFor(location)).compose(location, pieces, signal);
    },
    async move(from, to, tail) {
      guard.check(from);
      await (await storeFor(to)).move(from, to, tail);
    },
    async delete(locations) {
      await mapInTurns(locations, (location) => guard.check(location));
      for (const [scheme, alike] of groupBy(locations, schemeOf)) await stores[scheme].delete(alike);
    },
  };
}
