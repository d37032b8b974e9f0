import fc from 'fast-check';
import { CURRENT, day, forAll, HISTORY, sorted, tuples } from '../support/merges.js';
import { pipelineTools } from '../support/pipeline-tools.js';
import { schemaOf } from '../support/request-parts.js';
import { upsertTools } from '../support/upsert-tools.js';

const SCHEMA = schemaOf({
  id: 'long',
  at: 'timestamp',
  op: 'string',
  a: 'string',
  score: 'long',
  box: 'struct<w:long,h:long>',
});
const RULES = { except_columns: ['op'], delete_when: "op = 'D'", truncate_when: "op = 'T'" };

const number = fc.constantFrom(1, 2, null);
const values = fc.record(
  {
    a: fc.constantFrom('x', 'y', null),
    score: number,
    box: fc.option(fc.record({ w: number, h: number }, { requiredKeys: [] }), { freq: 4 }),
  },
  { requiredKeys: [] },
);
const event = fc.tuple(
  fc.constantFrom(1, 2),
  fc.constantFrom(...'UUUUUUUDDT'),
  values,
  fc.subarray([0, 1, 2], { minLength: 1, maxLength: 2 }),
);

/** Events in order, each with the batches that it comes in when they are shuffled, split and repeated. */
const logs = fc.array(event, { minLength: 12, maxLength: 20 }).map((events) =>
  events.map(([id, op, given, batches], at) => ({
    row: { id: op === 'T' ? null : id, at: day(at + 1), op, ...given },
    batches,
  })),
);

/** The value after an event. `undefined` is a member that the event leaves out. */
function patched(old, given, ignoresNulls, members?) {
  if (given === undefined || (given === null && ignoresNulls)) return old ?? null;
  if (given === null || !members) return given;
  return Object.fromEntries(members.map((name) => [name, patched(old?.[name], given[name], ignoresNulls)]));
}

/** The rules, one event at a time. */
function versionsOf(rows, { ignore_nulls, update_in_place }) {
  const versions = [];
  for (const row of rows) {
    const open = versions.filter(({ id, end }) => end === null && (id === row.id || row.op === 'T'));
    const [old] = open;
    const ignores = (name) => ignore_nulls === true || Boolean(ignore_nulls?.includes(name));
    const next = {
      a: patched(old?.a, row.a, ignores('a')),
      score: patched(old?.score, row.score, ignores('score')),
      box: patched(old?.box, row.box, ignores('box'), ['w', 'h']),
    };
    const tracked = (version) =>
      JSON.stringify([version.a, version.box, update_in_place ? 0 : version.score]);
    if (row.op === 'U' && old && tracked(old) === tracked(next)) {
      Object.assign(old, next);
      continue;
    }
    for (const version of open) version.end = row.at;
    const version = versions.filter(({ id }) => id === row.id).length + 1;
    if (row.op === 'U') versions.push({ id: row.id, ...next, version, start: row.at, end: null });
  }
  return versions;
}

export function partialUpdatesBehaviour(subject) {
  let target;
  beforeEach(() => (target = subject.table()));
  const { upsert, refused, table } = upsertTools(subject, () => target);
  const periods = async (...columns) =>
    (await table('version', 'effective_start_ts', 'effective_end_ts', ...columns)).map(([, ...rest]) => rest);

  describe.each([
    ['current only', CURRENT, { ignore_nulls: true }],
    ['current only', CURRENT, { ignore_missing: true, ignore_nulls: ['a'] }],
    ['history', HISTORY, { ignore_nulls: true, update_in_place: ['score'] }],
    ['history', HISTORY, { ignore_missing: true }],
  ])('%s, %j with %j', (_, mode, partial) => {
    async function expectModel(rows) {
      const versions = versionsOf(rows, partial).filter(({ end }) => mode === HISTORY || end === null);
      const shown = mode === HISTORY ? ['version', 'effective_start_ts', 'effective_end_ts'] : [];
      expect(await table('id', 'a', 'score', 'box', ...shown)).toEqual(
        sorted(
          versions.map(({ id, a, score, box, version, start, end }) => [
            id,
            a,
            score,
            box,
            ...(mode === HISTORY ? [version, start, end] : []),
          ]),
        ),
      );
    }
    const load = (rows, options) =>
      upsert({ schema: SCHEMA, rows }, { ...mode, ...RULES, ...partial, ...options });

    it('follows the model by sequence, in any order, batches and repeats', () =>
      forAll(subject, logs, 1, async (log) => {
        target = subject.table();
        const rowsOf = (batch) => log.filter(({ batches }) => batches.includes(batch)).map(({ row }) => row);
        for (const batch of [0, 1, 2]) await load(rowsOf(batch).toReversed(), { sequence_by: 'at' });
        expect((await load(rowsOf(0), { sequence_by: 'at' })).committed).toBe(false);
        await expectModel(log.map(({ row }) => row));
      }));

    it('follows the model in order, and takes its last batch again as nothing', () =>
      forAll(subject, logs, 1, async (log) => {
        target = subject.table();
        const rows = log.map(({ row }) => row);
        const options = {
          order_by: 'at',
          tracked_columns: partial.update_in_place ? ['a', 'box'] : ['a', 'box', 'score'],
          ...(mode === HISTORY && { load_ts_expr: 'at' }),
        };
        for (const batch of [rows.slice(0, 6), rows.slice(6)]) await load(batch.toReversed(), options);
        expect((await load(rows.slice(6).toReversed(), options)).committed).toBe(false);
        await expectModel(rows);
      }));
  });

  const PARTIAL = { sequence_by: 'at', ignore_nulls: true };
  const dated = (...rows) => ({
    schema: schemaOf({ id: 'long', at: 'timestamp', a: 'string', b: 'string' }),
    rows: rows.map(([at, a, b]) => ({ id: 1, at: day(at), a, b })),
  });

  it('gives a late value to the rows that had inherited an older one', async () => {
    await upsert(dated([10, 'A', 'X'], [30, null, 'Y']), { ...HISTORY, ...PARTIAL });
    expect((await upsert(dated([20, 'B', null]), { ...HISTORY, ...PARTIAL })).counts).toMatchObject({
      updated: 1,
      unchanged: 0,
    });
    expect(await periods('a', 'b')).toEqual([
      [day(10), day(20), 'A', 'X'],
      [day(20), day(30), 'B', 'X'],
      [day(30), null, 'B', 'Y'],
    ]);
  });

  it('inherits from the stored row, not from an older event, on a table that was kept without the option', async () => {
    await upsert([{ id: 1, at: 1000, price: 10 }], { ...CURRENT, sequence_by: 'at' });
    await upsert(
      [
        { id: 1, at: 999, price: 11 },
        { id: 1, at: 1001, price: null },
      ],
      { ...CURRENT, ...PARTIAL },
    );
    expect(await table('at', 'price')).toEqual([[1001, 10]]);
    await upsert([{ id: 1, at: 1002, price: null }], { ...CURRENT, sequence_by: 'at' });
    expect(await table('at', 'price')).toEqual([[1002, null]]);
  });

  it('inherits nothing across a delete, also one that comes late', async () => {
    const options = { ...CURRENT, ...PARTIAL, delete_when: "b = 'gone'" };
    await upsert(dated([10, 'old', null], [30, null, null]), options);
    await upsert(dated([20, null, 'gone']), options);
    expect(await table('at', 'a')).toEqual([[day(30), null]]);
  });

  it.each([{ sequence_by: 'at' }, { load_ts_expr: 'at', except_columns: ['at'] }])(
    'keeps one version of updates in place, with %j',
    async (dating) => {
      const options = { ...HISTORY, ...dating, update_in_place: ['b'], on_insert_set: { sk: 'uuid()' } };
      await upsert(dated([10, 'A', '100']), options);
      const [[sk]] = await table('sk');
      for (const row of [
        [20, 'A', '200'],
        [30, 'A', '300'],
      ])
        expect((await upsert(dated(row), options)).counts).toMatchObject({
          new: 0,
          updated: 1,
          unchanged: 0,
        });
      expect(await periods('b', 'sk')).toEqual([[day(10), null, '300', sk]]);
    },
  );

  it('counts the keys that a truncate deletes, and refuses a row at its very sequence', async () => {
    const options = { ...CURRENT, truncate_when: 'id IS NULL' };
    await upsert(
      [1, 2].map((id) => ({ id, at: 1 })),
      options,
    );
    const reload = [null, 2, 3].map((id) => ({ id, at: 2 }));
    expect((await upsert(reload, options)).counts).toMatchObject({
      source_rows: 3,
      new: 1,
      updated: 1,
      deleted: 1,
      unchanged: 0,
      duplicates: 0,
    });
    expect(await refused(reload, { ...options, sequence_by: 'at' })).toMatchObject({
      code: 'invalid_value',
      detail: expect.stringContaining('truncate'),
    });
  });

  it('keeps a value that would be derived from a member that the record leaves out', async () => {
    const full = { a: 'x', box: { w: 1, h: 1 }, n: 1 };
    const derive = { a: 'upper(a)', w: 'box.w * 2' };
    const load = (rows) =>
      subject.job('upsert', { target, source: { rows, derive }, ...CURRENT, ignore_missing: true });
    await load([1, 2, 3].map((id) => ({ id, ...full })));
    await load([
      { id: 1, n: 2 },
      { id: 2, a: null, box: { w: null } },
      { id: 3, a: 'y', box: { h: 5 } },
    ]);
    expect(tuples(await subject.rows(target), 'id', 'a', 'w').join(' ')).toBe('1,X,2 2,, 3,Y,2');
  });

  it('takes a column that one file lacks as left out of its rows', async () => {
    const folder = await pipelineTools(subject).newFolder();
    await folder.put('1.csv', 'id,a,b\n1,x,x\n2,x,x\n');
    await folder.put('2.csv', 'id,a\n1,y\n');
    await folder.put('3.jsonl', '{"id":2,"b":null}\n');
    const body = { target, source: { files: folder.glob }, ...CURRENT };
    await subject.job('upsert', { ...body, ignore_missing: true });
    expect(tuples(await subject.rows(target), 'id', 'a', 'b').join(' ')).toBe('1,y,x 2,x,');
    expect((await subject.job('upsert', body)).warnings).toEqual([expect.stringContaining('ignore_missing')]);
  });

  it('fills the records of a flow, and warns of records that differ unless told what that means', async () => {
    const { declare, newFolder } = pipelineTools(subject);
    const folder = await newFolder();
    const flow = {
      source: { files: folder.glob },
      ...CURRENT,
      sequence_by: 'at',
      ignore_missing: true,
      allow_schema_evolution: true,
    };
    const pipeline = await declare(target, [flow]);
    await folder.put('1.jsonl', '{"id":1,"at":3,"a":null}\n{"id":1,"at":1,"a":"x","b":"x"}\n');
    expect((await pipeline.run()).warnings).toEqual([]);
    await folder.put('2.jsonl', '{"id":1,"at":2,"c":"new"}\n');
    await pipeline.run();
    expect(tuples(await subject.rows(target), 'at', 'a', 'b', 'c')).toEqual([[3, null, 'x', 'new']]);

    target = subject.table();
    const options = { ...CURRENT, delete_when: 'id = 3' };
    expect((await upsert([{ id: 1, a: 'x' }, { id: 3 }], options)).warnings).toEqual([]);
    expect((await upsert([{ id: 1 }, { id: 2, a: 'y' }], options)).warnings).toEqual([
      expect.stringContaining('leave out "a"'),
    ]);
  });

  it.each([
    [{ ...CURRENT, update_in_place: ['a'] }, 'invalid_request'],
    [{ ...HISTORY, update_in_place: ['a'], tracked_columns: ['a'] }, 'invalid_request'],
    [{ ...CURRENT, ignore_nulls: ['aa'] }, 'unknown_column'],
  ])('refuses %j', async (options, code) => {
    expect(await refused([{ id: 1, a: 'x' }], options)).toMatchObject({ code });
  });
}
