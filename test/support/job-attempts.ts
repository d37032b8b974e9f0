import { once } from 'node:events';

import { jest } from '@jest/globals';

import type { JobRun } from '../../src/engine/context/job-run.js';
import { JobHandlers } from '../../src/jobs/worker/job-handlers.js';
import { eventually } from './eventually.js';
import type { LocalService } from './service.js';

type Interceptor = (job: JobRun, proceed: () => Promise<object>) => Promise<object>;

/** Stands between the queue and the real handlers, until the mocks are restored. */
export function interceptAttempts(service: LocalService, interceptor: Interceptor): void {
  const handlers = service.app.get(JobHandlers);
  jest
    .spyOn(handlers, 'run')
    .mockImplementation((kind, job, request) =>
      interceptor(job, () => JobHandlers.prototype.run.call(handlers, kind, job, request)),
    );
}

export async function untilStopped({ signal }: JobRun): Promise<never> {
  if (!signal.aborted) await once(signal, 'abort');
  throw signal.reason;
}

/** Holds every job at its start until it is released or stopped. */
export function holdJobs(service: LocalService) {
  const held = new Map<string, { job: JobRun; release: () => void }>();
  interceptAttempts(service, async (job, proceed) => {
    await Promise.race([
      new Promise<void>((release) => held.set(job.id, { job, release })),
      untilStopped(job),
    ]);
    return proceed();
  });
  const started = (id: string) =>
    eventually(() => {
      const entry = held.get(id);
      if (!entry) throw new Error(`Job ${id} did not start`);
      return entry;
    });
  return { started, release: async (id: string) => (await started(id)).release() };
}
