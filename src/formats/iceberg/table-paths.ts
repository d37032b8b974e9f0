import { canonicalLocation, isWithin, joinLocation } from '../../storage/location.js';
import { unsupported } from './errors.js';
import type { MetadataJson } from './metadata/metadata.js';

const REACHABLE = /^(\/|file:\/|s3[an]?:\/\/[^/])/i;

/** Undefined for a relative path, or one on storage that Varve cannot reach. */
export function reachableLocation(recorded: string): string | undefined {
  if (!REACHABLE.test(recorded) || /^file:\/\/(?!\/|localhost\/)/i.test(recorded)) return undefined;
  return canonicalLocation(recorded);
}

export function requireReachable(recorded: string): string {
  const location = reachableLocation(recorded);
  if (location !== undefined) return location;
  throw unsupported(`the location ${recorded}`, 'It reaches S3 and local folders; copy the table to one.');
}

/** Writers spell one place in several ways: `./t` and `t`, `hdfs://host/t` and `/t`, `s3a://` and `s3://`. */
function comparable(recorded: string): string {
  const path = recorded.replace(/^(\.\/)+|^(?!s3)\w+:\/\/[^/]*(?=\/)/i, '').replace(/\/+$/, '');
  return reachableLocation(path) ?? path;
}

/** Translates between the paths that metadata records and the places where the files are now. */
export class TablePaths {
  readonly moved: boolean;
  private readonly recordedRoot: string;

  constructor(
    readonly root: string,
    private readonly json: MetadataJson,
  ) {
    this.moved = reachableLocation(json.location) !== root;
    this.recordedRoot = comparable(json.location);
  }

  get dataFolder(): string {
    return this.folder('write.data.path', 'data');
  }

  get metadataFolder(): string {
    return this.folder('write.metadata.path', 'metadata');
  }

  locate(recorded: string): string {
    if (!this.moved) return requireReachable(recorded);
    const path = comparable(recorded);
    if (!isWithin(this.recordedRoot, path)) return requireReachable(recorded);
    return canonicalLocation(this.root + path.slice(this.recordedRoot.length));
  }

  /** In the table's own spelling, since its other readers may know only that scheme. */
  record(location: string): string {
    if (!isWithin(this.root, location)) return location;
    return this.json.location.replace(/\/+$/, '') + location.slice(this.root.length);
  }

  private folder(property: string, name: string): string {
    const chosen = this.json.properties[property];
    return chosen === undefined ? joinLocation(this.root, name) : requireReachable(chosen);
  }
}
