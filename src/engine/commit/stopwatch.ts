import type { WriteResult } from './write-result.js';

type Phase = Exclude<keyof WriteResult['timings'], 'total_ms'>;

/** Adds up the time of each phase over all of a job's plans. */
export class Stopwatch {
  private readonly started = performance.now();
  private readonly spent: Record<Phase, number> = { plan_ms: 0, write_ms: 0, commit_ms: 0 };

  async time<T>(phase: Phase, work: () => Promise<T>): Promise<T> {
    const started = performance.now();
    try {
      return await work();
    } finally {
      this.spent[phase] += Math.round(performance.now() - started);
    }
  }

  timings(): WriteResult['timings'] {
    return { ...this.spent, total_ms: Math.round(performance.now() - this.started) };
  }
}
