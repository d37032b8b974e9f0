import { randomUUID } from 'node:crypto';
import { constants } from 'node:fs';
import { link, open, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { mapConcurrently, sumOf } from '../common/collections.js';
import { Semaphore } from '../common/semaphore.js';
import { mergeRanges, splitRange, subtractRanges, totalBytes } from './byte-ranges.js';
import { diskError } from './disk-errors.js';
import { isWithin } from './location.js';
import { type ByteRange, MissingObject, type ObjectInfo, type ObjectStore } from './object-store.js';
import { changedWhileRead } from './pieces.js';

/** A local file of the object's size. Only the ranges asked for are sure to be there; the rest reads as zeros. */
export interface Lease {
  readonly path: string;
  release(): void;
}

export interface CacheStats {
  readonly capacityBytes: number;
  readonly bytes: number;
  readonly leasedBytes: number;
  readonly files: number;
  readonly hits: number;
  readonly misses: number;
  readonly evictions: number;
  readonly fetchedBytes: number;
}

interface Entry {
  readonly key: string;
  readonly object: ObjectInfo;
  readonly path: string;
  readonly filling: Semaphore;
  present: ByteRange[];
  /** Counts a fetch from its start, so that room is made before it is needed. */
  bytes: number;
  leases: number;
}

const PIECE_BYTES = 4 << 20;
const PARALLEL_FETCHES = 24;
/** Fetching this much in between costs less than a second request. */
const GAP_BYTES = 64 << 10;

/** Sparse local copies of stored files, keyed by location and ETag. Only files in use can pass the bound. */
export class FileCache {
  /** Least recently used first. */
  private readonly entries = new Map<string, Entry>();
  private readonly fetches = new Semaphore(PARALLEL_FETCHES);
  private readonly counts = { bytes: 0, hits: 0, misses: 0, evictions: 0, fetchedBytes: 0 };

  /** `folder` must exist and be empty. */
  constructor(
    private readonly folder: string,
    readonly capacityBytes: number,
  ) {}

  async lease(
    store: ObjectStore,
    object: ObjectInfo,
    ranges: readonly ByteRange[],
    signal?: AbortSignal,
  ): Promise<Lease> {
    const entry = this.use(object);
    let held = true;
    const release = (): void => {
      if (held) this.release(entry);
      held = false;
    };
    try {
      await entry.filling.run(() => this.fill(store, entry, mergeRanges(ranges, GAP_BYTES), signal), signal);
      return { path: entry.path, release };
    } catch (error) {
      release();
      throw diskError(error, entry.path);
    }
  }

  /** Moves a new file into the store, and keeps a copy, since the next job is likely to read what this one wrote. */
  async moveIn(store: ObjectStore, localPath: string, location: string, signal?: AbortSignal): Promise<void> {
    const kept = join(this.folder, randomUUID());
    try {
      const local = await link(localPath, kept).then(
        () => stat(kept),
        () => undefined,
      );
      await store.moveIn(localPath, location, signal);
      if (!local || local.size > this.capacityBytes) return;
      const object = await store.stat(location);
      if (object?.size === local.size) await this.adopt(object, kept);
    } finally {
      await rm(kept, { force: true });
    }
  }

  /** What a lease of these ranges takes up in an empty cache. */
  static bytesFor(ranges: readonly ByteRange[]): number {
    return totalBytes(mergeRanges(ranges, GAP_BYTES));
  }

  stats(): CacheStats {
    const leasedBytes = sumOf(this.entries.values(), (entry) => (entry.leases > 0 ? entry.bytes : 0));
    return { ...this.counts, capacityBytes: this.capacityBytes, leasedBytes, files: this.entries.size };
  }

  /** Erases the copies of all files in a folder. One that is in use goes as its last lease ends. */
  async forget(folder: string): Promise<void> {
    const doomed = [...this.entries.values()].filter(({ object }) => isWithin(folder, object.location));
    await Promise.all(doomed.map((entry) => this.discard(entry)));
  }

  private async adopt(object: ObjectInfo, wholeCopy: string): Promise<void> {
    const entry = this.use(object);
    const fill = async (): Promise<void> => {
      await link(wholeCopy, entry.path);
      entry.present = [{ start: 0, end: object.size }];
      this.resize(entry, object.size);
    };
    // Without the copy, the first reader fetches the file.
    await entry.filling.run(fill).catch(() => undefined);
    this.release(entry);
  }

  private use(object: ObjectInfo): Entry {
    const key = `${object.etag} ${object.size} ${object.location}`;
    const entry = this.entries.get(key) ?? {
      key,
      object,
      path: join(this.folder, randomUUID()),
      filling: new Semaphore(1),
      present: [],
      bytes: 0,
      leases: 0,
    };
    this.entries.delete(key);
    this.entries.set(key, entry);
    entry.leases++;
    return entry;
  }

  private release(entry: Entry): void {
    entry.leases--;
    if (this.entries.get(entry.key) !== entry || entry.present.length === 0) void this.discardIfIdle(entry);
    void this.makeRoom();
  }

  private async fill(
    store: ObjectStore,
    entry: Entry,
    wanted: ByteRange[],
    signal?: AbortSignal,
  ): Promise<void> {
    // Someone may have cleared the folder to free space.
    if (entry.present.length > 0 && !(await stat(entry.path).catch(() => undefined))) entry.present = [];
    const missing = subtractRanges(wanted, entry.present);
    if (missing.length === 0 && entry.present.length > 0) {
      this.counts.hits++;
      return;
    }
    this.counts.misses++;
    const present = mergeRanges([...entry.present, ...missing]);
    this.resize(entry, totalBytes(present));
    await this.makeRoom();
    await this.fetch(store, entry, missing, signal);
    entry.present = present;
  }

  private async fetch(
    store: ObjectStore,
    entry: Entry,
    ranges: ByteRange[],
    signal?: AbortSignal,
  ): Promise<void> {
    const { location, size, etag } = entry.object;
    const pieces = ranges.flatMap((range) => splitRange(range, PIECE_BYTES));
    const file = await open(entry.path, constants.O_WRONLY | constants.O_CREAT);
    const copy = async (piece: ByteRange): Promise<void> => {
      const content = await store.read(location, piece);
      if (content.length !== piece.end - piece.start) throw changedWhileRead(location);
      for (let at = 0; at < content.length;) {
        at += (await file.write(content, at, content.length - at, piece.start + at)).bytesWritten;
      }
      this.counts.fetchedBytes += content.length;
    };
    try {
      await file.truncate(size);
      await mapConcurrently(pieces, PARALLEL_FETCHES, (piece) => this.fetches.run(() => copy(piece), signal));
    } finally {
      await file.close();
    }
    // Pieces of two versions of one file would make rows that neither holds.
    const now = await store.stat(location);
    if (now?.etag !== etag) throw now ? changedWhileRead(location) : new MissingObject(location);
  }

  private resize(entry: Entry, bytes: number): void {
    this.counts.bytes += bytes - entry.bytes;
    entry.bytes = bytes;
  }

  private async makeRoom(): Promise<void> {
    const removals: Promise<void>[] = [];
    for (const entry of this.entries.values()) {
      if (this.counts.bytes <= this.capacityBytes) break;
      if (entry.leases > 0) continue;
      this.counts.evictions++;
      removals.push(this.discard(entry));
    }
    await Promise.all(removals);
  }

  private discard(entry: Entry): Promise<void> {
    if (this.entries.get(entry.key) === entry) this.entries.delete(entry.key);
    return this.discardIfIdle(entry);
  }

  private async discardIfIdle(entry: Entry): Promise<void> {
    if (entry.leases > 0) return;
    if (this.entries.get(entry.key) === entry) this.entries.delete(entry.key);
    this.resize(entry, 0);
    await rm(entry.path, { force: true }).catch(() => undefined);
  }
}
