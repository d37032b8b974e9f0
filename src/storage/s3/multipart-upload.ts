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
import type { ByteRange } from '../object-store.js';
import { addressOf, s3Request, s3Traffic, statusOf } from './s3-requests.js';

/** Bytes to send, or a range of another object for the store to copy. All but the last need 5 MiB. */
export type Part =
  | { readonly kind: 'bytes'; readonly load: () => Promise<Uint8Array> }
  | { readonly kind: 'copy'; readonly source: string; readonly range: ByteRange };

const PARALLEL_PARTS = 4;

export function copySourceOf(location: string): string {
  return location.slice('s3://'.length).split('/').map(encodeURIComponent).join('/');
}

/** Each part is retried by itself, so a fault late in a large file does not start it over. */
export async function uploadInParts(
  client: S3Client,
  { location, size }: { readonly location: string; readonly size: number },
  parts: readonly Part[],
  signal?: AbortSignal,
): Promise<void> {
  const address = addressOf(location);
  const put = <T>(attempt: () => Promise<T>): Promise<T> => s3Request('put', location, attempt, signal);
  const { UploadId } = await put(() => client.send(new CreateMultipartUploadCommand(address)));
  const upload = { ...address, UploadId };

  const send = async (part: Part, PartNumber: number): Promise<string | undefined> => {
    if (part.kind === 'copy') {
      const from = {
        CopySource: copySourceOf(part.source),
        CopySourceRange: `bytes=${part.range.start}-${part.range.end - 1}`,
      };
      return (await put(() => client.send(new UploadPartCopyCommand({ ...upload, ...from, PartNumber }))))
        .CopyPartResult?.ETag;
    }
    const Body = await part.load();
    const { ETag } = await put(() =>
      client.send(new UploadPartCommand({ ...upload, PartNumber, Body }), { abortSignal: signal }),
    );
    s3Traffic.bytesWritten += Body.length;
    return ETag;
  };

  try {
    const tags = await mapConcurrently(parts, PARALLEL_PARTS, (part, index) => send(part, index + 1));
    const MultipartUpload = { Parts: tags.map((ETag, index) => ({ ETag, PartNumber: index + 1 })) };
    await put(async () => {
      try {
        await client.send(new CompleteMultipartUploadCommand({ ...upload, MultipartUpload }));
      } catch (error) {
        // An upload that is gone may have been completed by an attempt whose reply was lost.
        if (statusOf(error) !== 404) throw error;
        const stored = await client.send(new HeadObjectCommand(address)).catch(() => undefined);
        if (stored?.ContentLength !== size) throw error;
      }
    });
  } catch (error) {
    await client.send(new AbortMultipartUploadCommand(upload)).catch(() => undefined);
    throw error;
  }
}
