import fc from 'fast-check';
import { CURRENT, day, forAll, HISTORY, PERIOD, sorted } from '../support/merges.js';
import { pipelineTools, rowsOf } from '../support/pipeline-tools.js';
import { schemaOf } from '../support/request-parts.js';
import { upsertTools } from '../support/upsert-tools.js';

const SCHEMA = schemaOf({ id: 'long', v: 'string', dt: 'timestamp' });
const DATED = { ...HISTORY, snapshot_time: 'dt' };

const snapshot = fc.array(
  fc.record({ id: fc.integer({ min: 1, max: 4 }), v: fc.constantFrom('a', 'a', 'b', null) }),
  { minLength: 1, maxLength: 6 },
);
/** Jobs, each with some days' snapshots. A day may come again, with other rows. */
const deliveries = fc.array(
  fc.uniqueArray(fc.tuple(fc.integer({ min: 1, max: 7 }), snapshot), {
    selector: ([at]) => at,
    minLength: 1,
    maxLength: 4,
  }),
  { minLength: 4, maxLength: 5 },
);

/** The history of a set of snapshots, taken oldest first. */
function versionsOf(snapshots: Map<number, { id: number; v: string }[]>) {
  const versions = [];
  for (const [at, rows] of [...snapshots].sort(([left], [right]) => left - right)) {
    const held = new Map(rows.map(({ id, v }) => [id, v]));
    for (const open of versions.filter(({ end }) => end === null)) {
      if (held.get(open.id) === open.v) held.delete(open.id);
      else open.end = day(at);
    }
    for (const [id, v] of held) {
      const version = versions.filter((earlier) => earlier.id === id).length + 1;
      versions.push({ id, v, version, start: day(at), end: null });
    }
  }
  return versions;
}

export function datedSnapshotsBehaviour(subject) {
  let target;
  beforeEach(() => (target = subject.table()));
  const { upsert, refused, table } = upsertTools(subject, () => target);
  const { declare, newFolder, contents } = pipelineTools(subject);
  /** `{1: '1a 2b'}` is the snapshot of day 1. */
  const days = (snapshots) => ({
    schema: SCHEMA,
    rows: Object.entries(snapshots).flatMap(([at, rows]) =>
      rowsOf(rows).map((row) => ({ ...row, dt: day(at) })),
    ),
  });
  /** As `1a[1,3) 1b[3,)`. */
  const history = async () =>
    (await table('id', 'effective_start_ts', 'v', 'effective_end_ts'))
      .map(
        ([id, start, v, end]) =>
          `${id}${v}[${Number(start.slice(8, 10))},${end ? Number(end.slice(8, 10)) : ''})`,
      )
      .join(' ');

  it.each([
    ['a history', HISTORY],
    ['a marked history', { ...HISTORY, on_delete_set: { gone: 'true' }, scope: 'id > 0' }],
    ['the current rows', CURRENT],
  ])('makes %s of the set of snapshots, in any order and jobs', (_, mode) =>
    forAll(subject, deliveries, 1, async (jobs) => {
      target = subject.table();
      const load = (snapshots) =>
        upsert(
          {
            schema: SCHEMA,
            rows: snapshots.flatMap(([at, rows]) => rows.map((row) => ({ ...row, dt: day(at) }))),
          },
          { ...mode, snapshot_time: 'dt' },
        );
      for (const job of jobs) await load(job);
      const received = new Map(jobs.flat());
      expect(await load([...received])).toMatchObject({
        committed: false,
        counts: { new: 0, updated: 0, deleted: 0 },
      });

      const versions = versionsOf(received);
      if (mode === CURRENT) {
        const open = versions.filter(({ end }) => end === null);
        return expect(await table('id', 'v', 'dt')).toEqual(
          sorted(open.map(({ id, v }) => [id, v, undefined])),
        );
      }
      const mark = ({ id, end }) =>
        mode === HISTORY
          ? undefined
          : (end && !versions.some((next) => next.id === id && next.start === end)) || null;
      expect(await table('id', 'v', ...PERIOD, 'gone')).toEqual(
        sorted(
          versions.map((row) => [
            row.id,
            row.v,
            row.version,
            row.start,
            row.end,
            row.end === null,
            mark(row),
          ]),
        ),
      );
    }),
  );

  it('slots in a late snapshot, remembers one that changes nothing, and takes a correction', async () => {
    const options = { ...DATED, on_insert_set: { sk: 'uuid()' } };
    await upsert(days({ 3: '1a 2a' }), options);
    const keys = await table('id', 'sk');
    expect(await upsert(days({ 1: '1a 2a' }), options)).toMatchObject({ counts: { new: 2 } });
    expect((await upsert(days({ 2: '2a' }), options)).counts).toMatchObject({
      new: 0,
      unchanged: 1,
      deleted: 1,
    });
    expect(await history()).toBe('1a[1,2) 1a[3,) 2a[1,)');
    expect(await upsert(days({ 5: '1a 2a' }), options)).toMatchObject({
      committed: true,
      counts: { unchanged: 2 },
    });
    await upsert(days({ 4: '1a 2b' }), options);
    expect(await history()).toBe('1a[1,2) 1a[3,) 2a[1,4) 2b[4,5) 2a[5,)');
    expect((await upsert(days({ 2: '1a 2a', 4: '1a 2a' }), options)).counts).toMatchObject({
      new: 1,
      updated: 1,
      unchanged: 2,
    });
    expect(await history()).toBe('1a[1,) 2a[1,)');
    expect(await table('id', 'sk')).toEqual(keys);
  });

  it('backfills more snapshots than one mask has bits', async () => {
    const hours = Array.from({ length: 130 }, (_, hour) =>
      new Date(Date.UTC(2024, 0, 1, hour)).toISOString(),
    );
    const rows = hours.flatMap((dt, hour) => [
      { id: 1, v: 'a', dt },
      { id: 2, v: hour < 72 ? 'a' : 'b', dt },
    ]);
    expect((await upsert({ schema: SCHEMA, rows }, DATED)).counts).toMatchObject({
      new: 2,
      updated: 1,
      unchanged: 257,
    });
    expect(await history()).toBe('1a[1,) 2a[1,4) 2b[4,)');
  });

  it('guards each snapshot, and takes an empty one only when told to', async () => {
    const guards = { max_deleted: '50%', max_new: '10%' };
    const problem = await refused(days({ 1: '1a 2a 3a', 2: '1a', 3: '1a' }), { ...DATED, guards });
    expect(problem).toMatchObject({ guard: 'max_deleted', detail: expect.stringContaining(day(2)) });
    expect(await subject.jobRows(problem.job_id, 'deleted')).toHaveLength(2);
    expect(await subject.jobRows(problem.job_id, 'unchanged')).toHaveLength(2);
    await upsert(days({ 1: '1a 2a 3a 4a', 3: '1a 2a', 4: '1a' }), { ...DATED, guards });
    expect(await refused([], DATED)).toMatchObject({ guard: 'min_source_rows' });
    const empty = { ...HISTORY, snapshot_time: day(2) };
    expect(await refused([], empty)).toMatchObject({ guard: 'min_source_rows' });
    await upsert([], { ...empty, guards: { min_source_rows: 0 } });
    expect(await history()).toBe('1a[1,2) 1a[3,) 2a[1,2) 2a[3,4) 3a[1,2) 4a[1,2)');
  });

  it('leaves a key as it was on the days when its row is set aside', async () => {
    const options = {
      ...DATED,
      on_bad_row: 'reject',
      expect: { known: "v <> '?'" },
      guards: { max_rejected: 2 },
    };
    await upsert(days({ 1: '1a 2a 3a' }), options);
    expect(
      (await upsert(days({ 2: '1? 2b', 3: '1? 2?', 4: '1a 2? 3?', 5: '1a 2c' }), options)).counts.rejected,
    ).toBe(5);
    expect(await history()).toBe('1a[1,) 2a[1,2) 2b[2,5) 2c[5,) 3a[1,2)');
    expect((await upsert(days({ 2: '1a 2?' }), options)).counts).toMatchObject({
      rejected: 1,
      updated: 0,
      deleted: 0,
    });
    expect(await history()).toBe('1a[1,) 2a[1,2) 2b[2,5) 2c[5,) 3a[1,2)');
  });

  it('keeps the snapshots of each scope apart', async () => {
    await upsert(days({ 1: '1a', 3: '1b' }), { ...DATED, scope: 'id = 1' });
    await upsert(days({ 2: '2a' }), { ...DATED, scope: 'id = 2' });
    await upsert(days({ 1: '2b' }), { ...DATED, scope: 'id = 2' });
    expect(await history()).toBe('1a[1,3) 1b[3,) 2b[1,2) 2a[2,)');
  });

  it('takes over a history, and will not write over a change made without it', async () => {
    const plain = (at) => ({ ...HISTORY, delete_missing: true, load_ts_expr: day(at) });
    await upsert(rowsOf('1a 2a'), plain(1));
    await upsert(rowsOf('1b'), plain(5));
    expect((await refused(rowsOf('2c'), plain(3))).detail).toContain('use snapshot_time');
    await upsert(days({ 3: '1b' }), DATED);
    await upsert(days({ 4: '1c' }), DATED);
    expect(await history()).toBe('1a[1,3) 1b[3,4) 1c[4,5) 1b[5,) 2a[1,3)');
    await upsert(rowsOf('1d'), plain(9));
    expect((await refused(days({ 7: '1e' }), DATED)).detail).toContain('reset_state');
    await upsert(days({ 7: '1e' }), { ...DATED, reset_state: true });
    expect(await history()).toContain('1b[5,7) 1e[7,9) 1d[9,)');
  });

  it('has null for a column that a snapshot lacks, and amends one in place', async () => {
    const options = { ...HISTORY, allow_schema_evolution: true, update_in_place: ['v'] };
    await upsert([{ id: 1, v: 'a', phone: '1' }], { ...options, snapshot_time: day(2) });
    await upsert([{ id: 1, v: 'a' }], { ...options, snapshot_time: day(1) });
    expect(
      (await upsert([{ id: 1, v: 'b', phone: '1' }], { ...options, snapshot_time: day(3) })).counts.updated,
    ).toBe(1);
    expect(await table('version', 'v', 'phone')).toEqual([
      [1, 'a', null],
      [2, 'b', '1'],
    ]);
  });

  it.each([
    [HISTORY, history, '1a[1,) 2a[1,2) 2b[2,) 3a[1,2)'],
    [CURRENT, () => contents(target), '1a 2b'],
  ])("takes a flow's files of one time for one snapshot, across runs (%#)", async (mode, shown, expected) => {
    const folder = await newFolder();
    const pipeline = await declare(target, [
      { source: { files: folder.glob }, ...mode, snapshot_time: 'dt' },
    ]);
    for (const [at, lines] of [
      '1,a,2024-01-01\n2,a,2024-01-01',
      '2,b,2024-01-02',
      '3,a,2024-01-01\n1,a,2024-01-02',
    ].entries()) {
      await folder.put(`${at}.csv`, `id,v,dt\n${lines}\n`);
      await pipeline.run();
    }
    expect(await shown()).toBe(expected);
  });

  it.each([{ sequence_by: 'dt' }, { load_ts_expr: 'dt' }, { ignore_nulls: true }, { delete_missing: false }])(
    'refuses %j by name',
    async (options) => {
      const { code, detail } = await refused(days({ 1: '1a' }), { ...DATED, ...options });
      expect([code, detail]).toEqual([
        'invalid_request',
        expect.stringMatching(`snapshot_time.*${Object.keys(options)[0]}`),
      ]);
    },
  );
}
