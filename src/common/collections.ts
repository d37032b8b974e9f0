export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

export function sumOf<T>(items: Iterable<T>, valueOf: (item: T) => number): number {
  let total = 0;
  for (const item of items) total += valueOf(item);
  return total;
}

export function totalSize(files: Iterable<{ readonly size: number }>): number {
  return sumOf(files, ({ size }) => size);
}

/** For `mapConcurrently` over small requests to a store, which mostly wait. */
export const REQUESTS_AT_ONCE = 16;

/**
 * Maps in order with at most `limit` calls under way. After a failure it starts no more, and waits for
 * those under way before it throws, so that the caller can clean up behind all of them. `p-limit` and
 * `p-map` either throw while calls still run, or start all the rest.
 */
export async function mapConcurrently<T, R>(
  items: readonly T[],
  limit: number,
  map: (item: T, index: number) => Promise<R>,
): Promise<R[]> {
  const results: R[] = [];
  const failures: unknown[] = [];
  const pending = items.entries();
  const work = async (): Promise<void> => {
    for (const [index, item] of pending) {
      if (failures.length > 0) return;
      results[index] = await map(item, index);
    }
  };
  const workers = Array.from({ length: Math.min(limit, items.length) }, work);
  await Promise.all(workers.map((worker) => worker.catch((error: unknown) => failures.push(error))));
  if (failures.length > 0) throw failures[0];
  return results;
}

/** Loads once, but forgets a failure, so that a passing fault is not cached. */
export function lazy<T>(load: () => Promise<T>): () => Promise<T> {
  let loading: Promise<T> | undefined;
  return () =>
    (loading ??= load().catch((error: unknown) => {
      loading = undefined;
      throw error;
    }));
}

/** `Promise.all`, but a failure is thrown only once all the work has ended. */
export async function allEnded<T extends readonly Promise<unknown>[] | []>(
  work: T,
): Promise<{ -readonly [K in keyof T]: Awaited<T[K]> }> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

/** The value under a key of a map or a cache, made and stored there if there is none. */
export function remember<K, V>(
  known: { get(key: K): V | undefined; set(key: K, value: NoInfer<V>): unknown },
  key: K,
  make: () => NoInfer<V>,
): V {
  let value = known.get(key);
  if (value === undefined) known.set(key, (value = make()));
  return value;
}

/** Runs of neighbours whose sizes add up to at most `limit`. An item that is larger by itself is a run of one. */
export function batchesOf<T>(
  items: Iterable<T>,
  sizeOf: (item: T) => number,
  limit: number,
  maxItems = Infinity,
): T[][] {
  const batches: T[][] = [];
  let filled = 0;
  for (const item of items) {
    const [open, size] = [batches.at(-1), sizeOf(item)];
    const fits = open && open.length < maxItems && filled + size <= limit;
    if (fits) open.push(item);
    else batches.push([item]);
    filled = size + (fits ? filled : 0);
  }
  return batches;
}

/** Spread over other options, the result leaves those in place that it says nothing of. */
export function withoutUndefined<T extends object>(options: T): Partial<T> {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)) as Partial<T>;
}
