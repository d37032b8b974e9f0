import { PageCache } from '../../reads/changelog/page-cache.js';
import type { EngineContext } from '../../context/context.js';

/** Erases this process's copies of a table's rows from the state folder. */
export async function forgetCachedRows({ duckdb }: EngineContext, location: string): Promise<void> {
  await Promise.all([duckdb.cache.forget(location), PageCache.of(duckdb).forget(location)]);
}
