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
