import { mapInTurns } from '../common/turns.js';
import { currentRights, requireRight } from './caller.js';
import type { ObjectStore } from './object-store.js';
import type { Access } from './rights.js';

/**
 * The store as the current caller may use it. Requests are checked by the tables that they name, and this is for where
 * those lead: a link, a path in a table's metadata, or a property that moves its data files.
 */
export function withCallersRights(store: ObjectStore): ObjectStore {
  const after = <T>(needs: Partial<Record<Access, readonly string[]>>, work: () => Promise<T>): Promise<T> =>
    currentRights() ? checked(needs, work) : work();
  return {
    read: (location, range) => after({ read: [location] }, () => store.read(location, range)),
    stat: (location) => after({ read: [location] }, () => store.stat(location)),
    list: (folder, options) => after({ read: [folder] }, () => store.list(folder, options)),
    listFolders: (folder) => after({ read: [folder] }, () => store.listFolders(folder)),
    describe: (location) => after({ read: [location] }, async () => store.describe?.(location)),
    encryptionOf: (location) => after({ read: [location] }, async () => store.encryptionOf?.(location)),
    download: (location, path, signal) =>
      after({ read: [location] }, () => store.download(location, path, signal)),
    authorize: (location, access = 'read') =>
      after({ [access]: [location] }, () => store.authorize(location)),
    write: (location, content) => after({ write: [location] }, () => store.write(location, content)),
    create: (location, content) => after({ write: [location] }, () => store.create(location, content)),
    moveIn: (path, location, signal) =>
      after({ write: [location] }, () => store.moveIn(path, location, signal)),
    move: (from, to, tail) => after({ write: [from, to] }, () => store.move(from, to, tail)),
    delete: (locations) => after({ write: locations }, () => store.delete(locations)),
    compose: (location, pieces, signal) =>
      after(
        {
          write: [location],
          read: pieces.flatMap((piece) => (piece.kind === 'stored' ? piece.location : [])),
        },
        () => store.compose(location, pieces, signal),
      ),
  };
}

async function checked<T>(
  needs: Partial<Record<Access, readonly string[]>>,
  work: () => Promise<T>,
): Promise<T> {
  for (const access of ['read', 'write'] as const)
    await mapInTurns(needs[access] ?? [], (location) => requireRight(access, 'stored', location));
  return work();
}
