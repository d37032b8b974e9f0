import { createWriteStream } from 'node:fs';
import { rm, stat } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import {
  CopyObjectCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  type ListObjectsV2CommandOutput,
  PutObjectCommand,
  type S3Client,
} from '@aws-sdk/client-s3';
import { mapConcurrently } from '../../common/collections.js';
import { millisToMicros } from '../../common/time.js';
import { compareScalars } from '../../common/values.js';
import { totalBytes } from '../byte-ranges.js';
import { LocalStore } from '../local-store.js';
import {
  type ByteRange,
  type ListOptions,
  MissingObject,
  type NewTail,
  type ObjectInfo,
  type ObjectStore,
  type Piece,
} from '../object-store.js';
import { bytesPiece, changedWhileRead } from '../pieces.js';
import { ConditionalWriter } from './conditional-put.js';
import { COPY_PART_BYTES, copySourceOf, planParts, uploadInParts } from './multipart-upload.js';
import { createS3Client, type S3Settings } from './s3-client.js';
import { addressOf, s3Request, s3Traffic, statusOf } from './s3-requests.js';

const PARALLEL_DELETES = 32;

export class S3Store implements ObjectStore {
  private connected: S3Client | undefined;
  private readonly conditional = new ConditionalWriter(() => this.client, this);

  constructor(private readonly settings: S3Settings) {}

  private get client(): S3Client {
    return (this.connected ??= createS3Client(this.settings));
  }

  async read(location: string, range?: ByteRange): Promise<Buffer> {
    if (range && range.end <= range.start) return Buffer.alloc(0);
    const request = { ...addressOf(location), Range: range && `bytes=${range.start}-${range.end - 1}` };
    return s3Request('get', location, async () => {
      try {
        const reply = await this.client.send(new GetObjectCommand(request));
        const parts: Buffer[] = [];
        for await (const part of reply.Body as Readable) parts.push(part as Buffer);
        const content = Buffer.concat(parts);
        received(content.length, reply.ContentLength);
        const rangeIgnored = range && reply.ContentRange === undefined;
        return rangeIgnored ? content.subarray(range.start, range.end) : content;
      } catch (error) {
        if (statusOf(error) === 416) return Buffer.alloc(0);
        throw error;
      }
    });
  }

  async stat(location: string): Promise<ObjectInfo | undefined> {
    const address = addressOf(location);
    if (address.Key === '') return undefined;
    try {
      const head = await s3Request('head', location, () => this.client.send(new HeadObjectCommand(address)));
      return describe(location, { ...head, Size: head.ContentLength });
    } catch (error) {
      if (error instanceof MissingObject) return undefined;
      throw error;
    }
  }

  async list(folder: string, options: ListOptions = {}): Promise<ObjectInfo[]> {
    const { Bucket } = addressOf(folder);
    const pages = await this.pages(folder, options);
    return pages
      .flatMap((page) => page.Contents ?? [])
      .filter(({ Key }) => !Key?.endsWith('/'))
      .map((object) => describe(`s3://${Bucket}/${object.Key}`, object))
      .sort((left, right) => compareScalars(left.location, right.location));
  }

  async listFolders(folder: string): Promise<string[]> {
    const { Bucket } = addressOf(folder);
    const prefixes = (await this.pages(folder, {})).flatMap((page) => page.CommonPrefixes ?? []);
    return prefixes.map(({ Prefix = '' }) => `s3://${Bucket}/${Prefix.slice(0, -1)}`).sort(compareScalars);
  }

  write(location: string, content: Uint8Array | string): Promise<void> {
    return this.put(location, bytesOf(content));
  }

  create(location: string, content: Uint8Array | string): Promise<boolean> {
    return this.conditional.create(location, bytesOf(content));
  }

  async moveIn(localPath: string, location: string, signal?: AbortSignal): Promise<void> {
    const { size } = await stat(localPath);
    await this.compose(
      location,
      [{ kind: 'local', location: localPath, range: { start: 0, end: size } }],
      signal,
    );
    await rm(localPath);
  }

  async compose(location: string, pieces: readonly Piece[], signal?: AbortSignal): Promise<void> {
    const parts = planParts(pieces, (piece) => this.load(piece));
    const [first] = parts;
    if (parts.length > 1 || first?.kind === 'copy') {
      const size = totalBytes(pieces.map(({ range }) => range));
      await uploadInParts(this.client, { location, size }, parts, signal);
    } else await this.put(location, (await first?.load()) ?? Buffer.alloc(0), signal);
  }

  async move(from: string, to: string, tail?: NewTail): Promise<void> {
    const end = tail?.start ?? (await this.stat(from))?.size;
    if (end === undefined) throw new MissingObject(from);
    if (!tail && end <= COPY_PART_BYTES) {
      const request = { ...addressOf(to), CopySource: copySourceOf(from) };
      await s3Request('put', to, () => this.client.send(new CopyObjectCommand(request)));
    } else {
      const kept: Piece = { kind: 'stored', location: from, range: { start: 0, end } };
      await this.compose(to, tail ? [kept, bytesPiece(tail.content)] : [kept]);
    }
    await this.delete([from]);
  }

  download(location: string, localPath: string, signal?: AbortSignal): Promise<void> {
    const attempt = async (): Promise<void> => {
      const reply = await this.client.send(new GetObjectCommand(addressOf(location)), {
        abortSignal: signal,
      });
      const file = createWriteStream(localPath);
      await pipeline(reply.Body as Readable, file, { signal });
      received(file.bytesWritten, reply.ContentLength);
    };
    return s3Request('get', location, attempt, signal);
  }

  /** One request a file: the batch call needs a checksum that S3-compatible stores disagree on. */
  async delete(locations: readonly string[]): Promise<void> {
    await mapConcurrently(locations, PARALLEL_DELETES, async (location) => {
      const address = addressOf(location);
      if (address.Key === '') return;
      try {
        await s3Request('delete', location, () => this.client.send(new DeleteObjectCommand(address)));
      } catch (error) {
        if (!(error instanceof MissingObject)) throw error;
      }
    });
  }

  authorize(): Promise<void> {
    return Promise.resolve();
  }

  private async load(piece: Piece): Promise<Uint8Array> {
    const { start, end } = piece.range;
    if (piece.kind === 'bytes') return piece.content.subarray(start, end);
    const content = await (piece.kind === 'local' ? new LocalStore() : this).read(
      piece.location,
      piece.range,
    );
    if (content.length !== end - start) throw changedWhileRead(piece.location);
    return content;
  }

  private async put(location: string, body: Uint8Array, signal?: AbortSignal): Promise<void> {
    const request = { ...addressOf(location), Body: body };
    const attempt = () => this.client.send(new PutObjectCommand(request), { abortSignal: signal });
    await s3Request('put', location, attempt, signal);
    s3Traffic.bytesWritten += body.length;
  }

  private async pages(folder: string, options: ListOptions): Promise<ListObjectsV2CommandOutput[]> {
    const { Bucket, Key } = addressOf(folder);
    const request = {
      Bucket,
      Prefix: Key === '' ? '' : `${Key}/`,
      Delimiter: options.recursive ? undefined : '/',
      StartAfter: options.startAfter && addressOf(options.startAfter).Key,
    };
    const pages: ListObjectsV2CommandOutput[] = [];
    do {
      const next = { ...request, ContinuationToken: pages.at(-1)?.NextContinuationToken };
      pages.push(await s3Request('list', folder, () => this.client.send(new ListObjectsV2Command(next))));
    } while (pages.at(-1)?.NextContinuationToken);
    return pages;
  }
}

function bytesOf(content: Uint8Array | string): Uint8Array {
  return typeof content === 'string' ? Buffer.from(content) : content;
}

function received(bytes: number, announced: number | undefined): void {
  s3Traffic.bytesRead += bytes;
  if (announced !== undefined && bytes !== announced) throw new Error(`got ${bytes} of ${announced} bytes`);
}

function describe(
  location: string,
  object: { Size?: number; LastModified?: Date; ETag?: string },
): ObjectInfo {
  return {
    location,
    size: object.Size ?? 0,
    modifiedAt: millisToMicros(object.LastModified?.getTime() ?? 0),
    etag: (object.ETag ?? '').replaceAll('"', ''),
  };
}
