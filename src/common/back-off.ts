// The one formula for pauses between tries. The loops stay with their callers, since each has its own rule for what
// may be sent again: a commit that got no answer must not be, and a throttled one may.

import { setTimeout as sleep } from 'node:timers/promises';

export interface BackOffPolicy {
  /** The longest pause after the first failure. It doubles with each further one. */
  readonly firstMs: number;
  /** Default: two seconds. */
  readonly maxMs?: number;
}

/** Half of each pause is random, so that rivals fall out of step. */
export function backOffMs(failures: number, { firstMs, maxMs = 2000 }: BackOffPolicy): number {
  return Math.round(Math.min(maxMs, firstMs * 2 ** (failures - 1)) * (0.5 + Math.random() / 2));
}

export function backOff(failures: number, policy: BackOffPolicy): Promise<void> {
  return sleep(backOffMs(failures, policy));
}
