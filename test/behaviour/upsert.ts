import { CURRENT, HISTORY } from '../support/merges.js';
import { schemaOf } from '../support/request-parts.js';
import { upsertTools } from '../support/upsert-tools.js';

export function upsertBehaviour(subject) {
  let target;
  beforeEach(() => (target = subject.table()));
  const { body, upsert, refused, table } = upsertTools(subject, () => target);

  describe('current only', () => {
    it('keeps the value of a column that the source lacks, and matches names in any case', async () => {
      await upsert([{ id: 1, a: 'x', b: 'kept' }]);
      await upsert([
        { A: 'y', ID: 1 },
        { A: 'z', ID: 2 },
      ]);
      expect(await table('id', 'a', 'b')).toEqual([
        [1, 'y', 'kept'],
        [2, 'z', null],
      ]);
    });

    it('does not take rows without columns for an empty batch', async () => {
      await upsert([{ id: 1 }]);
      expect(await refused([{}])).toMatchObject({ code: 'null_key' });
    });

    it('writes no row whose tracked columns are the same', async () => {
      const options = { ...CURRENT, tracked_columns: ['a'] };
      await upsert([{ id: 1, a: 'x', seen: 1 }], options);
      expect(await upsert([{ id: 1, a: 'x', seen: 2 }], options)).toMatchObject({
        committed: false,
        counts: { unchanged: 1 },
      });
    });

    it('takes NaN as equal to NaN, and a map as equal in any order', async () => {
      const schema = schemaOf({ id: 'long', x: 'double', m: 'map<string,int>' });
      const entries = [
        { key: 'a', value: 1 },
        { key: 'b', value: null },
      ];
      await upsert({ schema, rows: [{ id: 1, x: 'NaN', m: entries }] });
      const again = await upsert({ schema, rows: [{ id: 1, x: 'NaN', m: entries.toReversed() }] });
      expect(again.committed).toBe(false);
    });

    it('orders by order_by with nulls oldest, and by source order on a tie', async () => {
      const rows = [
        { id: 1, a: 'tie', ts: 5 },
        { id: 1, a: 'later', ts: 5 },
        { id: 1, a: 'null', ts: null },
        { id: 1, a: 'old', ts: 1 },
      ];
      const { counts } = await upsert(rows, { ...CURRENT, order_by: ['ts'] });
      expect(counts).toMatchObject({ source_rows: 4, new: 1, duplicates: 3 });
      expect(await table('a')).toEqual([['later']]);
    });

    it('never leaves two rows for a key under wider dedupe_keys', async () => {
      await upsert(
        [
          { id: 1, site: 'a' },
          { id: 1, site: 'b' },
        ],
        { ...CURRENT, dedupe_keys: ['id', 'site'] },
      );
      expect(await table('id', 'site')).toEqual([[1, 'b']]);
    });

    it('deletes by a column that is left out of the table', async () => {
      const options = { ...CURRENT, except_columns: ['op'], delete_when: "op = 'D'" };
      await upsert(
        [
          { id: 1, a: 'x', op: 'I' },
          { id: 2, a: 'y', op: 'I' },
        ],
        options,
      );
      const { counts } = await upsert(
        [
          { id: 1, a: 'x', op: 'D' },
          { id: 3, a: 'z', op: 'D' },
        ],
        options,
      );
      expect(counts).toMatchObject({ new: 0, deleted: 1, unchanged: 1 });
      expect(await subject.rows(target)).toEqual([{ id: 2, a: 'y', row_hash: expect.any(String) }]);
    });

    it('deletes missing rows only within scope, and nothing for an empty source', async () => {
      await upsert([
        { id: 1, site: 'a' },
        { id: 2, site: 'a' },
        { id: 3, site: 'b' },
      ]);
      const options = { ...CURRENT, delete_missing: true, scope: "site = 'a'" };
      expect((await upsert([{ id: 1, site: 'a' }], options)).counts).toMatchObject({
        deleted: 1,
        unchanged: 1,
      });
      expect(await refused([], options)).toMatchObject({ code: 'guard_tripped', guard: 'min_source_rows' });
      const keyless = await refused([{ id: null, site: 'a' }], { ...options, null_key_policy: 'drop' });
      expect(keyless).toMatchObject({ guard: 'min_source_rows' });
      expect(await table('id')).toEqual([[1], [3]]);
    });

    it('marks a missing row once, and stamps only the rows that it adds', async () => {
      const options = (stamp) => ({
        ...CURRENT,
        delete_missing: true,
        scope: 'gone_on IS NULL',
        on_delete_set: { gone_on: `DATE '2024-01-0${stamp}'` },
        on_insert_set: { batch: `${stamp}` },
      });
      await upsert(
        [
          { id: 1, a: 'x' },
          { id: 2, a: 'y' },
        ],
        options(1),
      );
      await upsert(
        [
          { id: 2, a: 'z' },
          { id: 3, a: 'w' },
        ],
        options(2),
      );
      expect(
        (
          await upsert(
            [
              { id: 2, a: 'z' },
              { id: 3, a: 'w' },
            ],
            options(3),
          )
        ).committed,
      ).toBe(false);
      expect(await table('id', 'a', 'batch', 'gone_on')).toEqual([
        [1, 'x', 1, '2024-01-02'],
        [2, 'z', 1, null],
        [3, 'w', 2, null],
      ]);
    });

    it('moves a row to its new partition, leaving one file in each', async () => {
      const options = { ...CURRENT, create: { partition_by: ['site'] } };
      await upsert(
        [
          { id: 1, site: 'a' },
          { id: 2, site: 'a' },
          { id: 3, site: 'c' },
        ],
        options,
      );
      const { files } = await upsert(
        [
          { id: 1, site: 'b' },
          { id: 0, site: 'a' },
          { id: -1, site: null },
        ],
        options,
      );
      expect(files).toEqual({ scanned: 1, skipped: 1, added: 3, removed: 1 });
      expect(await table('id', 'site')).toEqual([
        [-1, null],
        [0, 'a'],
        [1, 'b'],
        [2, 'a'],
        [3, 'c'],
      ]);
    });

    it('adds no hash column to a table that lacks one', async () => {
      await subject.job('write', body([{ id: 1, a: 'x' }]));
      await upsert([{ id: 1, a: 'y', row_hash: 'theirs' }], { ...CURRENT, allow_schema_evolution: true });
      expect(await subject.rows(target)).toEqual([{ id: 1, a: 'y' }]);
    });

    it('takes columns named like SQL and like bookkeeping as text', async () => {
      const row = { id: 1, _pos: 1, filename: 'a', c0: 'b', select: "'); --", file_row_number: 7 };
      await upsert([row], { ...CURRENT, hash_col: null });
      await upsert([{ ...row, _pos: 2 }]);
      expect(await subject.rows(target)).toEqual([{ ...row, _pos: 2 }]);
    });
  });

  describe('refusals', () => {
    it.each([
      ['another mode', HISTORY, 'settings_conflict'],
      ['other keys', { ...CURRENT, business_keys: ['a'] }, 'settings_conflict'],
      ['another hash column', { ...CURRENT, hash_col: 'h' }, 'settings_conflict'],
      ['a tracked column that the source lacks', { ...CURRENT, tracked_columns: ['b'] }, 'unknown_column'],
      ['an unknown column in delete_when', { ...CURRENT, delete_when: 'target.b = 1' }, 'unknown_column'],
      ['a key that is left out', { ...CURRENT, except_columns: ['id'] }, 'invalid_request'],
    ])('refuses %s', async (_, options, code) => {
      await upsert([{ id: 1, a: 'x' }]);
      expect(await refused([{ id: 1, a: 'y' }], options)).toMatchObject({ code });
      expect(await table('a')).toEqual([['x']]);
    });

    it('refuses a source column named like a history column, and a missing table when told not to make it', async () => {
      expect(await refused([{ id: 1, version: 3 }], HISTORY)).toMatchObject({ code: 'schema_mismatch' });
      expect(await refused([{ id: 1 }], { ...CURRENT, create_if_not_exists: false })).toMatchObject({
        code: 'table_not_found',
      });
    });

    it('refuses two live rows only for a key that it would change', async () => {
      await subject.job(
        'write',
        body([
          { id: 1, a: 'x' },
          { id: 1, a: 'x' },
          { id: 2, a: 'x' },
        ]),
      );
      expect(
        (
          await upsert([
            { id: 1, a: 'x' },
            { id: 2, a: 'y' },
          ])
        ).counts,
      ).toMatchObject({ updated: 1, unchanged: 1 });
      expect(await refused([{ id: 1, a: 'y' }])).toMatchObject({
        code: 'duplicate_target_keys',
        sample_keys: [{ id: 1 }],
      });
    });

    it('refuses a null in a column that is not nullable, at any depth', async () => {
      const schema = [
        { name: 'id', type: 'long' },
        { name: 'a', type: 'string', nullable: false },
        { name: 's', type: 'struct<x:int not null>' },
      ];
      await subject.create(target, { schema });
      await upsert([{ id: 1, a: 'x', s: null }]);
      expect(await refused([{ id: 2, s: { x: 1 } }])).toMatchObject({
        code: 'constraint_violated',
        constraint: 'a NOT NULL',
      });
      expect(await refused([{ id: 2, a: 'x', s: { x: null } }])).toMatchObject({
        code: 'constraint_violated',
        constraint: 's.x NOT NULL',
      });
    });
  });
}
