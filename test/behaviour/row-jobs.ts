import fc from 'fast-check';
import { EXTREME_CASES, parquetOf, sendExtreme } from '../support/extreme-values.js';
import { forAll, MERGE_ON_READ, tuples } from '../support/merges.js';
import { schemaOf } from '../support/request-parts.js';

export function rowJobsBehaviour(subject) {
  describe.each([
    ['copy-on-write', {}],
    ['merge-on-read', MERGE_ON_READ[subject.format]],
  ])('%s', (mode, table_properties) => {
    let target;
    const table = async () => tuples(await subject.rows(target), 'id', 'site', 'n');
    beforeEach(async () => {
      target = subject.table();
      const rows = [
        { id: 1, site: 'a', n: 10 },
        { id: 2, site: 'a', n: null },
        { id: 3, site: 'a', n: 30 },
        { id: 4, site: 'b', n: 40 },
      ];
      await subject.job('write', {
        target,
        source: { rows },
        create: { partition_by: ['site'], table_properties },
      });
    });

    it('updates from the old values, and leaves rows that stay the same', async () => {
      const result = await subject.job('update', {
        target,
        where: 'id < 3',
        set: { n: 'n + id', id: 'CASE WHEN n > 0 THEN n ELSE id END' },
      });
      expect(result).toMatchObject({
        counts: { updated: 1, unchanged: 1 },
        files: { scanned: 1, skipped: 1, added: 1, removed: mode === 'copy-on-write' ? 1 : 0 },
      });
      expect(await table()).toEqual([
        [10, 'a', 11],
        [2, 'a', null],
        [3, 'a', 30],
        [4, 'b', 40],
      ]);
    });

    it('deletes row after row from one file, but not where the condition is null', async () => {
      await subject.job('delete', { target, where: 'n < 20' });
      await subject.job('delete', { target, where: 'n <> 40' });
      expect((await subject.job('delete', { target, where: 'n <> 40' })).committed).toBe(false);
      expect(await table()).toEqual([
        [2, 'a', null],
        [4, 'b', 40],
      ]);
      expect((await subject.job('delete', { target, where: 'id % 4 = 2' })).files).toMatchObject({
        added: 0,
        removed: 1,
      });
    });

    it('only removes a file that a delete covers', async () => {
      const result = await subject.job('delete', { target, where: "site = 'a'" });
      expect(result).toMatchObject({ counts: { deleted: 3 }, files: { scanned: 0, added: 0, removed: 1 } });
      expect(await table()).toEqual([[4, 'b', 40]]);
    });

    it('writes nothing when one value would not survive', async () => {
      expect(await subject.failure('update', { target, set: { n: 'n / 4' } })).toMatchObject({
        code: 'invalid_value',
      });
      expect(await subject.snapshots(target)).toHaveLength(1);
    });
  });

  it('appends nothing for no rows, and overwrites with none', async () => {
    const target = subject.table();
    await subject.job('write', { target, source: { rows: [{ id: 1 }] } });
    expect((await subject.job('write', { target, source: { rows: [] } })).committed).toBe(false);
    expect(
      (await subject.job('write', { target, source: { rows: [] }, mode: 'overwrite' })).counts,
    ).toMatchObject({ deleted: 1 });
    expect(await subject.rows(target)).toEqual([]);
  });

  it('commits a txn version that changes no row, and skips a lower one', async () => {
    const target = subject.table();
    const write = (rows, version) =>
      subject.job('write', {
        target,
        source: { rows, schema: schemaOf({ id: 'long' }) },
        txn: { app_id: 'feed', version },
      });
    await write([{ id: 1 }], 1);
    expect((await write([], 9007199254740993n)).committed).toBe(true);
    expect(await write([{ id: 2 }], 9007199254740992n)).toMatchObject({ committed: false, skipped: 'txn' });
    expect((await write([{ id: 3 }], 9007199254740994n)).committed).toBe(true);
  });

  it('refuses an extreme value, or reads it back equal', () =>
    forAll(
      subject,
      fc.constantFrom(...EXTREME_CASES),
      10,
      async (extreme) => void (await sendExtreme(subject, extreme)),
    ));

  it('refuses a value that a column cannot hold, from a file or an expression', async () => {
    const target = subject.table();
    const source = { rows: [{ id: 1, until: '2024-01-01' }], schema: schemaOf({ id: 'int', until: 'date' }) };
    await subject.job('write', { target, source, create: { partition_by: ['until'] } });
    const { id: upload } = await subject.upload(await parquetOf("SELECT 1 AS id, 'infinity'::DATE AS until"));
    const refusal = { code: 'invalid_value', column: 'until' };
    expect(await subject.failure('write', { target, source: { upload }, dry_run: true })).toMatchObject(
      refusal,
    );
    expect(
      await subject.failure('update', { target, set: { until: 'date_add(until, 90000000)' } }),
    ).toMatchObject(refusal);
  });

  it('warns of settings that have no effect, and refuses them when strict', async () => {
    const body = { target: subject.table(), source: { rows: [{ id: 1, site: 'a' }] } };
    const create = {
      partition_by: ['site'],
      table_properties: { 'varve.group_comits': 'true', owner: 'ana' },
    };
    expect(await subject.job('write', { ...body, dry_run: true, strict: true })).toMatchObject({
      created: true,
      warnings: [expect.stringContaining('would create')],
    });
    const idle = [expect.stringContaining('"varve.group_comits" is stored, but')];
    expect(await subject.failure('write', { ...body, create, strict: true })).toMatchObject({
      status: 422,
      code: 'strict_violated',
      warnings: idle,
    });
    expect(await subject.job('write', { ...body, create })).toMatchObject({ created: true, warnings: idle });
    expect((await subject.job('write', { ...body, create, strict: true })).warnings).toEqual([]);
    const other = { partition_by: ['id'], table_properties: { owner: 'bo' } };
    expect((await subject.job('write', { ...body, create: other })).warnings).toEqual([
      'create.partition_by is ["id"], but the table exists and has ["site"], which it keeps.',
      'create.table_properties.owner is "bo", but the table exists and has "ana", which it keeps.',
    ]);
  });

  it('warns when it skips a txn whose rows a restore took away', async () => {
    const target = subject.table();
    const write = (version) =>
      subject.job('write', { target, source: { rows: [{ id: version }] }, txn: { app_id: 'feed', version } });
    const first = await write(1);
    await write(2);
    await subject.job('restore', { target, at: first.snapshot_id });
    expect(await write(1)).toMatchObject({ skipped: 'txn', engine: subject.engine, warnings: [] });
    expect((await write(2)).warnings).toEqual([expect.stringContaining('send a version above 2')]);
  });

  it('makes the same empty table twice without harm, but not another in its place', async () => {
    const target = subject.table();
    const definition = { schema: schemaOf({ id: 'long', site: 'string' }), partition_by: ['site'] };
    await subject.create(target, definition);
    await subject.create(target, definition);
    expect(await subject.refusal(subject.create(target, { schema: schemaOf({ id: 'long' }) }))).toMatchObject(
      { code: 'table_exists' },
    );
    expect(await subject.snapshots(target)).toHaveLength(1);
  });
}
