interface Waiter {
  readonly weight: number;
  readonly admit: () => void;
}

/**
 * Shares out a capacity in order of arrival, so that a heavy claim is never starved by light ones. `p-limit` has no
 * weights, and `async-mutex`, which has them, can't give up one wait: a cancelled job would keep its place.
 */
export class Semaphore {
  private readonly waiting = new Set<Waiter>();
  private free: number;

  constructor(readonly capacity: number) {
    this.free = capacity;
  }

  /** Gives the function that hands the share back. Aborting gives up the wait, with the signal's reason. */
  async acquire(weight: number, signal?: AbortSignal): Promise<() => void> {
    signal?.throwIfAborted();
    const admitted = await new Promise<boolean>((resolve) => {
      const giveUp = (): void => {
        this.waiting.delete(waiter);
        resolve(false);
        this.admit();
      };
      const admit = (): void => {
        signal?.removeEventListener('abort', giveUp);
        resolve(true);
      };
      const waiter = { weight, admit };
      signal?.addEventListener('abort', giveUp, { once: true });
      this.waiting.add(waiter);
      this.admit();
    });
    if (!admitted) throw signal?.reason;
    let held = weight;
    return () => {
      this.free += held;
      held = 0;
      this.admit();
    };
  }

  async run<T>(work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const release = await this.acquire(1, signal);
    try {
      return await work();
    } finally {
      release();
    }
  }

  private admit(): void {
    for (const waiter of this.waiting) {
      if (waiter.weight > this.free) return;
      this.free -= waiter.weight;
      this.waiting.delete(waiter);
      waiter.admit();
    }
  }
}
