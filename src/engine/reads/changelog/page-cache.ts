import { link, stat } from 'node:fs/promises';
import { LRUCache } from 'lru-cache';
import { remember } from '../../../common/collections.js';
import { quotePath, quoteString } from '../../runtimes/duckdb/duckdb-dialect.js';
import { encodedRows, rangeOf, type RowPart, type RowSet, selectFrom } from '../output/encoded-rows.js';
import type { LocalEngine, LocalSession, Relation } from '../../sql/session.js';
import { columnsOf } from '../../sql/columns.js';

const WINDOW_ROWS = 1_000_000;
const CAPACITY_BYTES = 512 * 2 ** 20;
/** Short, because a purge on another replica can't reach this cache. */
const LIFE_MS = 120_000;

/** A stretch of one result, in order, in a scratch file that its session owns. */
interface Window {
  readonly tableLocations: readonly string[];
  readonly owner: LocalSession;
  readonly path: string;
  readonly start: number;
  /** Infinite when the result ends within the window. */
  readonly end: number;
}

export interface PageRequest {
  /** Equal only for equal results. */
  readonly key: string;
  readonly tableLocations: readonly string[];
  readonly offset: number;
  readonly count: number;
}

/** A later page's result. It is not computed until rows are asked for that the cache lacks. */
export function cachedRows(
  engine: LocalEngine,
  session: LocalSession,
  { fields, ...result }: Pick<PageRequest, 'key' | 'tableLocations'> & Pick<Relation, 'fields'>,
  compute: () => Promise<{ relation: Relation; orderBy: string }>,
): RowSet {
  return encodedRows(session, {
    fields,
    async *all() {
      const { relation, orderBy } = await compute();
      yield { from: relation.from, orderBy, isAll: true };
    },
    async *range(offset, count) {
      yield await PageCache.of(engine).page(session, { ...result, offset, count }, compute);
    },
  });
}

/** Keeps the next pages of changelogs and diffs that are being paged through, so that each is not computed anew. */
export class PageCache {
  private static readonly ofEngine = new WeakMap<LocalEngine, PageCache>();
  private readonly windows = new LRUCache<string, Window>({
    max: 32,
    maxSize: CAPACITY_BYTES,
    ttl: LIFE_MS,
    ttlAutopurge: true,
    dispose: ({ owner }) => void owner.close(),
  });
  private forgettings = 0;

  private constructor(private readonly engine: LocalEngine) {}

  static of(engine: LocalEngine): PageCache {
    return remember(PageCache.ofEngine, engine, () => new PageCache(engine));
  }

  async page(
    session: LocalSession,
    request: PageRequest,
    compute: () => Promise<{ relation: Relation; orderBy: string }>,
  ): Promise<RowPart> {
    const { key, offset, count } = request;
    const known = this.windows.get(key);
    const covers = known && known.start <= offset && offset + count <= known.end;
    const cached = covers && (await readWindow(session, known, request));
    if (cached) return cached;

    const forgettings = this.forgettings;
    const { relation, orderBy } = await compute();
    const whole = { from: relation.from, orderBy };
    const window = await this.write(session, request, whole, columnsOf(relation.fields).join(', '));
    const part = await readWindow(session, window, request);
    const size = (await stat(window.path)).size;
    if (forgettings === this.forgettings && size <= CAPACITY_BYTES) this.windows.set(key, window, { size });
    else await window.owner.close();
    return part ?? rangeOf(whole, offset, count);
  }

  /** Erases all that is kept of a table, what is still being computed included. */
  async forget(tableLocation: string): Promise<void> {
    this.forgettings++;
    const doomed = [...this.windows.entries()].filter(([, window]) =>
      window.tableLocations.includes(tableLocation),
    );
    for (const [key] of doomed) this.windows.delete(key);
    await Promise.all(doomed.map(([, { owner }]) => owner.close()));
  }

  private async write(
    session: LocalSession,
    request: PageRequest,
    whole: RowPart,
    columns: string,
  ): Promise<Window> {
    const { tableLocations, offset, count } = request;
    // A window reaches back too, for a reader who has skipped ahead and then scrolls up.
    const start = offset - (offset % WINDOW_ROWS);
    const length = Math.max(offset + count - start, WINDOW_ROWS);
    const owner = await this.engine.openSession({ workload: 'read' });
    const path = owner.scratchPath('parquet');
    try {
      const rows = selectFrom(rangeOf(whole, start, length), columns);
      const { rowsChanged } = await session.run(
        `COPY (${rows}) TO ${quoteString(path)} (FORMAT parquet, ROW_GROUP_SIZE 20480)`,
      );
      return { tableLocations, owner, path, start, end: rowsChanged < length ? Infinity : start + length };
    } catch (error) {
      await owner.close();
      throw error;
    }
  }
}

/** Reads through a link of the session's own, which an eviction can't take away. Undefined if it came too late. */
async function readWindow(
  session: LocalSession,
  window: Window,
  { offset, count }: PageRequest,
): Promise<RowPart | undefined> {
  const path = session.scratchPath('parquet');
  try {
    await link(window.path, path);
  } catch {
    return undefined;
  }
  const first = offset - window.start;
  return {
    from: `(SELECT *, file_row_number AS _pos FROM read_parquet(${quotePath(path)}, hive_partitioning = false)
      WHERE file_row_number >= ${first} AND file_row_number < ${first + count})`,
    orderBy: '_pos',
  };
}
