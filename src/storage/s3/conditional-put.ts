import { randomUUID } from 'node:crypto';
import { DeleteObjectCommand, HeadObjectCommand, PutObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import { VarveError } from '../../common/errors.js';
import { joinLocation, parentOf } from '../location.js';
import { addressOf, s3Request, s3Traffic, statusOf } from './s3-requests.js';

const WRITER_TAG = 'varve-write';

/**
 * Stores the content unless the location is taken. A refusal may answer a repeat of a put that did land,
 * so the object is read back. It is known by a random tag, since a rival might write the very same bytes.
 */
export async function putIfAbsent(client: S3Client, location: string, body: Uint8Array): Promise<boolean> {
  const address = addressOf(location);
  const tag = randomUUID();
  const request = { ...address, Body: body, IfNoneMatch: '*', Metadata: { [WRITER_TAG]: tag } };
  let attempts = 0;
  try {
    const stored = await s3Request('put', location, async () => {
      try {
        attempts++;
        await client.send(new PutObjectCommand(request));
        s3Traffic.bytesWritten += body.length;
        return true;
      } catch (error) {
        if (statusOf(error) === 412) return false;
        throw statusOf(error) === 501 ? lacksConditionalWrites(location) : error;
      }
    });
    if (stored) return true;
    // Even a first attempt may have been repeated on its way, by a proxy.
    attempts++;
    const holder = await s3Request('head', location, () => client.send(new HeadObjectCommand(address)));
    return holder.Metadata?.[WRITER_TAG] === tag;
  } catch (cause) {
    if (attempts === 1 || (cause instanceof VarveError && cause.code === 'storage_unavailable')) throw cause;
    throw new VarveError('storage_unavailable', `S3 did not say whether it stored ${location}.`, { cause });
  }
}

/** Writes one object twice beside `location`, the only place known to be writable. The second must fail. */
export async function probeConditionalWrites(client: S3Client, location: string): Promise<void> {
  const probe = joinLocation(parentOf(location), `.varve-${randomUUID()}.tmp`);
  try {
    await putIfAbsent(client, probe, Buffer.from('first'));
    if (await putIfAbsent(client, probe, Buffer.from('second'))) throw lacksConditionalWrites(location);
  } finally {
    const remove = () => client.send(new DeleteObjectCommand(addressOf(probe)));
    await s3Request('delete', probe, remove).catch(() => undefined);
  }
}

function lacksConditionalWrites(location: string): VarveError {
  return new VarveError(
    'unsupported_feature',
    `The store of s3://${addressOf(location).Bucket} does not honour conditional writes (If-None-Match), so two commits could overwrite each other. Varve only reads from it. Use a store that honours them.`,
    { context: { feature: 'conditional writes' } },
  );
}
