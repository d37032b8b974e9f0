import type { Subject } from './subject.js';

/** A new table and short ways to commit to it. Each gives the id of the snapshot that is then current. */
export function newTable(subject: Subject, create = {}) {
  const name = subject.table();
  const commit = async (kind, body) =>
    String((await subject.job(kind, { target: name, ...body })).snapshot_id);
  const write =
    (mode) =>
    (rows, options = {}) =>
      commit('write', { source: { rows }, mode, create, ...options });
  return {
    name,
    commit,
    append: write('append'),
    overwrite: write('overwrite'),
    update: (where, set) => commit('update', { where, set }),
    delete: (where) => commit('delete', { where }),
  };
}

/** Each row's values in these columns, as one line. */
export function lines(rows, ...columns: string[]): string[] {
  return rows.map((row) => columns.map((column) => String(row[column])).join(' '));
}

/** Every batch of a stream until it is caught up. */
export async function drain(subject: Subject, table: string, query = {}) {
  const batches = [await subject.stream(table, query)];
  while (!batches.at(-1).caught_up) {
    if (batches.length > 200) throw new Error('The stream does not catch up');
    batches.push(await subject.stream(table, { ...query, offset: batches.at(-1).next_offset }));
  }
  return { batches, rows: batches.flatMap(({ rows }) => rows), offset: batches.at(-1).next_offset };
}
