import picomatch from 'picomatch';
import { refuseRequest } from '../../../common/errors.js';
import { compareScalars } from '../../../common/values.js';
import {
  canonicalLocation,
  isAboveBuckets,
  isWithin,
  joinLocation,
  parentOf,
} from '../../../storage/location.js';
import type { ObjectInfo, ObjectStore } from '../../../storage/object-store.js';
import { requireRight, withoutCaller } from '../../../storage/caller.js';

const WILDCARD = /[*?[{]/;
const HIDDEN = /(?:^|\/)[._]/;
const TABLE_METADATA = /(?:^|\/)(?:_delta_log\/|metadata\/[^/]*\.metadata\.json(?:\.gz)?$)/;

// Each star multiplies the work of matching a name.
const MAX_STARS = 6;

/** The folder that holds all that a glob can match, or the location itself when it is no glob. */
export function globBase(glob: string): string {
  const location = canonicalLocation(glob);
  const wildcard = location.search(WILDCARD);
  if (wildcard < 0) return location;
  const base = parentOf(location.slice(0, wildcard));
  if (isAboveBuckets(base) || (location.match(/\*+/g) ?? []).length > MAX_STARS) {
    const message = `${JSON.stringify(glob)} can't be listed. Name the bucket in full, and use at most ${MAX_STARS} "*".`;
    refuseRequest(message);
  }
  return base;
}

/** Every glob that a request names passes here. The caller needs the right to read all that lies below its fixed folder. */
export async function authorizeGlob(store: ObjectStore, glob: string): Promise<void> {
  await withoutCaller(() => store.authorize(globBase(glob)));
  requireRight('read', 'files', globBase(glob), glob);
}

/** In name order. A folder stands for all files below it. */
export async function listFiles(store: ObjectStore, glob: string): Promise<ObjectInfo[]> {
  const location = canonicalLocation(glob);
  const base = globBase(glob);
  await authorizeGlob(store, glob);
  const exact = await store.stat(location);
  if (exact) return [exact];

  const below = (path: string): string => path.slice(joinLocation(base, '').length);
  const pattern = base === location ? '**' : below(location);
  const listed = await store.list(base, { recursive: pattern.includes('/') || pattern.includes('**') });
  if (base === location && listed.some((file) => TABLE_METADATA.test(below(file.location)))) {
    refuseRequest(
      `${location} holds a Delta or Iceberg table, whose files include rows that were deleted. Use {"table": …} as the source.`,
    );
  }
  const matches = picomatch(pattern.replace(/[()|]/g, '\\$&'), {
    noextglob: true,
    nonegate: true,
    posix: true,
  });
  return listed
    .filter((file) => !HIDDEN.test(below(file.location)) && !file.location.endsWith('/'))
    .filter((file) => isWithin(location, file.location) || matches(below(file.location)))
    .sort((left, right) => compareScalars(left.location, right.location));
}
