import { VarveError } from '../common/errors.js';
import { canonicalLocation, isRemote, isWithin, looksLikeLocation } from './location.js';
import { followLinks } from './location-guard.js';

export type Access = 'read' | 'write';

/** Table names, in which `*` is any text, and location prefixes. `*` alone is everything. */
export type Patterns = Readonly<Record<Access, readonly string[]>>;

/**
 * What is asked for. `table` and `files` are what a request names, by a table's key or a glob's fixed folder.
 * `stored` is a file that Varve opens on the way, such as one that a table's metadata names.
 */
export type Use = 'table' | 'files' | 'stored';

/** What gives table names their locations. */
export interface Naming {
  readonly warehouse: string;
  /** Varve's own folder in it, which holds every caller's uploads and kept rows. */
  readonly ownFolder: string;
  readonly registered: readonly { readonly name: string; readonly location: string }[];
}

const METADATA_FILE = /\/metadata\/[^/]+\.metadata\.json(\.gz)?$/;
const NAME_PART = /^[\p{L}\p{N}][\p{L}\p{N}_-]*$/u;
export const MAX_NAME_PARTS = 3;

/** Where a location leads once links are followed. A catalog's name for a table stays as it is. */
function realPlace(place: string): string {
  return looksLikeLocation(place) && !isRemote(place) ? (followLinks(place) ?? place) : place;
}

/** The places that one list of patterns covers. */
class Grant {
  readonly isAll: boolean;
  private readonly prefixes: readonly string[];
  private readonly names: readonly { readonly matcher: RegExp; readonly isExact: boolean }[];
  private readonly registered: readonly string[];

  constructor(
    patterns: readonly string[],
    private readonly warehouse: string,
    registered: Naming['registered'],
  ) {
    this.isAll = patterns.includes('*');
    this.prefixes = patterns
      .filter(looksLikeLocation)
      .map((prefix) => realPlace(canonicalLocation(prefix.replace(/\/\*+$/, '/'))));
    this.names = patterns
      .filter((pattern) => !looksLikeLocation(pattern))
      .map((pattern) => ({
        matcher: new RegExp(`^${pattern.replaceAll('.', '\\.').replace(/\*+/g, '.*')}$`, 'u'),
        isExact: !pattern.includes('*'),
      }));
    // A table in the warehouse has a name of its own, and a second one must not open it to others.
    this.registered = registered
      .filter(({ name }) => this.hasName(name))
      .map(({ location }) => realPlace(location).replace(METADATA_FILE, ''))
      .filter((location) => !isWithin(warehouse, location));
  }

  private hasName(name: string): boolean {
    return this.isAll || this.names.some(({ matcher }) => matcher.test(name));
  }

  covers(place: string, use: Use): boolean {
    if (this.isAll || !looksLikeLocation(place)) return this.hasName(place);
    if (this.prefixes.some((prefix) => isWithin(prefix, place))) return true;
    // A single table's name grants the table. It grants neither a glob over its folder nor another table inside that.
    const table = place.replace(METADATA_FILE, '');
    const isGranted = (folder: string): boolean =>
      use === 'stored' ? isWithin(folder, place) : use === 'table' && folder === table;
    if (this.registered.some(isGranted)) return true;
    return this.namedFolders(place).some(({ name, folder }) =>
      this.names.some(({ matcher, isExact }) => matcher.test(name) && (!isExact || isGranted(folder))),
    );
  }

  /** `<warehouse>/a/b/x.csv` lies in the folders of `a` and of `a.b`. */
  private namedFolders(location: string): { name: string; folder: string }[] {
    if (!isWithin(this.warehouse, location)) return [];
    const parts = location.slice(this.warehouse.length + 1).split('/', MAX_NAME_PARTS);
    return parts
      .map((_, last) => parts.slice(0, last + 1))
      .filter((leading) => leading.every((part) => NAME_PART.test(part)))
      .map((leading) => ({ name: leading.join('.'), folder: [this.warehouse, ...leading].join('/') }));
  }
}

/** A named key's rights. The right to write includes the right to read. */
export class Rights {
  private readonly grants: Readonly<Record<Access, Grant>>;
  private readonly ownFolder: string;

  constructor(
    readonly name: string,
    readonly patterns: Patterns,
    { warehouse, ownFolder, registered }: Naming,
  ) {
    const grant = (list: readonly string[]): Grant => new Grant(list, realPlace(warehouse), registered);
    this.grants = { read: grant([...patterns.read, ...patterns.write]), write: grant(patterns.write) };
    this.ownFolder = realPlace(ownFolder);
  }

  hasAll(access: Access): boolean {
    return this.grants[access].isAll;
  }

  /** `place` is a canonical location, or a catalog's name for a table. */
  allows(access: Access, use: Use, place: string): boolean {
    if (this.hasAll(access)) return true;
    const real = realPlace(place);
    return isWithin(this.ownFolder, real) ? use === 'stored' : this.grants[access].covers(real, use);
  }

  refusal(access: Access, what: string): VarveError {
    return new VarveError(
      'forbidden',
      `The key "${this.name}" may not ${access} ${what}. GET /v1/me shows its rights, which VARVE_ACCESS sets.`,
    );
  }
}
