import { createWriteStream } from 'node:fs';
import { rm, stat } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import {
  CopyObjectCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  type HeadObjectCommandOutput,
  type HeadObjectRequest,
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
  type FileEncryption,
  ignoreMissing,
  type ListOptions,
  MissingObject,
  type NewTail,
  type ObjectInfo,
  type ObjectStore,
  type Piece,
  type StoreDescription,
} from '../object-store.js';
import { bytesPiece, changedWhileRead } from '../pieces.js';
import { Buckets, isDirectoryBucket } from './bucket.js';
import { ConditionalWriter } from './conditional-put.js';
import { copySourceKey, customerKey, newObjectEncryption } from './encryption.js';
import { COPY_PART_BYTES, copySourceOf, planParts, uploadInParts } from './multipart-upload.js';
import { endpointOf, type S3Settings } from './s3-client.js';
import { addressOf, s3Traffic, statusOf } from './s3-requests.js';

const PARALLEL_DELETES = 32;

export class S3Store implements ObjectStore {
  private readonly buckets: Buckets;
  private readonly conditional: ConditionalWriter;
  private readonly unordered = new Set<string>();

  constructor(private readonly settings: S3Settings) {
    this.buckets = new Buckets(settings);
    this.conditional = new ConditionalWriter(this.buckets, this);
  }

  async read(location: string, range?: ByteRange): Promise<Buffer> {
    if (range && range.end <= range.start) return Buffer.alloc(0);
    const request = { ...this.contentAt(location), Range: range && `bytes=${range.start}-${range.end - 1}` };
    return this.buckets.request('get', location, async (client) => {
      try {
        const reply = await client.send(new GetObjectCommand(request));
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
    const head = await this.head(location);
    return head && describe(location, { ...head, Size: head.ContentLength });
  }

  async list(folder: string, options: ListOptions = {}): Promise<ObjectInfo[]> {
    const { Bucket } = addressOf(folder);
    const pages = await this.pagesFrom(folder, options);
    return pages
      .flatMap((page) => page.Contents ?? [])
      .filter(({ Key }) => !Key?.endsWith('/'))
      .map((object) => describe(`s3://${Bucket}/${object.Key}`, object))
      .filter(({ location }) => compareScalars(location, options.startAfter ?? '') > 0)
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
      await uploadInParts(this.buckets, { location, size }, parts, signal);
    } else await this.put(location, (await first?.load()) ?? Buffer.alloc(0), signal);
  }

  async move(from: string, to: string, tail?: NewTail): Promise<void> {
    const end = tail?.start ?? (await this.stat(from))?.size;
    if (end === undefined) throw new MissingObject(from);
    if (!tail && end <= COPY_PART_BYTES) {
      const encryption = this.buckets.encryptionAt(to);
      const request = {
        ...addressOf(to),
        ...newObjectEncryption(encryption),
        ...copySourceKey(encryption),
        CopySource: copySourceOf(from),
      };
      await this.buckets.request('put', to, (client) => client.send(new CopyObjectCommand(request)));
    } else {
      const kept: Piece = { kind: 'stored', location: from, range: { start: 0, end } };
      await this.compose(to, tail ? [kept, bytesPiece(tail.content)] : [kept]);
    }
    await this.delete([from]);
  }

  download(location: string, localPath: string, signal?: AbortSignal): Promise<void> {
    const attempt = async (client: S3Client): Promise<void> => {
      const reply = await client.send(new GetObjectCommand(this.contentAt(location)), {
        abortSignal: signal,
      });
      const file = createWriteStream(localPath);
      await pipeline(reply.Body as Readable, file, { signal });
      received(file.bytesWritten, reply.ContentLength);
    };
    return this.buckets.request('get', location, attempt, signal);
  }

  /** One request a file: the batch call needs a checksum that S3-compatible stores disagree on. */
  async delete(locations: readonly string[]): Promise<void> {
    await mapConcurrently(locations, PARALLEL_DELETES, async (location) => {
      const address = addressOf(location);
      if (address.Key === '') return;
      await this.buckets
        .request('delete', location, (client) => client.send(new DeleteObjectCommand(address)))
        .catch(ignoreMissing);
    });
  }

  authorize(): Promise<void> {
    return Promise.resolve();
  }

  async describe(location: string): Promise<StoreDescription> {
    const { settings, buckets } = this;
    const keys = await this.buckets.request('head', location, (client) => client.config.credentials());
    const kind = keys.sessionToken ? 'temporary key' : 'key';
    return {
      endpoint: endpointOf(settings),
      region: await buckets.regionOf(location),
      signedBy: settings.sign
        ? "the catalog's signer"
        : `the ${kind} that ends in ${keys.accessKeyId.slice(-4)}`,
    };
  }

  async encryptionOf(location: string): Promise<FileEncryption> {
    const head = await this.head(location);
    const stored = [head?.ServerSideEncryption, head?.SSEKMSKeyId, head?.SSECustomerAlgorithm && 'SSE-C'];
    return {
      askedEncryption: this.buckets.encryptionAt(location)?.type,
      storedEncryption: stored.filter(Boolean).join(' ') || undefined,
    };
  }

  private contentAt(location: string): HeadObjectRequest {
    return { ...addressOf(location), ...customerKey(this.buckets.encryptionAt(location)) };
  }

  private async head(location: string): Promise<HeadObjectCommandOutput | undefined> {
    const request = this.contentAt(location);
    if (request.Key === '') return undefined;
    return this.buckets
      .request('head', location, (client) => client.send(new HeadObjectCommand(request)))
      .catch(ignoreMissing);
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
    const request = this.buckets.newObject(location, body);
    const attempt = (client: S3Client) => client.send(new PutObjectCommand(request), { abortSignal: signal });
    await this.buckets.request('put', location, attempt, signal);
    s3Traffic.bytesWritten += body.length;
  }

  /** A directory bucket lists in no order, so it can't start in the middle. Behind a gateway its name may not say so. */
  private async pagesFrom(folder: string, options: ListOptions): Promise<ListObjectsV2CommandOutput[]> {
    const { Bucket } = addressOf(folder);
    const whole = { recursive: options.recursive };
    if (!options.startAfter || isDirectoryBucket(folder) || this.unordered.has(Bucket))
      return this.pages(folder, whole);
    try {
      return await this.pages(folder, options);
    } catch (error) {
      if (![400, 501].includes(statusOf((error as Error).cause) ?? 0)) throw error;
      const pages = await this.pages(folder, whole);
      this.unordered.add(Bucket);
      return pages;
    }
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
      pages.push(
        await this.buckets.request('list', folder, (client) => client.send(new ListObjectsV2Command(next))),
      );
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
