import fc from 'fast-check';
import { CURRENT, day, forAll, HISTORY, PERIOD, sorted, tuples } from '../support/merges.js';
import { schemaOf } from '../support/request-parts.js';

/** Events with distinct places, then the same events shuffled, repeated and split into batches. */
const deliveries = fc
  .uniqueArray(
    fc.record({
      id: fc.integer({ min: 1, max: 3 }),
      at: fc.integer({ min: 1, max: 9 }),
      a: fc.constantFrom('x', 'y', null),
      op: fc.constantFrom('U', 'U', 'U', 'D'),
    }),
    { selector: ({ id, at }) => `${id}/${at}`, minLength: 8, maxLength: 18 },
  )
  .chain((events) => {
    const batchesOf = fc.uniqueArray(fc.integer({ min: 0, max: 3 }), { minLength: 1, maxLength: 2 });
    return fc.array(batchesOf, { minLength: events.length, maxLength: events.length }).map((places) => ({
      events,
      batches: [0, 1, 2, 3].map((batch) => events.filter((_, index) => places[index].includes(batch))),
    }));
  });

/** Each key's versions, from its events in order. */
function versionsOf(events) {
  const versions = [];
  for (const { id, at, a, op } of events.toSorted((left, right) => left.at - right.at)) {
    const earlier = versions.filter((version) => version.id === id);
    const open = earlier.find((version) => version.end === null);
    if (open && op === 'U' && open.a === a) continue;
    if (open) Object.assign(open, { end: at, gone: op === 'D' ? at : null });
    if (op === 'U') versions.push({ id, a, at, version: earlier.length + 1, end: null, gone: null });
  }
  return versions;
}

function latestOf(events, marksDeleted) {
  return [1, 2, 3].flatMap((id) => {
    const own = events.filter((event) => event.id === id).sort((left, right) => right.at - left.at);
    const row = own.find(({ op }) => op === 'U');
    const gone = own[0]?.op === 'D' ? own[0].at : null;
    return row && (marksDeleted || gone === null) ? [{ ...row, gone }] : [];
  });
}

export function sequenceBehaviour(subject) {
  const variants = [true, false].flatMap((temporal) => [
    { temporal, stored: true, marks: false },
    { temporal, stored: false, marks: false },
    { temporal, stored: true, marks: true },
  ]);

  describe.each(variants)(
    'a time: $temporal, kept in the table: $stored, deletes marked: $marks',
    ({ temporal, stored, marks }) => {
      const place = (at) => (at === null ? null : temporal ? day(at) : at);
      const schema = schemaOf({
        id: 'long',
        a: 'string',
        note: 'string',
        at: temporal ? 'timestamp' : 'long',
        op: 'string',
      });
      const columns = ['id', 'a', 'note', ...(stored ? ['at'] : []), ...(marks ? ['gone'] : [])];
      const shown = ({ id, a, at, gone }) => [
        id,
        a,
        `note ${at}`,
        ...(stored ? [place(at)] : []),
        ...(marks ? [place(gone)] : []),
      ];

      async function deliver(mode, batches) {
        const target = subject.table();
        const load = (batch) =>
          subject.job('upsert', {
            target,
            source: {
              schema,
              rows: batch.map((event) => ({ ...event, at: place(event.at), note: `note ${event.at}` })),
            },
            ...mode,
            sequence_by: 'at',
            tracked_columns: ['a'],
            except_columns: stored ? ['op'] : ['op', 'at'],
            delete_when: "op = 'D'",
            ...(marks && { on_delete_set: { gone: 'at' } }),
          });
        for (const batch of batches) await load(batch);
        expect(await load(batches.flat())).toMatchObject({
          committed: false,
          counts: { new: 0, updated: 0, deleted: 0 },
        });
        return subject.rows(target);
      }

      it('keeps the highest event, in whatever order, batches and repeats they come', () =>
        forAll(subject, deliveries, 1, async ({ events, batches }) => {
          expect(tuples(await deliver(CURRENT, batches), ...columns)).toEqual(
            sorted(latestOf(events, marks).map(shown)),
          );
        }));

      it('ends in one history, in whatever order, batches and repeats they come', () =>
        forAll(subject, deliveries, 1, async ({ events, batches }) => {
          const rows = await deliver(HISTORY, batches);
          const period = temporal ? PERIOD : ['version', 'is_current'];
          const expected = versionsOf(events).map((version) => [
            ...shown(version),
            version.version,
            ...(temporal ? [day(version.at), place(version.end)] : []),
            version.end === null,
          ]);
          expect(tuples(rows, ...columns, ...period)).toEqual(sorted(expected));
          for (const row of rows.filter(({ is_current }) => !is_current)) {
            const next = rows.find(({ id, version }) => id === row.id && version === row.version + 1);
            const times = [
              row.effective_start_ts,
              row.effective_end_ts,
              ...(next ? [next.effective_start_ts] : []),
            ];
            expect(times).toEqual(times.toSorted());
          }
        }));
    },
  );

  describe('case by case', () => {
    let target;
    beforeEach(() => (target = subject.table()));
    const schema = schemaOf({ id: 'long', a: 'string', at: 'timestamp' });
    const body = (rows, options) => ({
      target,
      source: { schema, rows: rows.map(([id, a, at]) => ({ id, a, at: at && day(at) })) },
      ...HISTORY,
      sequence_by: 'at',
      ...options,
    });
    const upsert = (rows, options) => subject.job('upsert', body(rows, options));
    const refused = (rows, options) => subject.failure('upsert', body(rows, options));

    it('counts a late event by what it does, and keeps surrogate keys with their versions', async () => {
      const options = { on_insert_set: { sk: 'uuid()' } };
      await upsert(
        [
          [1, 'a', 1],
          [1, 'c', 5],
        ],
        options,
      );
      const keys = tuples(await subject.rows(target), 'a', 'sk');
      const { counts } = await upsert(
        [
          [1, 'b', 3],
          [1, 'b', 3],
          [1, 'a', 2],
          [2, 'a', 1],
        ],
        options,
      );
      expect(counts).toEqual({
        source_rows: 4,
        new: 1,
        updated: 1,
        unchanged: 1,
        deleted: 0,
        filtered: 0,
        rejected: 0,
        dropped: 0,
        duplicates: 1,
      });
      expect(tuples(await subject.rows(target), 'a', 'sk')).toEqual(expect.arrayContaining(keys));
    });

    it('remembers across many batches, as its segments merge', async () => {
      await upsert([[1, 'a', 1]], { tracked_columns: ['a'] });
      for (let at = 20; at > 10; at--) await upsert([[1, 'a', at]]);
      await upsert([[1, 'b', 5]]);
      expect(tuples(await subject.rows(target), 'a', 'effective_start_ts')).toEqual([
        ['a', day(1)],
        ['a', day(11)],
        ['b', day(5)],
      ]);
    });

    it('takes over a history that was kept without a sequence, gaps included', async () => {
      const plain = (rows, at) =>
        upsert(rows, {
          sequence_by: undefined,
          tracked_columns: ['a'],
          delete_missing: true,
          load_ts_expr: day(at),
        });
      await plain(
        [
          [1, 'a', 2],
          [2, 'a', 2],
        ],
        2,
      );
      await plain([[2, 'a', 2]], 4);
      await upsert([[1, 'z', 3]]);
      expect(tuples(await subject.rows(target, { where: 'id = 1' }), 'a', ...PERIOD)).toEqual([
        ['a', 1, day(2), day(3), false],
        ['z', 2, day(3), day(4), false],
      ]);
      expect(await subject.refusal(plain([[2, 'b', 9]], 9))).toMatchObject({ code: 'settings_conflict' });
    });

    it('reads a sequence that is not stored in the type that the table remembers', async () => {
      const options = { except_columns: ['at'] };
      await upsert([[1, 'b', 5]], options);
      expect((await upsert([], { ...options, source: { rows: [] } })).committed).toBe(false);
      await upsert([], { ...options, source: { rows: [{ id: 1, a: 'a', at: '2024-01-02' }] } });
      expect(tuples(await subject.rows(target), 'a', ...PERIOD)).toEqual([
        ['a', 1, day(2), day(5), false],
        ['b', 2, day(5), null, true],
      ]);
    });

    it('refuses a time that would read as the end of an open row', async () => {
      const options = { current_col: null, default_expiry_value: day(5) };
      await upsert([[1, 'a', 1]], options);
      expect(await refused([[1, 'b', 5]], options)).toMatchObject({
        code: 'invalid_value',
        sample_keys: [{ id: 1 }],
      });
    });

    it('refuses what would make the order of arrival count', async () => {
      await upsert([
        [1, 'a', 1],
        [1, 'a', 2],
      ]);
      expect(await refused([[1, 'b', 2]])).toMatchObject({ code: 'invalid_value', sample_keys: [{ id: 1 }] });
      expect(
        await refused([
          [2, 'a', 1],
          [2, 'b', 1],
        ]),
      ).toMatchObject({ code: 'invalid_value', sample_keys: [{ id: 2 }] });
      expect(await refused([[1, 'b', null]])).toMatchObject({ code: 'invalid_value' });
      expect(await refused([[1, 'b', 3]], { delete_missing: true })).toMatchObject({
        code: 'invalid_request',
      });
      expect(await refused([[1, 'b', 3]], { delete_when: "target.a = 'a'" })).toMatchObject({
        code: 'invalid_request',
      });
      expect(await refused([], { source: { rows: [{ id: 1, at: day(3) }] } })).toMatchObject({
        code: 'schema_mismatch',
      });
    });

    it('keeps a remembered delete through a purge that only its nulls would match', async () => {
      const options = { ...CURRENT, delete_when: 'a IS NULL' };
      await upsert(
        [
          [1, 'a', 1],
          [1, null, 2],
          [2, 'a', 1],
        ],
        options,
      );
      await subject.job('delete', { target, where: 'a IS NULL', purge: true });
      await upsert([[1, 'a', 1]], options);
      expect(tuples(await subject.rows(target), 'id')).toEqual([[2]]);
    });

    it('refuses to purge some versions of a key whose events it remembers', async () => {
      await upsert([
        [1, 'a', 1],
        [1, 'b', 2],
        [1, 'b', 9],
        [2, 'a', 1],
        [2, 'b', 2],
      ]);
      const purge = (where) => subject.job('delete', { target, where, purge: true });
      expect(await subject.refusal(purge('NOT is_current'))).toMatchObject({
        code: 'invalid_request',
        sample_keys: [{ id: 1 }],
      });
      expect((await purge('id = 1 OR NOT is_current')).counts).toMatchObject({ deleted: 3 });
    });

    it('stops after a restore behind its memory, until it is reset', async () => {
      const first = await upsert([[1, 'a', 1]]);
      await upsert([
        [1, 'b', 2],
        [1, 'b', 3],
      ]);
      await subject.job('restore', { target, at: first.snapshot_id });
      expect(await refused([[1, 'c', 4]])).toMatchObject({ code: 'state_diverged' });
      await upsert([[1, 'c', 4]], { reset_state: true });
      await upsert([[1, 'd', 5]]);
      expect(tuples(await subject.rows(target), 'a').flat()).toEqual(['a', 'c', 'd']);
    });
  });
}
