import { messageOf, VarveError } from '../common/errors.js';
import type { Micros } from '../common/time.js';

export interface ObjectInfo {
  readonly location: string;
  readonly size: number;
  readonly modifiedAt: Micros;
  /** Changes whenever the content does. */
  readonly etag: string;
}

/** `end` is exclusive. */
export interface ByteRange {
  readonly start: number;
  readonly end: number;
}

/** Replaces all of a file from `start` on. */
export interface NewTail {
  readonly start: number;
  readonly content: Uint8Array;
}

/** A range of bytes in memory, of a file on this machine, or of a file in the store. */
export type Piece = { readonly range: ByteRange } & (
  | { readonly kind: 'bytes'; readonly content: Uint8Array }
  | { readonly kind: 'local' | 'stored'; readonly location: string }
);

export interface ListOptions {
  /** Descend into folders. */
  readonly recursive?: boolean;
  /** Only locations that sort after this one. */
  readonly startAfter?: string;
}

/**
 * Files by canonical location: `s3://bucket/key` or an absolute path, never percent-encoded.
 * Passing faults are retried inside; what outlasts that is `storage_unavailable`.
 */
export interface ObjectStore {
  /** Whole or nothing. Throws `MissingObject`. */
  read(location: string, range?: ByteRange): Promise<Buffer>;
  stat(location: string): Promise<ObjectInfo | undefined>;
  /** The files in a folder, in order. A missing folder is empty. */
  list(folder: string, options?: ListOptions): Promise<ObjectInfo[]>;
  listFolders(folder: string): Promise<string[]>;
  /** Readers see the old content or the new, never a part. */
  write(location: string, content: Uint8Array | string): Promise<void>;
  /**
   * The commit primitive: true if this content now holds the location, false if other content does.
   * After `storage_unavailable` the write may still land.
   */
  create(location: string, content: Uint8Array | string): Promise<boolean>;
  /** Stores a local file durably, and removes the local one. */
  moveIn(localPath: string, location: string, signal?: AbortSignal): Promise<void>;
  /** Stores the pieces as one file. Long `stored` ones are copied inside the store, and never fetched. */
  compose(location: string, pieces: readonly Piece[], signal?: AbortSignal): Promise<void>;
  /** Moves a file within one file system or bucket, by the store's own copy. */
  move(from: string, to: string, tail?: NewTail): Promise<void>;
  /** Throws `MissingObject`. */
  download(location: string, localPath: string, signal?: AbortSignal): Promise<void>;
  /** Missing files are no error. */
  delete(locations: readonly string[]): Promise<void>;
  /** Throws `location_not_allowed` or `forbidden` unless the location may be touched. For readers and writers that bypass the store. */
  authorize(location: string, access?: 'read' | 'write'): Promise<void>;
  /** On S3: how requests for this location are made. It makes none. */
  describe?(location: string): Promise<StoreDescription | undefined>;
  /** On S3, of a file. */
  encryptionOf?(location: string): Promise<FileEncryption | undefined>;
  /** Set where Varve's own files have a second copy, out of reach of a catalog's cleaner. */
  readonly safeCopies?: SafeCopies;
}

export interface StoreDescription {
  readonly endpoint: string | undefined;
  readonly region: string;
  /** Whose credentials are used, without any secret. */
  readonly signedBy: string;
}

export interface FileEncryption {
  readonly askedEncryption: string | undefined;
  /** As S3 words it, such as `aws:kms` and the key. */
  readonly storedEncryption: string | undefined;
}

export interface SafeCopies {
  readonly folder: { readonly store: ObjectStore; readonly location: string };
  /** Copies files that were stored without a copy. The last one must be the one that names the others. */
  adopt(locations: readonly string[]): Promise<void>;
  /** Puts back a file that a cleaner took, for a reader that bypasses the store. */
  restore(location: string): Promise<void>;
}

/** The store does not offer the operation at all, as a table bucket offers no listing. */
export class OperationRefused extends VarveError {
  constructor(operation: string, location: string, cause: unknown) {
    super(
      'unsupported_feature',
      `The store offers no ${operation} at ${location} (${messageOf(cause)}). A table in a table bucket can be reached only by its name in a catalog, and written only on DuckDB.`,
      { cause, context: { feature: operation } },
    );
  }
}

/** A table's metadata naming a file that is gone means that part of its history was vacuumed. */
export class MissingObject extends VarveError {
  constructor(readonly location: string) {
    super('history_unavailable', `${location} no longer exists. It may have been vacuumed or expired.`);
  }
}

/** For a promise's `catch`. */
export function ignoreMissing(error: unknown): undefined {
  if (!(error instanceof MissingObject)) throw error;
}

export function readIfPresent(store: ObjectStore, location: string): Promise<Buffer | undefined> {
  return store.read(location).catch(ignoreMissing);
}
