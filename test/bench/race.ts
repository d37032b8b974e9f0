import { measure, median, megabytes } from './measure.js';
import { printTable } from './report.js';

/** A contender that takes longer than this is timed in one round only. */
const SLOW_SECONDS = 10;

export interface Contender {
  readonly name: string;
  readonly pid: number;
  /** Where it writes. It is reset before each run. */
  readonly output: { reset(): Promise<void>; bytesAdded(): Promise<number> };
  /** Untimed, before each run. */
  warm?(): Promise<unknown>;
  run(): Promise<unknown>;
  /** Absent from a floor, which does only part of the work. */
  checksum?(): Promise<string>;
}

export interface RaceRules {
  readonly rounds: number;
  readonly takesPart: (name: string) => boolean;
  readonly checks: boolean;
}

/**
 * Takes the contenders in turn, round after round, and prints medians. The first round only warms up, and
 * checks that all come to the same rows. Ratios are to the first contender. Gives the seconds by name.
 */
export async function race(
  title: string,
  entrants: readonly Contender[],
  { rounds, takesPart, checks }: RaceRules,
): Promise<Record<string, number>> {
  const contenders = entrants.filter(({ name }) => takesPart(name));
  const runs = contenders.map(() => []);
  let expected;
  for (let round = 0; round <= rounds; round++) {
    for (const [index, contender] of contenders.entries()) {
      if (runs[index][0]?.seconds > SLOW_SECONDS) continue;
      await contender.output.reset();
      await contender.warm?.();
      const measured = await measure(contender.pid, () => contender.run());
      console.error(`${title}, round ${round}: ${contender.name} took ${measured.seconds.toFixed(2)} s`);
      if (round > 0) {
        runs[index].push({ ...measured, written: await contender.output.bytesAdded() });
        continue;
      }
      if (!checks || !contender.checksum) continue;
      const checksum = await contender.checksum();
      expected ??= checksum;
      if (checksum !== expected)
        throw new Error(`${title}: ${contender.name} gave ${checksum}, not ${expected}.`);
    }
  }
  for (const { output } of contenders) await output.reset();

  const figure = (index: number, name: string) => median(runs[index].map((run) => run[name]));
  printTable(
    title,
    ['', 'Seconds', 'Relative time', 'CPU seconds', 'Peak MB', 'MB written'],
    contenders.map(({ name }, index) => [
      name,
      figure(index, 'seconds').toFixed(2),
      (figure(index, 'seconds') / figure(0, 'seconds')).toFixed(2),
      figure(index, 'cpuSeconds').toFixed(1),
      megabytes(figure(index, 'peakBytes')),
      megabytes(figure(index, 'written')),
    ]),
  );
  return Object.fromEntries(contenders.map(({ name }, index) => [name, figure(index, 'seconds')]));
}
