import { CURRENT, day, HISTORY, tuples } from '../support/merges.js';

const BEFORE = [1, 2, 3, 4].map((id) => ({ id, a: 'x', b: 'x' }));
const AFTER = [BEFORE[0], { id: 2, a: 'x', b: null }, BEFORE[3], { id: 5, a: 'n', b: 'n' }];

export function reviewBehaviour(subject) {
  const sets = async (id) => {
    const ids = async (set) => tuples(await subject.jobRows(id, set), 'id').flat();
    return {
      new: await ids('new'),
      updated: await ids('updated'),
      unchanged: await ids('unchanged'),
      deleted: await ids('deleted'),
    };
  };

  describe.each([
    ['current only', CURRENT],
    ['history', HISTORY],
  ])('%s', (_, mode) => {
    let snapshot;
    beforeAll(async () => {
      const target = subject.table();
      await subject.job('upsert', { target, source: { rows: BEFORE }, ...mode, load_ts_expr: day(1) });
      snapshot = { target, source: { rows: AFTER }, ...mode, delete_missing: true };
    });

    it('shows the four sets of a dry run, and writes nothing', async () => {
      const job = await subject.run('upsert', { ...snapshot, dry_run: true });
      expect(job.result).toMatchObject({
        committed: false,
        counts: { new: 1, updated: 1, unchanged: 2, deleted: 1 },
      });
      expect(await sets(job.id)).toEqual({ new: [5], updated: [2], unchanged: [1, 4], deleted: [3] });
      expect(await subject.jobRows(job.id, 'updated')).toMatchObject([
        { b: null, _before: { id: 2, b: 'x' }, _changed_columns: ['b'] },
      ]);
      expect(await subject.snapshots(snapshot.target)).toHaveLength(1);
    });

    it('trips a guard just past its share, and keeps the rows', async () => {
      const problem = await subject.failure('upsert', { ...snapshot, guards: { max_changed: '74.9%' } });
      expect(problem).toMatchObject({ code: 'guard_tripped', guard: 'max_changed', counts: { deleted: 1 } });
      expect((await sets(problem.job_id)).deleted).toEqual([3]);
      await subject.job('upsert', { ...snapshot, guards: { max_changed: '75%', max_new: 1 }, dry_run: true });
    });

    it('takes shares of the rows within scope', async () => {
      const scoped = { ...snapshot, scope: 'id >= 3', dry_run: true };
      await subject.job('upsert', { ...scoped, guards: { max_deleted: '50%' } });
      expect(await subject.failure('upsert', { ...scoped, guards: { max_deleted: '49%' } })).toMatchObject({
        code: 'guard_tripped',
      });
    });
  });

  it("keeps a table's own _before apart from the old row", async () => {
    const target = subject.table();
    const body = (_before) => ({ target, source: { rows: [{ id: 1, _before }] }, ...CURRENT });
    await subject.job('upsert', body('old'));
    const job = await subject.run('upsert', { ...body('new'), dry_run: true });
    expect(await subject.jobRows(job.id, 'updated')).toMatchObject([
      { _before_1: 'new', _before: { _before: 'old' }, _changed_columns: ['_before'] },
    ]);
  });

  it('shows a version that the batch makes and deletes as it would have been', async () => {
    const target = subject.table();
    const body = (rows, at) => ({
      target,
      source: { rows },
      ...HISTORY,
      load_ts_expr: day(at),
      order_by: 'n',
      delete_when: 'n = 3',
    });
    await subject.job('upsert', body([{ id: 1, n: 1 }], 1));
    const job = await subject.run('upsert', {
      ...body(
        [
          { id: 1, n: 2 },
          { id: 1, n: 3 },
        ],
        2,
      ),
      dry_run: true,
    });
    expect(await subject.jobRows(job.id, 'deleted')).toMatchObject([
      { n: 2, version: 2, effective_start_ts: day(2) },
    ]);
  });

  it('makes no table in a dry run', async () => {
    const target = subject.table();
    await subject.job('upsert', { target, source: { rows: BEFORE }, ...CURRENT, dry_run: true });
    expect(await subject.refusal(subject.describe(target))).toMatchObject({ code: 'table_not_found' });
  });

  it('keeps the rows of write, update and delete', async () => {
    const target = subject.table();
    await subject.job('write', { target, source: { rows: BEFORE } });
    const kept = async (kind, body) =>
      sets((await subject.run(kind, { target, keep_rows: true, ...body })).id);
    expect(await kept('write', { source: { rows: AFTER }, mode: 'overwrite' })).toEqual({
      new: [1, 2, 4, 5],
      updated: [],
      unchanged: [],
      deleted: [1, 2, 3, 4],
    });
    expect(await kept('update', { where: 'id < 3', set: { b: "'x'" } })).toEqual({
      new: [],
      updated: [2],
      unchanged: [1],
      deleted: [],
    });
    expect(await kept('delete', { where: 'id > 2' })).toEqual({
      new: [],
      updated: [],
      unchanged: [],
      deleted: [4, 5],
    });
  });
}
