import { CURRENT, tuples } from './merges.js';

/** Upserts onto the table that `target` names at the time. */
export function upsertTools(subject, target: () => string) {
  const body = (rows, options) => ({
    target: target(),
    source: Array.isArray(rows) ? { rows } : rows,
    ...options,
  });
  return {
    body,
    upsert: (rows, options = CURRENT) => subject.job('upsert', body(rows, options)),
    refused: (rows, options = CURRENT) => subject.failure('upsert', body(rows, options)),
    table: async (...columns) => tuples(await subject.rows(target()), ...columns),
  };
}
