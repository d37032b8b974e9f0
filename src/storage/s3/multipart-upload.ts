import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  HeadObjectCommand,
  type S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import { mapConcurrently } from '../../common/collections.js';
import { LocalStore } from '../local-store.js';
import { addressOf, s3Request, s3Traffic, statusOf } from './s3-requests.js';

export const PART_BYTES = 8 << 20;
const MAX_PARTS = 10_000;
const PARALLEL_PARTS = 4;

/** Each part is retried by itself, so a fault late in a large file does not start it over. */
export async function uploadInParts(
  client: S3Client,
  file: { readonly path: string; readonly size: number },
  location: string,
  signal?: AbortSignal,
): Promise<void> {
  const address = addressOf(location);
  const put = <T>(attempt: () => Promise<T>): Promise<T> => s3Request('put', location, attempt, signal);
  const { UploadId } = await put(() => client.send(new CreateMultipartUploadCommand(address)));
  const upload = { ...address, UploadId };
  const partBytes = Math.max(PART_BYTES, Math.ceil(file.size / MAX_PARTS));
  const starts = Array.from({ length: Math.ceil(file.size / partBytes) }, (_, index) => index * partBytes);

  try {
    const parts = await mapConcurrently(starts, PARALLEL_PARTS, async (start, index) => {
      const body = await new LocalStore().read(file.path, { start, end: start + partBytes });
      const part = { ...upload, PartNumber: index + 1, Body: body };
      const { ETag } = await put(() => client.send(new UploadPartCommand(part), { abortSignal: signal }));
      s3Traffic.bytesWritten += body.length;
      return { ETag, PartNumber: part.PartNumber };
    });
    await put(async () => {
      try {
        await client.send(
          new CompleteMultipartUploadCommand({ ...upload, MultipartUpload: { Parts: parts } }),
        );
      } catch (error) {
        // An upload that is gone may have been completed by an attempt whose reply was lost.
        if (statusOf(error) !== 404) throw error;
        const stored = await client.send(new HeadObjectCommand(address)).catch(() => undefined);
        if (stored?.ContentLength !== file.size) throw error;
      }
    });
  } catch (error) {
    await client.send(new AbortMultipartUploadCommand(upload)).catch(() => undefined);
    throw error;
  }
}
