import fc from 'fast-check';

import { VarveError } from '../../src/common/errors.js';

/** `VARVE_FUZZ_SCALE` multiplies the runs of a test, and `VARVE_FUZZ_SEED` gives other ones. */
export function fuzzing(numRuns: number): { seed: number; numRuns: number } {
  const { VARVE_FUZZ_SCALE = 1, VARVE_FUZZ_SEED = 1 } = process.env;
  return { seed: Number(VARVE_FUZZ_SEED), numRuns: numRuns * Number(VARVE_FUZZ_SCALE) };
}

/** Undefined when the parser refuses its input as it should: with a `VarveError` that is not `internal`. */
export function unlessRefused<T>(parse: () => T): T | undefined {
  try {
    return parse();
  } catch (error) {
    if (error instanceof VarveError && error.code !== 'internal') return undefined;
    throw error;
  }
}

/** One of the samples, with up to three stretches replaced by pieces of the grammar or by any text. */
export function nearly(samples: readonly string[], pieces: readonly string[]): fc.Arbitrary<string> {
  const piece = fc.oneof(
    { weight: 6, arbitrary: fc.constantFrom('', ...pieces) },
    fc.string({ unit: 'binary', maxLength: 2 }),
    fc.constantFrom(...pieces).map((text) => text.repeat(2000)),
  );
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), piece), { maxLength: 3 });
  return fc.tuple(fc.constantFrom(...samples), edits).map(([sample, changes]) =>
    changes.reduce((text, [place, length, added]) => {
      const at = place % (text.length + 1);
      return text.slice(0, at) + added + text.slice(at + length);
    }, sample),
  );
}

/** Changes a few bytes, and sometimes cuts off the end. */
export const byteDamage: fc.Arbitrary<(bytes: Buffer) => Buffer> = fc
  .tuple(
    fc.array(fc.tuple(fc.nat(), fc.oneof(fc.constantFrom(0, 1, 0x7f, 0x80, 0xff), fc.nat(255))), {
      maxLength: 3,
    }),
    fc.option(fc.nat(), { freq: 2 }),
  )
  .map(([changes, cut]) => (bytes: Buffer) => {
    const damaged = Buffer.from(bytes);
    for (const [place, byte] of changes) damaged[place % bytes.length] = byte;
    return damaged.subarray(0, changes.length === 0 ? (cut ?? 0) % bytes.length : undefined);
  });
