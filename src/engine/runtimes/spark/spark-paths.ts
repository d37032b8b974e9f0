import { baseName, isRemote } from '../../../storage/location.js';
import { NotOnSpark } from './spark-dialect.js';

/** Hadoop takes a path as it is, without percent-decoding. */
export function hadoopPath(location: string): string {
  return isRemote(location) ? location.replace('s3:', 's3a:') : `file:${location}`;
}

/** Spark skips a file with such a name without an error, even when it is asked for by that name. */
export function requireVisibleToSpark(location: string): void {
  const name = baseName(location);
  // For a local file, Hadoop takes the name of its checksum for a URI.
  const hasScheme = name.includes(':') && !isRemote(location);
  if (/^\.|^_(?!.*=)|\._COPYING_$/.test(name) || hasScheme || location.slice('s3://'.length).includes('//')) {
    throw new NotOnSpark(
      `A job that reads ${location}, which Hadoop's rules for names hide,`,
      'hidden file name',
    );
  }
}

/** The spellings that `_metadata.file_path` may have for a file: a URI, with only what is illegal in one encoded. */
export function reportedPaths(location: string): string[] {
  const uri = hadoopPath(location).replace(/["#%<>?[\\\]^`{|}\p{Cc}\p{Z}]/gu, encodeURIComponent);
  return isRemote(location) ? [uri] : [uri, uri.replace('file:', 'file://')];
}
