import type { CopyObjectRequest, PutObjectRequest } from '@aws-sdk/client-s3';

const ENCRYPTION_TYPES = ['none', 's3', 'kms', 'dsse-kms', 'custom'] as const;

/** Server-side encryption, in the words of Iceberg's `s3.sse.type` and `s3.sse.key`. */
export interface Encryption {
  /** `none` asks for nothing, which leaves the bucket's default. */
  readonly type: (typeof ENCRYPTION_TYPES)[number];
  /** A KMS key's id, alias or ARN; for `custom`, the key itself in base64. */
  readonly key?: string;
}

const CUSTOM_KEY_BYTES = 32;

/** Throws an error that completes the sentence "The encryption …", and never quotes the key. */
export function parseEncryption(typeName: string | undefined, key?: string): Encryption | undefined {
  const type = ENCRYPTION_TYPES.find((known) => known === typeName?.toLowerCase());
  if (typeName === undefined && key === undefined) return undefined;
  if (!type) throw new Error(`needs one of these types: ${ENCRYPTION_TYPES.join(', ')}`);
  if (type === 'custom' && Buffer.from(key ?? '', 'base64').length !== CUSTOM_KEY_BYTES)
    throw new Error('of the type custom needs a key of 256 bits, in base64');
  return { type, key };
}

const ALGORITHMS = { s3: 'AES256', kms: 'aws:kms', 'dsse-kms': 'aws:kms:dsse' } as const;

type CustomerKey = Pick<PutObjectRequest, 'SSECustomerAlgorithm' | 'SSECustomerKey'>;

/** For every request that touches an object's content. S3 keeps no customer's key, so reads need it too. */
export function customerKey(encryption: Encryption | undefined): CustomerKey {
  if (encryption?.type !== 'custom') return {};
  return { SSECustomerAlgorithm: 'AES256', SSECustomerKey: encryption.key };
}

export function copySourceKey(
  encryption: Encryption | undefined,
): Pick<CopyObjectRequest, 'CopySourceSSECustomerAlgorithm' | 'CopySourceSSECustomerKey'> {
  const { SSECustomerAlgorithm, SSECustomerKey } = customerKey(encryption);
  return { CopySourceSSECustomerAlgorithm: SSECustomerAlgorithm, CopySourceSSECustomerKey: SSECustomerKey };
}

/** For the request that begins an object. */
export function newObjectEncryption(
  encryption: Encryption | undefined,
): CustomerKey & Pick<PutObjectRequest, 'ServerSideEncryption' | 'SSEKMSKeyId'> {
  if (!encryption || encryption.type === 'none' || encryption.type === 'custom')
    return customerKey(encryption);
  const { type, key } = encryption;
  return { ServerSideEncryption: ALGORITHMS[type], SSEKMSKeyId: type === 's3' ? undefined : key };
}
