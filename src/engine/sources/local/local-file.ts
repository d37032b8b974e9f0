import { createReadStream, createWriteStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { StringDecoder } from 'node:string_decoder';
import { createGunzip } from 'node:zlib';
import { messageOf, VarveError } from '../../../common/errors.js';
import { systemCodeOf } from '../../../storage/disk-errors.js';

/** A source file on this machine's disk, decompressed. */
export interface LocalFile {
  readonly path: string;
  /** What messages call it. */
  readonly name: string;
  /** Its place among the source's files. */
  readonly index: number;
  readonly signal: AbortSignal;
}

export const HEAD_BYTES = 4096;
export const MAX_RECORD_LENGTH = 64 * 1024 * 1024;
const CHUNK_BYTES = 1024 * 1024;
const TEXT_BYTES = 64 * 1024;

export function unreadable(name: string, problem: string, cause?: unknown): VarveError {
  return new VarveError('invalid_value', `Cannot read ${name}: ${problem}`, {
    context: { file: name },
    cause,
  });
}

export async function readHead(path: string): Promise<Buffer> {
  const file = await open(path);
  try {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(HEAD_BYTES), 0, HEAD_BYTES, 0);
    return buffer.subarray(0, bytesRead);
  } finally {
    await file.close();
  }
}

export async function* openStream({ path, signal }: LocalFile): AsyncIterable<Buffer> {
  for await (const chunk of createReadStream(path)) {
    signal.throwIfAborted();
    yield chunk as Buffer;
  }
}

/** Each chunk is overwritten by the next. Fresh memory for every one would cost more than reading it. */
export async function* readChunks({ path, signal }: LocalFile): AsyncIterable<Buffer> {
  const file = await open(path);
  const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
  try {
    for (let length; (length = (await file.read(buffer)).bytesRead) > 0; signal.throwIfAborted())
      yield buffer.subarray(0, length);
  } finally {
    await file.close();
  }
}

/** For a file in UTF-8. The pieces are small enough for the heap's young generation. */
export async function* readText(file: LocalFile): AsyncIterable<string> {
  const decoder = new StringDecoder();
  for await (const chunk of readChunks(file)) {
    for (let at = 0; at < chunk.length; at += TEXT_BYTES)
      yield decoder.write(chunk.subarray(at, at + TEXT_BYTES));
  }
}

export async function* limitBytes(
  chunks: AsyncIterable<Buffer>,
  limit: number,
  what: string,
): AsyncIterable<Buffer> {
  let bytes = 0;
  for await (const chunk of chunks) {
    bytes += chunk.length;
    if (bytes > limit) {
      throw new VarveError(
        'too_large',
        `${what} is larger than the limit of ${limit} bytes. Split it into several files.`,
      );
    }
    yield chunk;
  }
}

export async function gunzip(file: LocalFile, toPath: string, limit: number): Promise<LocalFile> {
  const limited = (chunks: AsyncIterable<Buffer>) =>
    limitBytes(chunks, limit, `Once decompressed, ${file.name}`);
  try {
    await pipeline(
      openStream(file),
      createGunzip({ chunkSize: 1 << 18 }),
      limited,
      createWriteStream(toPath),
    );
  } catch (error) {
    if (!systemCodeOf(error)?.startsWith('Z_')) throw error;
    throw unreadable(
      file.name,
      `its gzip data is damaged or cut short (${messageOf(error)}). Send the whole file again.`,
      error,
    );
  }
  return { ...file, path: toPath };
}
