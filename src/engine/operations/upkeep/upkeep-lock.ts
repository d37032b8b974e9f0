import { backOff } from '../../../common/back-off.js';
import { must } from '../../../common/errors.js';
import { type Micros, MICROS_PER_SECOND } from '../../../common/time.js';
import type { Table } from '../../../formats/table.js';
import { joinLocation } from '../../../storage/location.js';
import type { JobRun } from '../../context/job-run.js';
import { OWN_FOLDER } from '../../context/warehouse-layout.js';

const RENEW_MS = 30_000;
/** A claim this old belongs to a process that died. */
const LAPSES_AFTER: Micros = 300n * MICROS_PER_SECOND;

/**
 * Keeps vacuums and restores of one table apart, also between services that share no queue: a restore names
 * again the very files that a vacuum deletes. Each side writes its claim before it looks for others', so of
 * two that overlap at least one sees the other, and steps back.
 */
export async function withUpkeepLock<T>(
  { store, location }: Table,
  job: JobRun,
  work: () => Promise<T>,
): Promise<T> {
  const folder = joinLocation(location, OWN_FOLDER, 'locks');
  const claim = joinLocation(folder, job.id);
  const isFree = async (): Promise<boolean> => {
    await store.write(claim, job.id);
    const claims = await store.list(folder);
    // Ages are measured on the store's clock alone.
    const now = must(claims.find((file) => file.location === claim)).modifiedAt;
    const lapsed = claims.filter((file) => now - file.modifiedAt > LAPSES_AFTER);
    await store.delete(lapsed.map((file) => file.location));
    return claims.length - lapsed.length === 1;
  };

  let renewal: NodeJS.Timeout | undefined;
  let renewing: Promise<unknown> = Promise.resolve();
  try {
    for (let tries = 1; !(await isFree()); tries++) {
      await store.delete([claim]);
      if (tries === 1) job.log('Waiting for another vacuum or restore of this table');
      await backOff(tries, { firstMs: 50 });
      job.signal.throwIfAborted();
    }
    renewal = setInterval(
      () => void (renewing = store.write(claim, job.id).catch(() => undefined)),
      RENEW_MS,
    );
    return await work();
  } finally {
    clearInterval(renewal);
    await renewing;
    await store.delete([claim]).catch(() => undefined);
  }
}
