import fc from 'fast-check';

/** Rows as arrays of these columns, in an order of their own, so that two results compare as multisets. */
export function tuples(rows, ...columns) {
  return sorted(rows.map((row) => columns.map((column) => row[column])));
}

export function sorted(items) {
  const text = (item) => JSON.stringify(item, (_, value) => (typeof value === 'bigint' ? `${value}` : value));
  return items.toSorted((left, right) => (text(left) < text(right) ? -1 : 1));
}

/** Midnight of a day in January 2024, as replies show it. */
export function day(number) {
  return `2024-01-${String(number).padStart(2, '0')}T00:00:00.000000Z`;
}

export const CURRENT = { change_tracking_mode: 'current_only', business_keys: ['id'] };
export const HISTORY = { change_tracking_mode: 'track_history', business_keys: ['id'] };
export const PERIOD = ['version', 'effective_start_ts', 'effective_end_ts', 'is_current'];

export const MERGE_ON_READ = {
  delta: { 'delta.enableDeletionVectors': 'true' },
  iceberg: {
    'write.merge.mode': 'merge-on-read',
    'write.update.mode': 'merge-on-read',
    'write.delete.mode': 'merge-on-read',
  },
};

/** Seeded. `VARVE_PROPERTY_FACTOR` multiplies the runs, for a longer search. */
export function forAll(subject, arbitrary, runs, check) {
  const factor = Number(process.env.VARVE_PROPERTY_FACTOR ?? 1);
  const numRuns = subject.engine === 'spark' ? factor : runs * factor;
  const seed = subject.format === 'delta' ? 20240101 : 20240202;
  return fc.assert(fc.asyncProperty(arbitrary, check), { seed, numRuns, endOnFailure: true });
}
