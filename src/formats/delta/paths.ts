import { unlessThrown, VarveError } from '../../common/errors.js';
import { canonicalLocation, isWithin, joinLocation } from '../../storage/location.js';

const ABSOLUTE = /^(?:\/|[a-z][a-z0-9+.-]*:\/)/i;
const REACHABLE = /^(?:\/|s3[an]?:\/\/|file:(?:\/\/(?:localhost)?\/|\/(?!\/)))/i;

export const CHANGE_DATA_FOLDER = '_change_data';

export function logFolder(root: string): string {
  return joinLocation(root, '_delta_log');
}

export function sidecarFolder(root: string): string {
  return joinLocation(logFolder(root), '_sidecars');
}

export function isAbsolutePath(path: string): boolean {
  return ABSOLUTE.test(path);
}

/**
 * The location that a URI in the log names. One in a store that Varve cannot reach comes back as it is,
 * since that only matters once the file is to be read.
 */
export function resolvePath(folder: string, path: string): string {
  if (!isAbsolutePath(path)) return canonicalLocation(joinLocation(folder, decodeOnce(path)));
  return REACHABLE.test(path) ? canonicalLocation(decodeOnce(path)) : path;
}

export function readableLocation(folder: string, path: string): string {
  const location = resolvePath(folder, path);
  if (REACHABLE.test(location)) return location;
  throw new VarveError(
    'unsupported_feature',
    `The table names the file ${path}, which is neither local nor on S3. Make a deep copy of the table.`,
  );
}

function decodeOnce(path: string): string {
  // Some early writers did not encode at all, so a stray "%" stands for itself.
  return path.includes('%') ? (unlessThrown(() => decodeURIComponent(path)) ?? path) : path;
}

/** The URI by which the log names a new file. */
export function logPath(root: string, location: string): string {
  if (!isWithin(root, location)) throw new VarveError('internal', `${location} lies outside ${root}.`);
  const segments = location.slice(root.length + 1).split('/');
  return segments.map((segment) => encodeURIComponent(segment).replaceAll('%3D', '=')).join('/');
}
