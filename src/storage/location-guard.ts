import { readlink, realpath } from 'node:fs/promises';
import { resolve } from 'node:path';
import { VarveError } from '../common/errors.js';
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

  async allows(location: string): Promise<boolean> {
    const remote = isRemote(location);
    if (remote ? DOT_SEGMENT.test(location) : !isPlainPath(location)) return false;
    if (this.prefixes === 'anywhere') return true;
    if (remote) return this.prefixes.some((prefix) => isWithin(prefix, location));

    const real = await followLinks(location);
    if (real === undefined) return false;
    const folders = this.prefixes.filter((prefix) => !isRemote(prefix));
    if (folders.some((folder) => isWithin(this.realPrefixes.get(folder) ?? folder, real))) return true;
    // An allowed folder may itself lie behind a link, perhaps one made since the last look.
    for (const folder of folders) this.realPrefixes.set(folder, (await followLinks(folder)) ?? folder);
    return [...this.realPrefixes.values()].some((folder) => isWithin(folder, real));
  }

  async check(location: string): Promise<void> {
    if (await this.allows(location)) return;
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

/** Where a path leads, even if its last parts or a link's target don't exist yet. Undefined for a circle. */
async function followLinks(path: string, links = 0): Promise<string | undefined> {
  const real = await realpath(path).catch(() => undefined);
  if (real !== undefined || path === '/' || links > MAX_LINKS) return real;
  const [folder, target] = await Promise.all([
    followLinks(parentOf(path), links),
    readlink(path).catch(() => undefined),
  ]);
  if (folder === undefined) return undefined;
  if (target === undefined) return resolve(folder, baseName(path));
  return followLinks(target.startsWith('/') ? target : joinLocation(folder, target), links + 1);
}
