import type { Field } from '../../../common/schema.js';
import { compareScalars, type Scalar } from '../../../common/values.js';
import type { DataFile } from '../../../formats/data-file.js';

export type Value = NonNullable<Scalar>;

/** How many leading items pass a test that, along the list, holds and then stops holding. */
export function countLeading<T>(sorted: readonly T[], holds: (item: T) => boolean): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (holds(sorted[middle] as T)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A bound that was cut inside a surrogate pair would reach the engine as another string. */
export function survivesAsLiteral(value: Value): boolean {
  return typeof value !== 'string' || value.isWellFormed();
}

/** The most files that one value of the column could be in: 1 when they are clustered by it. */
export function overlapDepth(files: readonly DataFile[], column: Field): number {
  const bounds = files.map((file) => file.bounds(column)).filter(({ mayHaveValue }) => mayHaveValue);
  const starts = bounds.flatMap(({ min }) => min ?? []).sort(compareScalars);
  const ends = bounds.flatMap(({ max }) => max ?? []).sort(compareScalars);
  const openBelow = bounds.length - starts.length;
  return starts.reduce<number>((deepest, start, index) => {
    const ended = countLeading(ends, (end) => compareScalars(end, start) < 0);
    return Math.max(deepest, openBelow + index + 1 - ended);
  }, openBelow);
}
