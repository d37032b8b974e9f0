import { posix } from 'node:path';
import { refuseRequest } from '../common/errors.js';

const S3_LOCATION = /^s3[an]?:\/\/([^/]+)(?:\/(.*))?$/is;
const FILE_SCHEME = /^file:(?:\/\/(?:localhost)?)?(?=\/)/i;

/** Tells a location from a table name. */
export function looksLikeLocation(text: string): boolean {
  return text.startsWith('/') || /^[a-z][a-z0-9+-]*:\//i.test(text);
}

/** `s3://bucket/key` or an absolute path, without a trailing slash. Nothing is percent-decoded. */
export function canonicalLocation(text: string): string {
  const [, bucket, key = ''] = S3_LOCATION.exec(text) ?? [];
  if (bucket !== undefined) return withoutTrailingSlash(`s3://${bucket}/${key}`);
  const path = text.replace(FILE_SCHEME, '');
  if (path.startsWith('/') && !path.includes('\0')) return withoutTrailingSlash(posix.normalize(path)) || '/';
  refuseRequest(
    `${JSON.stringify(text)} is not a location. Use s3://bucket/key, file:///path or an absolute path.`,
  );
}

function withoutTrailingSlash(text: string): string {
  let end = text.length;
  while (text[end - 1] === '/') end--;
  return text.slice(0, end);
}

export type Scheme = 'file' | 's3';

/** Of a canonical location. */
export function schemeOf(location: string): Scheme {
  return location.startsWith('s3://') ? 's3' : 'file';
}

export function isRemote(location: string): boolean {
  return schemeOf(location) !== 'file';
}

export function joinLocation(folder: string, ...parts: readonly string[]): string {
  return [folder === '/' ? '' : folder, ...parts].join('/');
}

export function baseName(location: string): string {
  return location.slice(location.lastIndexOf('/') + 1);
}

export function parentOf(location: string): string {
  return location.slice(0, location.lastIndexOf('/')) || '/';
}

/** True for the folder itself and all below it, but not for a look-alike such as `/data2` beside `/data`. */
export function isWithin(folder: string, location: string): boolean {
  return location === folder || location.startsWith(joinLocation(folder, ''));
}

/** Every byte as `%XX`, for a folder's name. */
export function percentEncoded(text: string): string {
  return Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&');
}

/** Hive's name for null, as the value in a partition's folder. */
export const HIVE_NULL = '__HIVE_DEFAULT_PARTITION__';

/** What `parentOf` gives for a bucket: a scheme alone, which no store can list. */
export function isAboveBuckets(location: string): boolean {
  return /^\w+:\/$/.test(location);
}
