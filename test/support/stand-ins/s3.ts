// Amazon S3's documented habits, in front of MinIO.

import { createHash, randomBytes } from 'node:crypto';
import { Sha256 } from '@aws-crypto/sha256-js';
import { SignatureV4 } from '@smithy/signature-v4';
import { type Exchange, type S3Answer, startS3Proxy } from '../faults/s3-proxy.js';
import type { Minio } from '../servers/minio.js';

/** Answers in the store's place, or lets the request pass. */
export type Habit = (request: Exchange) => S3Answer | undefined;

export function s3Error(status: number, code: string, message: string, headers = {}): S3Answer {
  const body = Buffer.from(`<Error><Code>${code}</Code><Message>${message}</Message></Error>`);
  return { status, headers: { 'content-type': 'application/xml', ...headers }, body };
}

const isListing = ({ query }: Exchange) => query.has('list-type');
const isCopy = ({ headers }: Exchange) => 'x-amz-copy-source' in headers;
const beginsObject = ({ method, query }: Exchange) =>
  (method === 'PUT' && !query.has('uploadId')) || query.has('uploads');
const scopeOf = ({ headers }: Exchange) =>
  /Credential=([^,]+)/.exec(headers.authorization)?.[1].split('/') ?? [];
export const keyOf = (request: Exchange) => scopeOf(request)[0];

/** S3 API Reference, "Supported Amazon S3 object-level API operations for S3 Tables": no listing, copy or delete. */
export const tableBucket: Habit = (request) =>
  isListing(request) || isCopy(request) || (request.method === 'DELETE' && !request.query.has('uploadId'))
    ? s3Error(405, 'MethodNotAllowed', 'The specified method is not allowed against this resource.')
    : undefined;

/** S3 API Reference, PutObject, `Content-MD5`: an upload under a retention period needs a checksum. */
export const objectLock: Habit = (request) =>
  request.method === 'PUT' &&
  !isCopy(request) &&
  request.headers['content-md5'] !== createHash('md5').update(request.body).digest('base64')
    ? s3Error(400, 'InvalidRequest', 'Content-MD5 OR x-amz-checksum- HTTP header is required')
    : undefined;

/** S3 API Reference: ListObjectsV2's `start-after` and PutObject's `Content-MD5` are "not supported for directory buckets". */
export const directoryBucket: Habit = ({ query, headers }) => {
  if (query.has('start-after') || 'content-md5' in headers)
    return s3Error(501, 'NotImplemented', 'This functionality is not supported for directory buckets.');
  // S3 API Reference, CreateSession: the SDK asks for a session before anything else.
  if (!query.has('session')) return undefined;
  const keys =
    '<AccessKeyId>session</AccessKeyId><SecretAccessKey>s</SecretAccessKey><SessionToken>t</SessionToken>';
  const expiry = `<Expiration>${new Date(Date.now() + 300_000).toISOString()}</Expiration>`;
  const body = Buffer.from(
    `<CreateSessionResult><Credentials>${keys}${expiry}</Credentials></CreateSessionResult>`,
  );
  return { status: 200, headers: {}, body };
};

/** S3 API Reference, "Error responses", `PermanentRedirect`, with the header that the SDK's own redirect reads. */
export const inRegion =
  (region: string): Habit =>
  (request) =>
    scopeOf(request)[2] === region
      ? undefined
      : s3Error(301, 'PermanentRedirect', 'Use the specified endpoint.', { 'x-amz-bucket-region': region });

/** S3 User Guide, "Using server-side encryption with AWS KMS keys": a bucket policy that requires one key. */
export const requiresKmsKey =
  (key: string): Habit =>
  (request) => {
    const { 'x-amz-server-side-encryption': type, 'x-amz-server-side-encryption-aws-kms-key-id': id } =
      request.headers;
    if (beginsObject(request))
      return type === 'aws:kms' && id === key ? undefined : s3Error(403, 'AccessDenied', 'Access Denied');
    return type
      ? s3Error(
          400,
          'InvalidArgument',
          'x-amz-server-side-encryption header is not supported for this operation.',
        )
      : undefined;
  };

/** S3 User Guide, "Specifying server-side encryption with customer-provided keys": reads and copies need the key too. */
export const requiresCustomerKey =
  (key: string): Habit =>
  (request) => {
    if (isListing(request) || request.method === 'DELETE') return undefined;
    const md5 = createHash('md5').update(Buffer.from(key, 'base64')).digest('base64');
    const has = (prefix: string) =>
      request.headers[`${prefix}-server-side-encryption-customer-key`] === key &&
      request.headers[`${prefix}-server-side-encryption-customer-key-md5`] === md5;
    return has('x-amz') && (!isCopy(request) || has('x-amz-copy-source'))
      ? undefined
      : s3Error(400, 'InvalidRequest', 'The object was stored using a form of Server Side Encryption.');
  };

/** The SDK would sign for another service when it sees the name of a directory bucket. */
async function put(minio: Minio, bucket: string, query = {}, body = ''): Promise<void> {
  const signer = new SignatureV4({ service: 's3', region: minio.region, credentials: minio, sha256: Sha256 });
  const url = new URL(`${minio.endpoint}/${bucket}?${new URLSearchParams(query)}`);
  const { headers } = await signer.sign({
    method: 'PUT',
    path: url.pathname,
    query,
    body,
    headers: { host: url.host },
  });
  const reply = await fetch(url, { method: 'PUT', headers, body });
  if (!reply.ok) throw new Error(await reply.text());
}

/** Signatures are not checked, so that a habit alone decides on keys and regions. */
export async function startS3StandIn(minio: Minio) {
  const proxy = await startS3Proxy(minio);
  const habits = new Map<string, Habit>();
  const requests: Exchange[] = [];
  proxy.inject(
    () => true,
    async (request) => {
      requests.push(request);
      const refusal = habits.get(request.location.split('/')[2])?.(request);
      const plain = Object.entries(request.headers).filter(
        ([name]) => !/authorization|token|encryption/.test(name),
      );
      const answer = refusal ?? (await request.deliver(Object.fromEntries(plain)));
      request.reply(answer);
    },
    Infinity,
  );
  return {
    endpoint: proxy.endpoint,
    requests,
    env: { ...minio.env, AWS_ENDPOINT_URL: proxy.endpoint },
    /** A new bucket, whose name may have one of AWS's reserved endings. */
    async bucket(habit: Habit = () => undefined, ending = ''): Promise<string> {
      const Bucket = `varve-${randomBytes(6).toString('hex')}${ending}`;
      await put(minio, Bucket);
      const Resource = [`arn:aws:s3:::${Bucket}`, `arn:aws:s3:::${Bucket}/*`];
      const Statement = [{ Effect: 'Allow', Principal: '*', Action: 's3:*', Resource }];
      await put(minio, Bucket, { policy: '' }, JSON.stringify({ Version: '2012-10-17', Statement }));
      habits.set(Bucket, habit);
      return Bucket;
    },
    stop: () => proxy.stop(),
  };
}
