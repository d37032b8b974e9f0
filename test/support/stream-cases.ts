import { readFileSync } from 'node:fs';
import { tablePath } from './client.js';
import type { Subject } from './subject.js';

export const STREAM_CASES = JSON.parse(
  readFileSync(new URL('../cases/stream-options.json', import.meta.url), 'utf8'),
).cases;

/** The six tables that the cases read, as `[change, partitioned]`. */
export const STREAM_TABLES = ['update', 'delete_append', 'overwrite'].flatMap((change) => [
  [change, false],
  [change, true],
]);

export function sorted(rows: readonly unknown[]): string[] {
  return rows.map((row) => JSON.stringify(row)).sort();
}

/** What a stream gives from the first version until it is caught up or fails, with rows as the cases list them. */
export async function readToEnd(subject: Subject, table: string, query) {
  const rows = [];
  for (let offset; ;) {
    const { status, body } = await subject.get(tablePath(table, '/stream'), {
      ...query,
      ...(offset ? { offset } : { starting_version: 0 }),
    });
    if (status !== 200) return { rows: sorted(rows), failure: body.code };
    for (const { id, val, _change_type, _commit_version } of body.rows) {
      rows.push(_change_type ? [id, val, _change_type, _commit_version] : [id, val]);
    }
    if (body.caught_up) return { rows: sorted(rows) };
    offset = body.next_offset;
  }
}

export function expectedOf({ fails, rows }) {
  return fails
    ? {
        rows: sorted([
          [1, 1],
          [2, 999],
        ]),
        failure: 'non_append_change',
      }
    : { rows: sorted(rows) };
}
