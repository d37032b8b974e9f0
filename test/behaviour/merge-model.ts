import fc from 'fast-check';
import { CURRENT, day, forAll, HISTORY, MERGE_ON_READ, PERIOD, sorted, tuples } from '../support/merges.js';
import { schemaOf } from '../support/request-parts.js';

const SCHEMA = schemaOf({ id: 'long', site: 'string', x: 'double', ts: 'long', op: 'string' });

const loads = fc.record({
  partitioned: fc.boolean(),
  mergeOnRead: fc.boolean(),
  batches: fc.array(
    fc.record({
      full: fc.boolean(),
      rows: fc.array(
        fc.record({
          id: fc.integer({ min: 1, max: 5 }),
          site: fc.constantFrom('a', 'b', null),
          x: fc.constantFrom(1.5, 'NaN', null),
          op: fc.constantFrom('U', 'U', 'U', 'D'),
        }),
        { minLength: 1, maxLength: 9 },
      ),
    }),
    { minLength: 3, maxLength: 4 },
  ),
});

/** The rules of an upsert, one row at a time. Without history, only a key's last row counts. */
function applyToModel(versions, rows, full, time, keepsHistory) {
  const openOf = (id) => versions.find((version) => version.id === id && version.end === null);
  const counted = keepsHistory
    ? rows
    : rows.filter((row) => row === rows.findLast(({ id }) => id === row.id));
  const counts = { new: 0, updated: 0, unchanged: 0, deleted: 0, duplicates: rows.length - counted.length };
  for (const row of counted) {
    const open = openOf(row.id);
    const same = row.op === 'D' ? !open : open?.site === row.site && open.x === row.x;
    counts[same ? 'unchanged' : row.op === 'D' ? 'deleted' : open ? 'updated' : 'new']++;
    if (same) continue;
    if (open) open.end = time;
    const version = versions.filter(({ id }) => id === row.id).length + 1;
    if (row.op === 'U') versions.push({ ...row, version, start: time, end: null });
  }
  for (const missing of versions.filter(
    ({ id, end }) => full && end === null && !rows.some((row) => row.id === id),
  )) {
    missing.end = time;
    counts.deleted++;
  }
  return counts;
}

export function mergeModelBehaviour(subject) {
  it.each([
    ['current only', CURRENT],
    ['history', HISTORY],
  ])('%s follows the model, replays as nothing, and is mirrored by its changelog', (_, mode) =>
    forAll(subject, loads, 3, async ({ partitioned, mergeOnRead, batches }) => {
      const [target, mirror] = [subject.table(), subject.table('mirror')];
      const create = {
        partition_by: partitioned ? ['site'] : [],
        table_properties: mergeOnRead ? MERGE_ON_READ[subject.format] : {},
      };
      const keepsHistory = mode === HISTORY;
      const columns = ['id', 'site', 'x', 'ts', ...(keepsHistory ? PERIOD : [])];
      const versions = [];
      let mirrored;

      for (const [index, batch] of batches.entries()) {
        const rows = batch.rows.map((row, at) => ({ ...row, ts: index * 100 + at }));
        const body = {
          target,
          create,
          source: { schema: SCHEMA, rows: rows.toReversed() },
          ...mode,
          tracked_columns: ['site', 'x'],
          order_by: ['ts'],
          except_columns: ['op'],
          delete_when: "op = 'D'",
          delete_missing: batch.full,
          load_ts_expr: day(index + 1),
        };
        const result = await subject.job('upsert', body);
        expect(result.counts).toMatchObject(
          applyToModel(versions, rows, batch.full, day(index + 1), keepsHistory),
        );
        expect((await subject.job('upsert', body)).committed).toBe(false);

        const changelog = { table: target, from: mirrored };
        await subject.job('apply', { target: mirror, create, source: { changelog } });
        mirrored = result.snapshot_id;
      }

      const expected = versions
        .filter(({ end }) => keepsHistory || end === null)
        .map(({ id, site, x, ts, version, start, end }) => [
          id,
          site,
          x,
          ts,
          ...(keepsHistory ? [version, start, end, end === null] : []),
        ]);
      expect(tuples(await subject.rows(target), ...columns)).toEqual(sorted(expected));
      expect(tuples(await subject.rows(mirror), ...columns)).toEqual(sorted(expected));
    }),
  );
}
