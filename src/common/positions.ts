/** Physical row numbers within one file: ascending, without repeats. */
export type Positions = Float64Array;

export const NO_POSITIONS: Positions = new Float64Array(0);

export function toPositions(numbers: ArrayLike<number>): Positions {
  const sorted = Float64Array.from(numbers).sort();
  return sorted.filter((position, at) => position !== sorted[at - 1]);
}

export function unionPositions(sets: readonly Positions[]): Positions {
  const filled = sets.filter((set) => set.length > 0);
  if (filled.length < 2) return filled[0] ?? NO_POSITIONS;
  const all = new Float64Array(filled.reduce((total, set) => total + set.length, 0));
  let at = 0;
  for (const set of filled) {
    all.set(set, at);
    at += set.length;
  }
  return toPositions(all);
}

export function subtractPositions(from: Positions, removed: Positions): Positions {
  if (removed.length === 0) return from;
  let at = 0;
  return from.filter((position) => {
    while ((removed[at] ?? Infinity) < position) at++;
    return removed[at] !== position;
  });
}
