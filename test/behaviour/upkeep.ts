import { CURRENT, MERGE_ON_READ, sorted, tuples } from '../support/merges.js';

const FORCED = { retain_hours: 0, force: true };

export function upkeepBehaviour(subject) {
  let target;
  beforeEach(() => (target = subject.table()));
  const write = (rows, options = {}) => subject.job('write', { target, source: { rows }, ...options });
  const table = async (at?) => tuples(await subject.rows(target, { at }), 'id', 'site');
  const filesRead = async (where) =>
    (await subject.job('update', { target, where, set: { site: "'x'" }, dry_run: true })).files;

  describe.each([
    ['copy-on-write', {}],
    ['merge-on-read', MERGE_ON_READ[subject.format]],
  ])('%s', (_mode, table_properties) => {
    const at = (site, ...ids) => ids.map((id) => ({ id, site }));
    let loaded;
    beforeEach(async () => {
      await write([...at('a', 1, 2, 3), ...at('b', 4, 5)], {
        create: { partition_by: ['site'], table_properties },
      });
      loaded = await write(at('a', 6, 6));
    });

    it('restores back and forth, counting only the rows that differ', async () => {
      const before = await table();
      await subject.job('delete', { target, where: 'id = 2' });
      const edited = await subject.job('update', { target, where: 'id = 4', set: { id: '40' } });
      const after = await table();

      const request = { target, at: loaded.snapshot_id };
      const tripped = await subject.failure('restore', { ...request, guards: { max_new: 1 } });
      expect(tuples(await subject.jobRows(tripped.job_id, 'new'), 'id')).toEqual([[2], [4]]);
      expect(await subject.job('restore', request)).toMatchObject({
        committed: true,
        counts: { new: 2, deleted: 1 },
      });
      expect(await table()).toEqual(before);
      expect(
        tuples(await subject.changelog(target, { from: edited.snapshot_id }), '_change_type', 'id'),
      ).toEqual(
        sorted([
          ['DELETE', 40],
          ['INSERT', 2],
          ['INSERT', 4],
        ]),
      );
      expect((await subject.job('restore', request)).committed).toBe(false);

      await subject.job('restore', { target, at: edited.snapshot_id });
      await subject.job('vacuum', { target, ...FORCED });
      expect(await table()).toEqual(after);
    });

    it('compacts each partition unseen by changelogs and streams, and only once', async () => {
      const { snapshot_id: from } = await subject.job('delete', { target, where: 'id IN (2, 4)' });
      const rows = await table();
      const { next_offset: offset } = await subject.stream(target, { starting_version: 'latest' });

      expect(await subject.job('optimize', { target })).toMatchObject({ committed: true });
      expect(await table()).toEqual(rows);
      expect(await filesRead('id > 0')).toMatchObject({ scanned: 2, skipped: 0 });
      expect(await subject.changelog(target, { from, collapse: 'none' })).toEqual([]);
      expect(await subject.stream(target, { offset })).toMatchObject({ rows: [], caught_up: true });
      expect((await subject.job('optimize', { target })).committed).toBe(false);
    });

    it('vacuums nothing that is retained, and then all that is not', async () => {
      const before = await table();
      await subject.job('delete', { target, where: 'id = 1' });
      await subject.job('delete', { target, where: 'id = 2' });
      const head = await subject.job('delete', { target, where: 'id = 6' });
      const rows = await table();

      expect(await subject.failure('vacuum', { target, retain_hours: 1 })).toMatchObject({
        code: 'invalid_request',
      });
      expect(await subject.job('vacuum', { target })).toMatchObject({
        files: { removed: 0 },
        snapshots: { expired: 0 },
      });
      const planned = await subject.job('vacuum', { target, ...FORCED, dry_run: true });
      expect(planned.files.removed).toBeGreaterThan(0);
      expect(await table(loaded.snapshot_id)).toEqual(before);

      expect(await subject.job('vacuum', { target, ...FORCED })).toMatchObject({
        snapshot_id: head.snapshot_id,
        oldest_snapshot_id: head.snapshot_id,
        snapshots: { expired: 4, retained: 1 },
      });
      expect(await table()).toEqual(rows);
      const gone = { code: expect.stringMatching(/history_unavailable|snapshot_not_found/) };
      expect(await subject.refusal(table(loaded.snapshot_id))).toMatchObject(gone);
      expect(await subject.failure('restore', { target, at: loaded.snapshot_id })).toMatchObject(gone);

      await write(at('c', 7));
      expect(tuples(await subject.changelog(target, { from: head.snapshot_id }), 'id')).toEqual([[7]]);
      expect(await subject.changelog(target)).toHaveLength(rows.length + 1);
    });
  });

  it('puts rows in the order of cluster_by, once', async () => {
    for (const first of [0, 1, 2]) {
      await write([...Array(50).keys()].map((n) => ({ id: ((n * 7) % 50) * 3 + first, site: 'a' })));
    }
    expect(await subject.failure('optimize', { target, cluster_by: ['idd'] })).toMatchObject({
      code: 'unknown_column',
    });
    expect((await subject.job('optimize', { target, cluster_by: ['ID'] })).files).toMatchObject({
      added: 1,
      removed: 3,
    });
    expect((await subject.rows(target)).map(({ id }) => id)).toEqual([...Array(150).keys()]);
    expect((await subject.job('optimize', { target, cluster_by: ['id'] })).committed).toBe(false);
  });

  describe('with sequence memory', () => {
    const upsert = (rows) => ({
      target,
      ...CURRENT,
      sequence_by: 'seq',
      delete_when: 'site IS NULL',
      source: { rows },
    });

    it('keeps the memory and txn versions through a vacuum', async () => {
      await subject.job(
        'upsert',
        upsert([
          { id: 1, site: 'a', seq: 1 },
          { id: 2, site: 'a', seq: 1 },
        ]),
      );
      const deletion = { ...upsert([{ id: 1, site: null, seq: 5 }]), txn: { app_id: 'feed', version: 3 } };
      await subject.job('upsert', deletion);
      await write([{ id: 9, site: 'z', seq: 1 }]);
      await subject.job('vacuum', { target, ...FORCED });

      expect((await subject.job('upsert', deletion)).skipped).toBe('txn');
      await subject.job('upsert', upsert([{ id: 1, site: 'late', seq: 3 }]));
      expect(await table()).toEqual([
        [2, 'a'],
        [9, 'z'],
      ]);
    });

    it('never lets a vacuum hide that a restore went behind the memory', async () => {
      const first = await subject.job(
        'upsert',
        upsert([
          { id: 1, site: 'a', seq: 1 },
          { id: 2, site: 'a', seq: 1 },
        ]),
      );
      await subject.job('upsert', upsert([{ id: 1, site: null, seq: 5 }]));
      await subject.job('restore', { target, at: first.snapshot_id });
      const next = upsert([{ id: 1, site: 'b', seq: 3 }]);
      expect((await subject.failure('upsert', next)).code).toBe('state_diverged');

      await write([{ id: 9, site: 'z', seq: 1 }]);
      await subject.job('vacuum', { target, ...FORCED });
      expect((await subject.failure('upsert', next)).code).toBe('state_lost');
    });
  });
}
