import { randomUUID } from 'node:crypto';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { remember } from '../../common/collections.js';
import { hasCode, VarveError } from '../../common/errors.js';
import { joinLocation, parentOf } from '../location.js';
import type { ObjectStore } from '../object-store.js';
import type { Buckets } from './bucket.js';
import { addressOf, refusesEncryption, s3Request, s3Traffic, statusOf } from './s3-requests.js';

/** Commits by `If-None-Match`, and only to buckets that have shown that they honour it. */
export class ConditionalWriter {
  private readonly probes = new Map<string, Promise<void>>();

  constructor(
    private readonly buckets: Buckets,
    private readonly store: Pick<ObjectStore, 'read' | 'delete'>,
  ) {}

  async create(location: string, body: Uint8Array): Promise<boolean> {
    await this.probeOnce(location);
    return this.putIfAbsent(location, body);
  }

  private async putIfAbsent(location: string, body: Uint8Array): Promise<boolean> {
    let mayHaveLanded = false;
    const request = { ...this.buckets.newObject(location, body), IfNoneMatch: '*' };
    const attempt = async (): Promise<boolean> => {
      try {
        await this.buckets.send(location, (client) => client.send(new PutObjectCommand(request)));
        s3Traffic.bytesWritten += body.length;
        return true;
      } catch (error) {
        const status = statusOf(error) ?? 0;
        if (refusesEncryption(error)) throw error;
        if (status === 501) throw lacksConditionalWrites(location);
        mayHaveLanded ||= status === 412 || status < 300 || status >= 500;
        if (status === 412) return false;
        throw error;
      }
    };
    try {
      // A refusal may answer the repeat of a put that landed, so the object is read back.
      return (await s3Request('put', location, attempt)) || (await this.store.read(location)).equals(body);
    } catch (cause) {
      if (!mayHaveLanded || hasCode(cause, 'storage_unavailable')) throw cause;
      throw new VarveError('storage_unavailable', `S3 did not say whether it stored ${location}.`, { cause });
    }
  }

  /** A verdict is kept, a passing fault is not. */
  private probeOnce(location: string): Promise<void> {
    const { Bucket } = addressOf(location);
    return remember(this.probes, Bucket, () =>
      this.probe(location).catch((error: unknown) => {
        if (!hasCode(error, 'unsupported_feature')) this.probes.delete(Bucket);
        throw error;
      }),
    );
  }

  /** Writes one object twice beside `location`, the only place known to be writable. The second must fail. */
  private async probe(location: string): Promise<void> {
    const probe = joinLocation(parentOf(location), `.varve-${randomUUID()}.tmp`);
    try {
      await this.putIfAbsent(probe, Buffer.from('first'));
      if (await this.putIfAbsent(probe, Buffer.from('second'))) throw lacksConditionalWrites(location);
    } finally {
      await this.store.delete([probe]).catch(() => undefined);
    }
  }
}

function lacksConditionalWrites(location: string): VarveError {
  return new VarveError(
    'unsupported_feature',
    `The store of s3://${addressOf(location).Bucket} does not honour conditional writes (If-None-Match), so two commits could overwrite each other. Varve only reads from it. Use a store that honours them.`,
    { context: { feature: 'conditional writes' } },
  );
}
