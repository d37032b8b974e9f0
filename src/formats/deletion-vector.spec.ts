import fc from 'fast-check';
import { toPositions } from '../common/positions.js';
import { decodeFramedVector, decodeVector, encodeFramedVector, encodeVector } from './deletion-vector.js';

describe('deletion vectors', () => {
  it('lays out magic, bucket count, key and a portable bitmap', () => {
    expect(encodeVector(toPositions([0, 9])).toString('hex')).toBe(
      'd1d33964' + '0100000000000000' + '00000000' + '3a300000010000000000010010000000' + '00000900',
    );
  });

  it('keeps sparse rows, runs and rows beyond 32 bits', () => {
    const run = fc
      .tuple(fc.integer({ min: 0, max: 2 ** 34 }), fc.nat(6000), fc.integer({ min: 1, max: 3 }))
      .map(([start, length, step]) => Array.from({ length }, (_, index) => start + index * step));
    fc.assert(
      fc.property(fc.array(run, { maxLength: 4 }), (runs) => {
        const positions = toPositions(runs.flat());
        expect(decodeFramedVector(encodeFramedVector(positions), 'x').join()).toBe(positions.join());
      }),
      { seed: 1, numRuns: 30 },
    );
  });

  it('refuses a frame with any byte changed, and a vector that is cut short', () => {
    const positions = toPositions([1, 5, 70_000]);
    const frame = encodeFramedVector(positions);
    for (const at of frame.keys()) {
      const changed = Buffer.from(frame);
      changed[at] ^= 1;
      expect(() => decodeFramedVector(changed, 'dv.bin')).toThrow(/dv\.bin is damaged/);
    }
    expect(() => decodeVector(encodeVector(positions).subarray(0, -1), 'the log')).toThrow(/damaged/);
  });
});
