// "Reading Catalog-managed Tables" in Delta's protocol: the catalog names the latest version, and the ratified
// commits that may not be published yet. Those count in place of any published file, and later files don't count.

import type { Micros } from '../../common/time.js';
import { compareScalars } from '../../common/values.js';
import { baseName, joinLocation, parentOf } from '../../storage/location.js';
import type { ObjectInfo, ObjectStore } from '../../storage/object-store.js';
import { commitLocation } from './log-listing.js';
import { logFolder } from './paths.js';

export interface RatifiedCommits {
  readonly latest: number;
  readonly staged: readonly {
    readonly version: number;
    /** Of its file in `_delta_log/_staged_commits`. */
    readonly name: string;
    readonly size: number;
    readonly modifiedAt: Micros;
  }[];
}

/** The store as it will be once exactly the ratified commits are published, so that the log is read as any other. */
export function asPublished(
  store: ObjectStore,
  root: string,
  { latest, staged }: RatifiedCommits,
): ObjectStore {
  const folder = logFolder(root);
  const commits = new Map(
    staged.map(({ version, name, size, modifiedAt }): [string, ObjectInfo] => {
      const location = commitLocation(root, version);
      return [location, { location, size, modifiedAt, etag: baseName(name) }];
    }),
  );
  const isTooNew = (location: string): boolean =>
    parentOf(location) === folder && Number(/^\d{20}/.exec(baseName(location))?.[0]) > latest;

  return {
    ...store,
    read(location, range) {
      const name = commits.get(location)?.etag;
      return store.read(name ? joinLocation(folder, '_staged_commits', name) : location, range);
    },
    stat: async (location) =>
      isTooNew(location) ? undefined : (commits.get(location) ?? store.stat(location)),
    async list(listed, options) {
      const files = await store.list(listed, options);
      if (listed !== folder) return files;
      return [...files.filter(({ location }) => !commits.has(location)), ...commits.values()]
        .filter(({ location }) => !isTooNew(location) && location > (options?.startAfter ?? ''))
        .sort((left, right) => compareScalars(left.location, right.location));
    },
  };
}
