import { FileCache, type Lease } from '../../../storage/file-cache.js';
import { LocalStore } from '../../../storage/local-store.js';
import { isWithin } from '../../../storage/location.js';
import type { ByteRange, ObjectInfo, ObjectStore } from '../../../storage/object-store.js';
import type { LocalSession } from '../../sql/session.js';
import { type Footer, readFooter } from '../parquet/footer.js';

/** What scans and writes need of a session. */
export interface FileSession extends LocalSession {
  readonly files: LocalFiles;
  /** Makes these ranges readable until the lease is released or the session closes. */
  lease(store: ObjectStore, object: ObjectInfo, ranges: readonly ByteRange[]): Promise<Lease>;
}

/** Up to this size, one request for all of a file is cheaper than two for its footer and its columns. */
const SMALL_FILE_BYTES = 256 << 10;

/** Puts stored files where DuckDB can read them: in place if it may, else in the cache. */
export class LocalFiles {
  constructor(
    readonly cache: FileCache,
    private readonly readableFolders: readonly string[],
  ) {}

  /** DuckDB takes a backslash for a separator, on every system. */
  isInPlace({ location }: Pick<ObjectInfo, 'location'>): boolean {
    return !location.includes('\\') && this.readableFolders.some((folder) => isWithin(folder, location));
  }

  bytesToCache(object: ObjectInfo, ranges: readonly ByteRange[]): number {
    return this.isInPlace(object) ? 0 : FileCache.bytesFor(widened(object, ranges));
  }

  async lease(
    store: ObjectStore,
    object: ObjectInfo,
    ranges: readonly ByteRange[],
    signal: AbortSignal,
  ): Promise<Lease> {
    if (this.isInPlace(object)) return { path: object.location, release: () => undefined };
    return this.cache.lease(store, object, widened(object, ranges), signal);
  }

  moveIn(store: ObjectStore, path: string, location: string, signal: AbortSignal): Promise<void> {
    return this.isInPlace({ location })
      ? store.moveIn(path, location, signal)
      : this.cache.moveIn(store, path, location, signal);
  }

  footer(store: ObjectStore, object: ObjectInfo, signal: AbortSignal): Promise<Footer> {
    signal.throwIfAborted();
    return readFooter(object, (range) => this.read(store, object, range, signal));
  }

  async read(store: ObjectStore, object: ObjectInfo, range: ByteRange, signal: AbortSignal): Promise<Buffer> {
    const lease = await this.lease(store, object, [range], signal);
    try {
      return await new LocalStore().read(lease.path, range);
    } finally {
      lease.release();
    }
  }
}

function widened({ size }: ObjectInfo, ranges: readonly ByteRange[]): readonly ByteRange[] {
  return size <= SMALL_FILE_BYTES ? [{ start: 0, end: size }] : ranges;
}
