import { lstatSync, readlinkSync, realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { unlessThrown, VarveError } from '../common/errors.js';
import { baseName, canonicalLocation, isRemote, isWithin, joinLocation, parentOf } from './location.js';

const MAX_LINKS = 40;
/** Proxies and some stores resolve these segments, so the key that is checked might not be the one used. */
const DOT_SEGMENT = /[/\\]\.\.?(?:[/\\]|$)/;

/** Decides which locations a store may touch. */
export class LocationGuard {
  private readonly prefixes: readonly string[] | 'anywhere';
  private readonly realPrefixes = new Map<string, string>();

  constructor(allowed: readonly string[] | 'anywhere') {
    this.prefixes = allowed === 'anywhere' ? allowed : allowed.map(canonicalLocation);
  }

  allows(location: string): boolean {
    const remote = isRemote(location);
    if (remote ? DOT_SEGMENT.test(location) : !isPlainPath(location)) return false;
    if (this.prefixes === 'anywhere') return true;
    if (remote) return this.prefixes.some((prefix) => isWithin(prefix, location));

    const real = followLinks(location);
    if (real === undefined) return false;
    const folders = this.prefixes.filter((prefix) => !isRemote(prefix));
    if (folders.some((folder) => isWithin(this.realPrefixes.get(folder) ?? folder, real))) return true;
    // An allowed folder may itself lie behind a link, perhaps one made since the last look.
    for (const folder of folders) this.realPrefixes.set(folder, followLinks(folder) ?? folder);
    return [...this.realPrefixes.values()].some((folder) => isWithin(folder, real));
  }

  check(location: string): void {
    if (this.allows(location)) return;
    throw new VarveError(
      'location_not_allowed',
      `${location} lies outside the warehouse and the allowed locations. Add its prefix to VARVE_ALLOWED_LOCATIONS, and name it without "..".`,
      { context: { location } },
    );
  }
}

function isPlainPath(path: string): boolean {
  return path.startsWith('/') && !path.includes('\0') && !/\/\.\.(?:\/|$)/.test(path);
}

/**
 * Where a path leads, even if its last parts or a link's target don't exist yet. Undefined for a circle. It is asked
 * before every call to the store, and the kernel answers from memory, far sooner than a trip through the thread pool.
 */
export function followLinks(path: string, links = 0): string | undefined {
  const entry = unlessThrown(() => lstatSync(path, { throwIfNoEntry: false }));
  const real = entry && unlessThrown(() => realpathSync.native(path));
  if (real !== undefined || path === '/' || links > MAX_LINKS) return real;
  const folder = followLinks(parentOf(path), links);
  if (folder === undefined) return undefined;
  const target = entry?.isSymbolicLink() ? unlessThrown(() => readlinkSync(path)) : undefined;
  if (target === undefined) return resolve(folder, baseName(path));
  return followLinks(target.startsWith('/') ? target : joinLocation(folder, target), links + 1);
}
