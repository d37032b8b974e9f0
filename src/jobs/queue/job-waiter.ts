import { type BeforeApplicationShutdown, Injectable } from '@nestjs/common';
import { hasCode } from '../../common/errors.js';
import { Database } from '../database/database.js';
import type { Job } from '../job.js';
import { JobStore } from '../job-store.js';

const POLL_MS = 1000;

@Injectable()
export class JobWaiter implements BeforeApplicationShutdown {
  private readonly sleepers = new Set<() => void>();
  private closing = false;

  constructor(
    private readonly database: Database,
    private readonly store: JobStore,
  ) {}

  /** The job once it has ended, or as it stands when the time is up, the signal aborts or the service stops. */
  wait(job: Job, seconds: number, signal?: AbortSignal): Promise<Job> {
    return this.watch(job, seconds, signal, (latest) => this.refresh(latest));
  }

  /** As `wait`, for a job that was stored a moment ago, and so need not be read until something happens. */
  waitForNew(job: Job, seconds: number, signal: AbortSignal): Promise<Job> {
    let reads = 0;
    return this.watch(job, seconds, signal, (latest) =>
      reads++ === 0 ? Promise.resolve(latest) : this.refresh(latest),
    );
  }

  private async watch(
    job: Job,
    seconds: number,
    signal: AbortSignal | undefined,
    read: (job: Job) => Promise<Job>,
  ): Promise<Job> {
    const deadline = performance.now() + seconds * 1000;
    let latest = job;
    while (!latest.done && performance.now() < deadline) {
      // It starts before the read, so that an ending between the two is not missed.
      const nap = this.nap(job.id, Math.min(POLL_MS, deadline - performance.now()));
      try {
        latest = await read(latest);
        if (latest.done || this.closing || signal?.aborted) return latest;
        await nap.over;
      } finally {
        nap.wake();
      }
    }
    return seconds === 0 || latest.done ? latest : this.refresh(latest);
  }

  beforeApplicationShutdown(): void {
    this.closing = true;
    for (const wake of this.sleepers) wake();
  }

  /** The job was accepted, so a database that is away must not make it look refused. */
  private refresh(job: Job): Promise<Job> {
    return this.store.get(job.id).catch((error: unknown) => {
      if (hasCode(error, 'storage_unavailable')) return job;
      throw error;
    });
  }

  private nap(jobId: string, milliseconds: number): { over: Promise<void>; wake: () => void } {
    let resolve = (): void => undefined;
    const over = new Promise<void>((settle) => (resolve = settle));
    const wake = (): void => {
      clearTimeout(timer);
      unsubscribe();
      this.sleepers.delete(wake);
      resolve();
    };
    const timer = setTimeout(wake, milliseconds);
    const unsubscribe = this.database.subscribe('ended', (id) => id === jobId && wake());
    this.sleepers.add(wake);
    return { over, wake };
  }
}
