import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  HeadObjectCommand,
  type S3Client,
  UploadPartCommand,
  UploadPartCopyCommand,
} from '@aws-sdk/client-s3';
import { mapConcurrently } from '../../common/collections.js';
import { splitRange, totalBytes } from '../byte-ranges.js';
import type { ByteRange, Piece } from '../object-store.js';
import { type Buckets, withChecksum } from './bucket.js';
import { copySourceKey, customerKey, newObjectEncryption } from './encryption.js';
import { addressOf, s3Traffic, statusOf } from './s3-requests.js';

/** Bytes to send, or a range of another object for the store to copy. All but the last need 5 MiB. */
export type Part =
  | { readonly kind: 'bytes'; readonly load: () => Promise<Uint8Array> }
  | { readonly kind: 'copy'; readonly source: string; readonly range: ByteRange };

const PARALLEL_PARTS = 4;
const MIN_PART_BYTES = 5 << 20;
const PART_BYTES = 8 << 20;
const MAX_PARTS = 10_000;
export const COPY_PART_BYTES = 256 << 20;

/** A stored piece is copied if it can fill up the part before it and still make a part of its own. */
export function planParts(pieces: readonly Piece[], load: (piece: Piece) => Promise<Uint8Array>): Part[] {
  const partBytes = Math.max(PART_BYTES, Math.ceil(totalBytes(pieces.map(({ range }) => range)) / MAX_PARTS));
  const parts: Part[] = [];
  const pending: Piece[] = [];
  let pendingBytes = 0;
  const flush = (): void => {
    const sent = pending.splice(0);
    if (sent.length > 0)
      parts.push({ kind: 'bytes', load: async () => Buffer.concat(await Promise.all(sent.map(load))) });
    pendingBytes = 0;
  };
  for (const piece of pieces) {
    const { start, end } = piece.range;
    const owed = pendingBytes > 0 ? Math.max(0, MIN_PART_BYTES - pendingBytes) : 0;
    const isCopied = piece.kind === 'stored' && end - start - owed >= MIN_PART_BYTES;
    const sentEnd = isCopied ? start + owed : end;
    for (let at = start; at < sentEnd;) {
      const length = Math.min(sentEnd - at, partBytes - pendingBytes);
      pending.push({ ...piece, range: { start: at, end: (at += length) } });
      if ((pendingBytes += length) === partBytes) flush();
    }
    if (!isCopied) continue;
    flush();
    const evenBytes = Math.ceil((end - sentEnd) / Math.ceil((end - sentEnd) / COPY_PART_BYTES));
    for (const range of splitRange({ start: sentEnd, end }, evenBytes))
      parts.push({ kind: 'copy', source: piece.location, range });
  }
  flush();
  return parts;
}

export function copySourceOf(location: string): string {
  return location.slice('s3://'.length).split('/').map(encodeURIComponent).join('/');
}

/** Each part is retried by itself, so a fault late in a large file does not start it over. */
export async function uploadInParts(
  buckets: Buckets,
  { location, size }: { readonly location: string; readonly size: number },
  parts: readonly Part[],
  signal?: AbortSignal,
): Promise<void> {
  const address = addressOf(location);
  const encryption = buckets.encryptionAt(location);
  const put = <T>(attempt: (client: S3Client) => Promise<T>): Promise<T> =>
    buckets.request('put', location, attempt, signal);
  const { UploadId } = await put((client) =>
    client.send(new CreateMultipartUploadCommand({ ...address, ...newObjectEncryption(encryption) })),
  );
  const upload = { ...address, ...customerKey(encryption), UploadId };

  const send = async (part: Part, PartNumber: number): Promise<string | undefined> => {
    if (part.kind === 'copy') {
      const from = {
        ...copySourceKey(encryption),
        CopySource: copySourceOf(part.source),
        CopySourceRange: `bytes=${part.range.start}-${part.range.end - 1}`,
      };
      return (
        await put((client) => client.send(new UploadPartCopyCommand({ ...upload, ...from, PartNumber })))
      ).CopyPartResult?.ETag;
    }
    const content = withChecksum(location, await part.load());
    const { ETag } = await put((client) =>
      client.send(new UploadPartCommand({ ...upload, ...content, PartNumber }), { abortSignal: signal }),
    );
    s3Traffic.bytesWritten += content.Body.length;
    return ETag;
  };

  try {
    const tags = await mapConcurrently(parts, PARALLEL_PARTS, (part, index) => send(part, index + 1));
    const MultipartUpload = { Parts: tags.map((ETag, index) => ({ ETag, PartNumber: index + 1 })) };
    await put(async (client) => {
      try {
        await client.send(new CompleteMultipartUploadCommand({ ...upload, MultipartUpload }));
      } catch (error) {
        // An upload that is gone may have been completed by an attempt whose reply was lost.
        if (statusOf(error) !== 404) throw error;
        const stored = await client
          .send(new HeadObjectCommand({ ...address, ...customerKey(encryption) }))
          .catch(() => undefined);
        if (stored?.ContentLength !== size) throw error;
      }
    });
  } catch (error) {
    await buckets
      .send(location, (client) => client.send(new AbortMultipartUploadCommand(upload)))
      .catch(() => undefined);
    throw error;
  }
}
