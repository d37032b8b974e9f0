import { backOff } from '../../common/back-off.js';
import { messageOf, VarveError } from '../../common/errors.js';
import { diskError, systemCodeOf } from '../disk-errors.js';
import { MissingObject, OperationRefused } from '../object-store.js';

export type S3Operation = 'get' | 'head' | 'list' | 'put' | 'delete';

/** Totals of this process, retries included. */
export const s3Traffic = {
  requests: { get: 0, head: 0, list: 0, put: 0, delete: 0 } satisfies Record<S3Operation, number>,
  retries: 0,
  bytesRead: 0,
  bytesWritten: 0,
};

const ATTEMPTS = 7;
const FIRST_PAUSE_MS = 50;
const PASSING_STATUSES = new Set([408, 409, 429, 500, 502, 503, 504]);
const PASSING_NAMES = new Set(['RequestTimeout', 'IncompleteBody', 'BadDigest']);

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata?.httpStatusCode;
}

function nameOf(error: unknown): string {
  return String((error as { name?: unknown } | undefined)?.name);
}

/** An error with no status, or with a good one, is a connection that failed or a reply that was cut. */
function mayPass(error: unknown): boolean {
  if (error instanceof VarveError || nameOf(error) === 'CredentialsProviderError') return false;
  const status = statusOf(error) ?? 0;
  return status < 300 || PASSING_STATUSES.has(status) || PASSING_NAMES.has(nameOf(error));
}

/** Runs one request, body and all, again after each passing fault. What outlasts that becomes a problem. */
export async function s3Request<T>(
  operation: S3Operation,
  location: string,
  attempt: () => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      s3Traffic.requests[operation]++;
      return await attempt();
    } catch (error) {
      signal?.throwIfAborted();
      if (isLocalFault(error)) throw diskError(error, 'the state folder');
      if (tries === ATTEMPTS || !mayPass(error)) throw problemOf(error, operation, location);
      s3Traffic.retries++;
      await backOff(tries, { firstMs: FIRST_PAUSE_MS });
    }
  }
}

export function refusesEncryption(error: unknown): boolean {
  const isRefusal = [400, 501].includes(statusOf(error) ?? 0);
  return isRefusal && /encryption|\bSSE|\bKMS/i.test(`${nameOf(error)} ${messageOf(error)}`);
}

function isLocalFault(error: unknown): boolean {
  return ['ENOSPC', 'EDQUOT', 'EIO'].includes(systemCodeOf(error) ?? '');
}

function problemOf(cause: unknown, operation: S3Operation, location: string): VarveError {
  if (cause instanceof VarveError) return cause;
  const status = statusOf(cause);
  const name = nameOf(cause);
  const lasting = { cause, retryable: false };
  if (name === 'NoSuchBucket' || name === 'InvalidBucketName') {
    return new VarveError(
      'not_found',
      `The bucket of ${location} does not exist. Check its name, or create it.`,
      lasting,
    );
  }
  if (status === 404 && name !== 'NoSuchUpload') return new MissingObject(location);
  if (name === 'CredentialsProviderError') {
    const message = `No AWS credentials were found for ${location}. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give Varve a role.`;
    return new VarveError('storage_unavailable', message, lasting);
  }
  if (status === 401 || status === 403) {
    const message = `S3 denies access to ${location} (${name}). Check Varve's credentials and the bucket's policy${operation === 'put' ? ', which may demand an encryption setting' : ''}.`;
    return new VarveError('forbidden', message, lasting);
  }
  if (refusesEncryption(cause)) {
    const message = `S3 refuses the encryption settings at ${location}: ${name}, ${messageOf(cause)}. Check VARVE_S3_SSE and VARVE_S3_SSE_KEY, or the catalog's s3.sse.*.`;
    return new VarveError('storage_unavailable', message, lasting);
  }
  if (status === 405 || status === 501) return new OperationRefused(operation, location, cause);
  if (/KeyTooLong|InvalidObjectName|InvalidResourceName/.test(name)) {
    return new VarveError(
      'invalid_request',
      `S3 does not accept the key of ${location}: ${messageOf(cause)}`,
      lasting,
    );
  }
  const message = `S3 failed at ${location}: ${name}, ${messageOf(cause)}. Check the store and AWS_ENDPOINT_URL, and try again.`;
  return new VarveError('storage_unavailable', message, { cause });
}

export function addressOf(location: string): { Bucket: string; Key: string } {
  const [bucket = '', ...key] = location.slice('s3://'.length).split('/');
  return { Bucket: bucket, Key: key.join('/') };
}
