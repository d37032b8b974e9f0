import { LRUCache } from 'lru-cache';
import { isRemote, joinLocation } from '../../../storage/location.js';
import {
  MissingObject,
  type ObjectInfo,
  type ObjectStore,
  readIfPresent,
} from '../../../storage/object-store.js';
import { type Metadata, metadataBytes } from '../metadata/metadata.js';
import { type MetadataName, parseMetadataName, readMetadataFile } from './metadata-file.js';

const HINT = 'version-hint.text';
const CHEAP_LISTING_FILES = 60;
const RELIST_AFTER_MS = 60_000;
const RELIST_AFTER_MS_PER_FILE = 20;
const MAX_VANISHED = 3;

type MetadataFile = ObjectInfo & MetadataName;

export interface Head {
  readonly file: MetadataFile;
  readonly metadata: Metadata;
  /** The folder holds `NNNNN-uuid` files, whichever kind is newest. */
  readonly managed: boolean;
  /** Until then, looking at the next version will do in place of listing the folder. */
  readonly probeUntil: number;
}

export function metadataFolderOf(root: string): string {
  return joinLocation(root, 'metadata');
}

function nextListingAt(files: number): number {
  return files > CHEAP_LISTING_FILES
    ? Date.now() + Math.max(RELIST_AFTER_MS, files * RELIST_AFTER_MS_PER_FILE)
    : 0;
}

function highest<T>(items: readonly T[], rank: (item: T) => number): T[] {
  const top = items.reduce((best, item) => Math.max(best, rank(item)), -Infinity);
  return items.filter((item) => rank(item) === top);
}

/** More than one only where a catalog has been at work: failed commits and dropped tables leave files behind. */
function candidatesAmong(files: readonly MetadataFile[]): MetadataFile[] {
  const managed = files.filter((file) => file.managed);
  const numbered = files.filter((file) => !file.managed);
  const newest = highest(managed, (file) => Number(file.modifiedAt)).slice(-1);
  const last = [managed, numbered].flatMap((kind) => highest(kind, (file) => file.version));
  return [...new Set([...last, ...newest])];
}

/** Finds the newest metadata file of tables that have no catalog. The version hint alone is never believed. */
export class MetadataFolders {
  private readonly heads = new LRUCache<string, Head>({
    maxSize: 128 * 2 ** 20,
    sizeCalculation: ({ metadata }) => metadataBytes(metadata),
  });

  constructor(readonly store: ObjectStore) {}

  async head(root: string): Promise<Head | undefined> {
    const known = this.heads.get(root);
    if (known && !known.managed && Date.now() < known.probeUntil) {
      const [same, passed] = await Promise.all([
        this.isUnchanged(known),
        this.isPassed(root, known.file.version),
      ]);
      if (same) return passed ? this.listedHead(root, known) : known;
    }
    return this.listedHead(root);
  }

  /** After a `recent` whole listing, the names from `v` on are enough, which leaves out the manifests. */
  async listedHead(root: string, recent?: Head): Promise<Head | undefined> {
    const folder = metadataFolderOf(root);
    for (let vanished = 1; ; vanished++) {
      try {
        const listing = await this.store.list(folder, recent && { startAfter: joinLocation(folder, 'v') });
        const head = await this.readNewest(
          root,
          listing,
          recent?.probeUntil ?? nextListingAt(listing.length),
        );
        this.heads.set(root, head);
        return head;
      } catch (error) {
        // A vacuum deleted the file between the listing and the read, so there is a newer one.
        if (!(error instanceof MissingObject) || vanished === MAX_VANISHED) throw error;
      }
    }
  }

  async isUnchanged({ file }: Head): Promise<boolean> {
    return (await this.store.stat(file.location))?.etag === file.etag;
  }

  /** Whether there is any sign of a later version. */
  async isPassed(root: string, version: number): Promise<boolean> {
    const folder = metadataFolderOf(root);
    const [hint, ...next] = await Promise.all([
      readIfPresent(this.store, joinLocation(folder, HINT)),
      ...['', '.gz'].map((codec) =>
        this.store.stat(joinLocation(folder, `v${version + 1}${codec}.metadata.json`)),
      ),
    ]);
    return Number(hint?.toString()) > version || next.some((file) => file !== undefined);
  }

  /** The commit has landed by now, so a hint that cannot be written only stays stale. */
  async announce(root: string, head: Head): Promise<void> {
    this.heads.set(root, head);
    const folder = metadataFolderOf(root);
    // Hadoop keeps a checksum beside a local file, and would refuse the new hint by the old one.
    const checksums = isRemote(root) ? [] : [joinLocation(folder, `.${HINT}.crc`)];
    await Promise.allSettled([
      this.store.write(joinLocation(folder, HINT), String(head.file.version)),
      this.store.delete(checksums),
    ]);
  }

  private async readNewest(
    root: string,
    listing: readonly ObjectInfo[],
    probeUntil: number,
  ): Promise<Head | undefined> {
    const files = listing.flatMap((file) => {
      const name = parseMetadataName(file.location);
      return name ? [{ ...file, ...name }] : [];
    });
    const known = this.heads.get(root);
    const candidates = await Promise.all(
      candidatesAmong(files).map(async (file) => {
        const same = known?.file.location === file.location && known.file.etag === file.etag;
        const metadata = same
          ? known.metadata
          : await readMetadataFile(this.store, file.location, known?.metadata);
        return { file, metadata };
      }),
    );
    const [newest] = highest(candidates, ({ metadata }) => metadata.json['last-updated-ms'] ?? 0);
    return (
      newest && {
        ...newest,
        managed: files.some((file) => file.managed),
        probeUntil,
      }
    );
  }
}
