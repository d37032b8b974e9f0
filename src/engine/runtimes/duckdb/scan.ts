import { rm } from 'node:fs/promises';
import { batchesOf, mapConcurrently, sumOf } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import type { Lease } from '../../../storage/file-cache.js';
import { planScan } from '../parquet/scan-plan.js';
import type { Scan, ScanRequest } from '../../sql/session.js';
import type { FileSession } from './local-files.js';
import { ScanQuery } from './scan-query.js';
import { planReads, type Read } from './scan-reads.js';
import { containsKind } from '../../../common/schema.js';
import { copyExposingVariants } from './variants.js';

interface OpenScan extends Scan {
  readonly tables: readonly string[];
}

const PARALLEL_LEASES = 24;
/** One batch is read while the next is fetched, and other sessions need room too. */
const BATCHES_PER_CACHE = 4;

export async function scan(session: FileSession, request: ScanRequest): Promise<Scan> {
  const reads = await readsOf(session, request);
  const bytes = sumOf(reads, (read) => bytesToCache(session, read));
  const { cache } = session.files;
  if (bytes === 0 || bytes <= cache.capacityBytes - cache.stats().leasedBytes)
    return open(session, request, reads);
  const from = await gatherReads(session, request, reads, (rows) => `SELECT * FROM ${rows}`);
  return { fields: request.fields, from, release: () => undefined };
}

export async function gather(
  session: FileSession,
  request: ScanRequest,
  select: (rows: string) => string,
): Promise<string> {
  return gatherReads(session, request, await readsOf(session, request), select);
}

async function readsOf(session: FileSession, request: ScanRequest): Promise<Read[]> {
  return planReads(
    await planScan(request, (object) => session.files.footer(request.store, object, session.signal)),
  );
}

function bytesToCache({ files }: FileSession, { footer, ranges }: Read): number {
  return files.isInPlace(footer.object) ? 0 : files.bytesToCache(footer.object, ranges());
}

async function open(session: FileSession, request: ScanRequest, reads: readonly Read[]): Promise<OpenScan> {
  const leases: Lease[] = [];
  const copies: string[] = [];
  const release = (): void => {
    for (const lease of leases) lease.release();
    for (const copy of copies) void rm(copy, { force: true }).catch(() => undefined);
  };
  const readsVariants = request.fields.some(({ type }) => containsKind(type, 'variant'));
  try {
    const leased = await mapConcurrently(reads, PARALLEL_LEASES, async (read) => {
      const { object } = read.footer;
      const lease = await session.lease(
        request.store,
        object,
        session.files.isInPlace(object) ? [] : read.ranges(),
      );
      leases.push(lease);
      if (!readsVariants) return { ...read, path: lease.path };
      const path = session.scratchPath('parquet');
      copies.push(path);
      await copyExposingVariants(lease.path, object.size, path);
      return { ...read, path };
    });
    const query = new ScanQuery(session, request);
    return { fields: request.fields, from: await query.from(leased), tables: query.tables, release };
  } catch (error) {
    release();
    throw error;
  }
}

async function gatherReads(
  session: FileSession,
  request: ScanRequest,
  reads: readonly Read[],
  select: (rows: string) => string,
): Promise<string> {
  const limit = session.files.cache.capacityBytes / BATCHES_PER_CACHE;
  const [first = [], ...rest] = batchesOf(reads, (read) => bytesToCache(session, read), limit);
  let table: string | undefined;
  let batch: OpenScan | undefined = await open(session, request, first);
  while (batch) {
    const query = select(batch.from);
    const upcoming = rest.shift();
    const [ran, fetched]: [PromiseSettledResult<string>, PromiseSettledResult<OpenScan | undefined>] =
      await Promise.allSettled([
        table === undefined ? session.materialize(query) : insert(session, table, query),
        upcoming && open(session, request, upcoming),
      ]);
    batch.release();
    if (ran.status === 'rejected' && fetched.status === 'fulfilled') fetched.value?.release();
    if (ran.status === 'rejected') throw ran.reason;
    if (fetched.status === 'rejected') throw fetched.reason;
    for (const used of batch.tables) await session.drop(used);
    [table, batch] = [ran.value, fetched.value];
  }
  return must(table);
}

async function insert(session: FileSession, table: string, query: string): Promise<string> {
  await session.run(`INSERT INTO ${table} ${query}`);
  return table;
}
