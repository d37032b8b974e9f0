import { createHash } from 'node:crypto';
import type { PutObjectCommandInput, S3Client } from '@aws-sdk/client-s3';
import { lazy, remember } from '../../common/collections.js';
import { type Encryption, newObjectEncryption } from './encryption.js';
import { ambientRegion, createS3Client, endpointOf, type S3Settings } from './s3-client.js';
import { addressOf, type S3Operation, s3Request, statusOf } from './s3-requests.js';

/** By endpoint and bucket, for all stores of the process: each table of a catalog may have a store of its own. */
const learnedRegions = new Map<string, string>();

/** AWS reserves these endings of bucket names. */
export function isTableBucket(location: string): boolean {
  return location.startsWith('s3://') && addressOf(location).Bucket.endsWith('--table-s3');
}

export function isDirectoryBucket(location: string): boolean {
  return location.startsWith('s3://') && /--xa?-s3$/.test(addressOf(location).Bucket);
}

/** A bucket with Object Lock takes no upload without a checksum. MD5 is the one that all stores but directory buckets know. */
export function withChecksum(location: string, Body: Uint8Array): { Body: Uint8Array; ContentMD5?: string } {
  if (isDirectoryBucket(location)) return { Body };
  return { Body, ContentMD5: createHash('md5').update(Body).digest('base64') };
}

/** The region that S3 names when it turns away a request that was made for another. */
function regionNamedBy(error: unknown): string | undefined {
  if (![301, 307, 400].includes(statusOf(error) ?? 0)) return undefined;
  const { $response, Region } = error as { $response?: { headers: Record<string, string> }; Region?: string };
  return $response?.headers['x-amz-bucket-region'] ?? Region;
}

/** One set of settings' way to every bucket, each in its own region. */
export class Buckets {
  private readonly clients = new Map<string, S3Client>();
  private readonly firstRegion = lazy(
    async () => this.settings.region ?? (await ambientRegion()) ?? 'us-east-1',
  );

  constructor(private readonly settings: S3Settings) {}

  /** A table bucket has its own setting, and refuses any other. */
  encryptionAt(location: string): Encryption | undefined {
    return isTableBucket(location) ? undefined : this.settings.encryption;
  }

  async regionOf(location: string): Promise<string> {
    return learnedRegions.get(this.keyOf(location)) ?? this.firstRegion();
  }

  /** A request with its retries. */
  request<T>(
    operation: S3Operation,
    location: string,
    attempt: (client: S3Client) => Promise<T>,
    signal?: AbortSignal,
  ): Promise<T> {
    return s3Request(operation, location, () => this.send(location, attempt), signal);
  }

  /** What every put of a whole object says. */
  newObject(location: string, body: Uint8Array): PutObjectCommandInput {
    return {
      ...addressOf(location),
      ...withChecksum(location, body),
      ...newObjectEncryption(this.encryptionAt(location)),
    };
  }

  /** Makes one request, and once more if the bucket turns out to lie in another region. */
  async send<T>(location: string, request: (client: S3Client) => Promise<T>): Promise<T> {
    const region = await this.regionOf(location);
    try {
      return await request(this.clientIn(region));
    } catch (error) {
      const actual = regionNamedBy(error);
      if (!actual || actual === region) throw error;
      learnedRegions.set(this.keyOf(location), actual);
      return request(this.clientIn(actual));
    }
  }

  private keyOf(location: string): string {
    return `${endpointOf(this.settings)} ${addressOf(location).Bucket}`;
  }

  private clientIn(region: string): S3Client {
    return remember(this.clients, region, () => createS3Client(this.settings, region));
  }
}
