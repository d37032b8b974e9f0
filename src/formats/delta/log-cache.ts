import { LRUCache } from 'lru-cache';
import type { Action } from './actions.js';
import type { LogListing } from './log-listing.js';
import type { FileSet, Header } from './log-state.js';

const MEBIBYTE = 2 ** 20;

interface Sized {
  readonly actions: readonly Action[];
  readonly bytes: number;
}

function actionCache(maxSize: number): LRUCache<string, Sized> {
  return new LRUCache({ maxSize, sizeCalculation: ({ bytes }) => bytes + 512 });
}

/**
 * What is remembered of logs. A listing is checked against the store before each use. All else is keyed by
 * the identity of log files, so a table that is made again in place finds none of its forerunner's entries.
 */
export class LogCache {
  readonly listings = new LRUCache<string, LogListing>({
    maxSize: 500_000,
    sizeCalculation: (listing) => listing.commits.size + 100,
  });
  readonly commits = actionCache(48 * MEBIBYTE);
  /** Commits without their file actions. */
  readonly outlines = actionCache(32 * MEBIBYTE);
  readonly headers = new LRUCache<string, Header>({
    maxSize: 32 * MEBIBYTE,
    sizeCalculation: ({ metaData, transactions }) =>
      4096 + (metaData?.schemaString?.length ?? 0) + 64 * transactions.size,
  });
  readonly fileSets = new LRUCache<string, FileSet>({
    maxSize: 500_000,
    // One table may fill the cache, but is never too large for it.
    sizeCalculation: ({ live, tombstones }) => Math.min(live.size + tombstones.size + 500, 500_000),
  });
  readonly restoredVersions = new LRUCache<string, number>({ max: 1000 });
}
