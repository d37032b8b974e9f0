import { setImmediate } from 'node:timers/promises';

const TURN_MS = 20;
const ITEMS_PER_CLOCK_READ = 32;

/** Maps a long list without holding up the event loop. Turns go by the clock, since items differ in cost. */
export async function mapInTurns<T, R>(items: Iterable<T>, map: (item: T) => R): Promise<R[]> {
  const results: R[] = [];
  let turnEnds = Date.now() + TURN_MS;
  for (const item of items) {
    results.push(map(item));
    if (results.length % ITEMS_PER_CLOCK_READ === 0 && Date.now() > turnEnds) {
      await setImmediate();
      turnEnds = Date.now() + TURN_MS;
    }
  }
  return results;
}
