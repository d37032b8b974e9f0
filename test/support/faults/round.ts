import { setTimeout as sleep } from 'node:timers/promises';

const POLL_MS = 50;
const PATIENCE_MS = 120_000;

/** `VARVE_FAULTS=long` runs the long round, and `VARVE_FAULTS_SEED` another series of choices. */
export const IS_LONG_ROUND = process.env.VARVE_FAULTS === 'long';
export const SEED = Number(process.env.VARVE_FAULTS_SEED ?? 1);

/** A repeatable series of choices. Each name has its own, so tests that run side by side don't disturb each other. */
export class Dice {
  private state = SEED;

  constructor(name: string) {
    for (const byte of Buffer.from(name)) this.state = Math.imul(this.state ^ byte, 16_777_619);
  }

  /** From 0 up to, but not including, `limit`. The generator is Mulberry32. */
  below(limit: number): number {
    this.state = (this.state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(this.state ^ (this.state >>> 15), this.state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return Math.floor((((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32) * limit);
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)] as T;
  }
}

/** Asks until the answer is truthy. */
export async function until<T>(what: string, ask: () => T | Promise<T>): Promise<NonNullable<T>> {
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; await sleep(POLL_MS)) {
    const answer = await ask();
    if (answer) return answer;
  }
  throw new Error(`Gave up waiting for ${what}`);
}

/** Rows that compress badly, so that their file is fetched in ranges, where a missing part would read as zeros. */
export function bulkyRows(): { id: number; a: number; b: number }[] {
  const dice = new Dice('bulk');
  return Array.from({ length: 40_000 }, (_, id) => ({ id, a: dice.below(2 ** 32), b: dice.below(2 ** 32) }));
}
