import { day, HISTORY, PERIOD, tuples } from '../support/merges.js';
import { schemaOf } from '../support/request-parts.js';

export function applyBehaviour(subject) {
  let target;
  beforeEach(() => (target = subject.table()));
  const write = (rows, table = target) =>
    subject.job('write', { target: table, source: { rows }, mode: 'overwrite' });
  const apply = (rows, options = { keys: ['id'] }) =>
    subject.job('apply', { target, source: { rows }, ...options });
  const table = async (...columns) => tuples(await subject.rows(target), ...columns);
  const change = (type, ordinal, id, a) => ({ id, a, _change_type: type, _change_ordinal: ordinal });
  const fed = (type, version, id, a) => ({
    id,
    a,
    _change_type: type,
    _commit_version: version,
    _commit_timestamp: day(version),
  });

  describe('changelogs and feeds', () => {
    it('mirrors a history table, its own columns and hashes included', async () => {
      const source = subject.table('source');
      const load = (rows, number) =>
        subject.job('upsert', { target: source, source: { rows }, ...HISTORY, load_ts_expr: day(number) });
      const mirror = (from) =>
        subject.job('apply', {
          target,
          keys: ['id', 'version'],
          source: { changelog: { table: source, from, identifier_columns: ['id', 'version'] } },
        });
      const first = await load(
        [
          { id: 1, a: 'x' },
          { id: 2, a: 'x' },
        ],
        1,
      );
      await mirror(undefined);
      await load([{ id: 1, a: 'y' }], 2);
      expect((await mirror(first.snapshot_id)).counts).toMatchObject({
        source_rows: 3,
        new: 1,
        updated: 1,
        duplicates: 0,
      });
      const columns = [
        'id',
        'a',
        'row_hash',
        'effective_start_ts',
        'effective_end_ts',
        'is_current',
        'version',
      ];
      expect((await subject.describe(target)).schema.map(({ name }) => name)).toEqual(columns);
      expect(await table(...columns)).toEqual(tuples(await subject.rows(source), ...columns));
    });

    it('refuses changelogs that each count from 0, where their order matters', async () => {
      const of = (snapshot, ...rest) => ({ ...change(...rest), _commit_snapshot_id: snapshot });
      const monday = [of('71', 'INSERT', 0, 1, 'x'), of('72', 'INSERT', 1, 2, 'x')];
      const options = { keys: ['id'], deduplicate: true };
      expect(await subject.refusal(apply([...monday, of('73', 'DELETE', 0, 2, 'x')], options))).toMatchObject(
        { code: 'invalid_value', sample_keys: [{ id: 2 }] },
      );
      await apply(
        [...monday, of('73', 'UPDATE_BEFORE', 0, 3, 'x'), of('73', 'UPDATE_AFTER', 0, 3, 'y')],
        options,
      );
      expect(await table('id', 'a')).toEqual([
        [1, 'x'],
        [2, 'x'],
        [3, 'y'],
      ]);
    });

    it('puts a removal after the row whose sequence it shows', async () => {
      const options = { keys: ['id'], sequence_by: 'a' };
      await apply([change('INSERT', 0, 1, 5), change('INSERT', 0, 2, 5)], options);
      await apply([change('DELETE', 1, 1, 5)], options);
      await apply([change('INSERT', 0, 1, 5)], options);
      expect(await table('id')).toEqual([[2]]);
    });

    it("ends a sequenced version at its removal's own time, else at its commit", async () => {
      const schema = schemaOf({
        id: 'long',
        a: 'timestamp',
        _change_type: 'string',
        _commit_version: 'long',
        _commit_timestamp: 'timestamp',
      });
      const send = (...rows) => apply([], { source: { rows, schema }, ...HISTORY, sequence_by: 'a' });
      await send(fed('delete', 9, 1, day(1)), fed('insert', 2, 2, day(1)));
      await send(fed('insert', 2, 1, day(1)), fed('delete', 9, 2, day(5)));
      expect(await table('id', ...PERIOD)).toEqual([
        [1, 1, day(1), day(9), false],
        [2, 1, day(1), day(5), false],
      ]);
    });

    it('takes the new half of a pair even when it is dated first', async () => {
      await write([{ id: 1, a: 'old' }]);
      await apply([change('UPDATE_AFTER', 1, 1, 'new'), change('UPDATE_BEFORE', 2, 1, 'old')]);
      expect(await table('a')).toEqual([['new']]);
    });

    it('leaves no row at a key that updates only passed through', async () => {
      await write([{ id: 1, a: 'x' }]);
      await apply([
        change('UPDATE_BEFORE', 1, 1, 'x'),
        change('UPDATE_AFTER', 1, 2, 'x'),
        change('UPDATE_BEFORE', 2, 2, 'x'),
        change('UPDATE_AFTER', 2, 3, 'x'),
      ]);
      expect(await table('id')).toEqual([[3]]);
    });

    it("follows a feed's update that changes the key", async () => {
      await write([{ id: 1, a: 'x' }]);
      await apply([fed('update_preimage', 2, 1, 'x'), fed('update_postimage', 2, 9, 'x')]);
      expect(await table('id')).toEqual([[9]]);
    });

    it('keeps every change as a version dated by its commit, and replays it as nothing', async () => {
      const rows = [
        fed('insert', 1, 1, 'a'),
        fed('update_preimage', 2, 1, 'a'),
        fed('update_postimage', 2, 1, 'b'),
        fed('delete', 3, 1, 'b'),
        fed('insert', 3, 1, 'b'),
        fed('delete', 4, 1, 'b'),
        fed('insert', 5, 1, 'a'),
      ];
      await apply(rows, HISTORY);
      expect(await table('a', ...PERIOD)).toEqual([
        ['a', 1, day(1), day(2), false],
        ['a', 3, day(5), null, true],
        ['b', 2, day(2), day(4), false],
      ]);
      expect((await apply(rows, HISTORY)).committed).toBe(false);
    });

    it('takes one equal row for each removal when there are no keys', async () => {
      await write([
        { id: 1, a: null },
        { id: 1, a: null },
        { id: 1, a: null },
        { id: 2, a: 'x' },
      ]);
      const rows = [
        change('DELETE', 1, 1, null),
        change('DELETE', 1, 1, null),
        change('INSERT', 1, 2, 'x'),
        change('DELETE', 1, 3, 'y'),
        change('INSERT', 2, 3, 'y'),
      ];
      expect((await apply(rows, {})).counts).toMatchObject({ new: 2, deleted: 2, unchanged: 1 });
      expect(await table('id', 'a')).toEqual([
        [1, null],
        [2, 'x'],
        [2, 'x'],
        [3, 'y'],
      ]);
    });

    it.each([
      ['plain rows', [{ id: 1, a: 'x' }], 'schema_mismatch'],
      ['an unknown change type', [change('UPSERT', 1, 1, 'x')], 'invalid_value'],
      ['a change without an ordinal', [change('INSERT', null, 1, 'x')], 'invalid_value'],
    ])('refuses %s', async (_, rows, code) => {
      expect(await subject.failure('apply', { target, source: { rows }, keys: ['id'] })).toMatchObject({
        code,
      });
    });
  });

  describe('Debezium events', () => {
    const event = (op, lsn, row) => ({
      op,
      before: op === 'd' ? row : null,
      after: op === 'd' ? null : row,
      source: { connector: 'postgresql', lsn, ts_ms: Date.parse(day(lsn)) },
    });
    beforeEach(() =>
      subject.create(target, { schema: schemaOf({ id: 'long', a: 'string', big: 'string' }) }),
    );
    const row = (id, a, big = 'text') => ({ id, a, big });

    it('orders by log position, and ignores repeats in later batches, of deleted rows too', async () => {
      const events = [
        event('u', 3, row(1, 'b')),
        event('c', 1, row(1, 'a')),
        event('c', 2, row(2, 'a')),
        event('d', 4, { id: 2 }),
      ];
      await apply(events);
      expect(await apply(events.slice(1, 3))).toMatchObject({ committed: false, counts: { duplicates: 2 } });
      expect(await table('id', 'a')).toEqual([[1, 'b']]);
    });

    it("keeps through a purge the positions of keys that it doesn't erase", async () => {
      target = subject.table();
      const events = [event('c', 1, row(1, 'a')), event('c', 2, row(2, 'a')), event('c', 3, row(3, 'a'))];
      const options = { keys: ['id'], ...HISTORY };
      await apply([...events, event('u', 4, row(1, 'b')), event('d', 5, { id: 2 })], options);
      await subject.job('delete', {
        target,
        where: 'a IS NULL OR id = 3 OR (id = 1 AND NOT is_current)',
        purge: true,
      });
      expect((await apply(events, options)).counts).toMatchObject({ duplicates: 2, new: 1, updated: 0 });
    });

    it("never drops an incremental snapshot's read that is news", async () => {
      const read = (id, a) => {
        const { source, ...rest } = event('r', 9, row(id, a));
        return { ...rest, source: { ...source, lsn: null, snapshot: 'incremental' } };
      };
      await apply([event('c', 5, row(1, 'x'))]);
      expect((await apply([read(1, 'x'), read(2, 'x')])).counts).toMatchObject({ duplicates: 1, new: 1 });
      expect(await subject.refusal(apply([read(1, 'y')]))).toMatchObject({
        code: 'invalid_value',
        sample_keys: [{ id: 1 }],
      });
      await apply([event('c', 5, row(1, 'x')), read(1, 'y')]);
      expect(await table('id', 'a')).toEqual([
        [1, 'y'],
        [2, 'x'],
      ]);
    });

    it('fills an unavailable value from the batch, else from the table, else refuses', async () => {
      const missing = '__debezium_unavailable_value';
      await apply([event('r', 1, row(1, 'a', 'stored'))]);
      await apply([
        event('u', 2, row(1, 'b', missing)),
        event('c', 3, row(2, 'a', 'fresh')),
        event('u', 4, row(2, 'b', missing)),
      ]);
      expect(await table('id', 'a', 'big')).toEqual([
        [1, 'b', 'stored'],
        [2, 'b', 'fresh'],
      ]);
      const problem = await subject.failure('apply', {
        target,
        keys: ['id'],
        source: { rows: [event('u', 5, row(3, 'b', missing))] },
      });
      expect(problem).toMatchObject({ code: 'invalid_value', sample_keys: [{ id: 3 }] });
    });

    it('empties the table at a truncate, once', async () => {
      await apply([event('c', 1, row(1, 'a')), event('c', 2, row(2, 'a'))]);
      const batch = [event('c', 3, row(3, 'a')), event('t', 4, null), event('c', 5, row(2, 'b'))];
      await apply(batch);
      await apply([event('c', 6, row(4, 'a'))]);
      expect((await apply([event('c', 1, row(1, 'a')), ...batch])).committed).toBe(false);
      expect(await table('id', 'a')).toEqual([
        [2, 'b'],
        [4, 'a'],
      ]);
    });

    it.each([{}, HISTORY])('takes a truncate that is alone in its batch: %j', async (mode) => {
      target = subject.table();
      const options = { keys: ['id'], ...mode };
      await apply([event('c', 1, row(1, 'a')), event('c', 2, row(2, 'a'))], options);
      expect((await apply([null], options)).committed).toBe(false);
      expect((await apply([event('t', 4, null)], options)).counts).toMatchObject({ deleted: 2 });
      expect((await apply([event('c', 3, row(3, 'a'))], options)).committed).toBe(false);
      expect(await subject.rows(target, mode === HISTORY ? { as_of: 'current' } : {})).toEqual([]);
    });

    it('does not take a repeated snapshot read for a missing row', async () => {
      const options = { keys: ['id'], delete_missing: true };
      const snapshot = [event('r', 2, row(1, 'a')), event('r', 2, row(2, 'a'))];
      await apply([event('c', 1, row(3, 'a'))]);
      expect((await apply(snapshot, options)).counts).toMatchObject({ new: 2, deleted: 1 });
      expect(await apply(snapshot, options)).toMatchObject({ committed: false, counts: { deleted: 0 } });
      expect(await table('id')).toEqual([[1], [2]]);
    });

    it('removes the old key when an update changes it', async () => {
      const update = (lsn, before, after) => ({ ...event('u', lsn, after), before });
      await apply([event('c', 1, row(1, 'a')), event('c', 2, row(2, 'b')), event('c', 3, row(7, 'c'))]);
      const batch = [
        update(4, row(2, 'b'), row(3, 'b')),
        update(5, row(1, 'a'), row(2, 'a')),
        update(6, row('7', 'c'), row(7, 'd')),
        update(7, row(null, null), row(7, 'e')),
      ];
      await apply(batch);
      expect((await apply(batch)).committed).toBe(false);
      expect(await table('id', 'a')).toEqual([
        [2, 'a'],
        [3, 'b'],
        [7, 'e'],
      ]);
    });

    it("dates history by the database's commits", async () => {
      target = subject.table();
      await apply(
        [event('c', 1, row(1, 'a')), event('u', 2, row(1, 'b')), event('u', 2, row(1, 'b'))],
        HISTORY,
      );
      await apply(
        [event('u', 2, row(1, 'b')), event('u', 3, row(1, 'a')), event('d', 4, { id: 1 })],
        HISTORY,
      );
      expect(await table('a', ...PERIOD)).toEqual([
        ['a', 1, day(1), day(2), false],
        ['a', 3, day(3), day(4), false],
        ['b', 2, day(2), day(3), false],
      ]);
    });
  });
}
