import { setTimeout as sleep } from 'node:timers/promises';
import { ok } from '../support/client.js';
import { CURRENT, day, HISTORY, MERGE_ON_READ, tuples } from '../support/merges.js';
import { pipelineTools, rowsOf } from '../support/pipeline-tools.js';
import { reviewTools } from '../support/reviews.js';

const PLAIN = { ...CURRENT, hash_col: null };
const STALE = { code: 'preview_stale', status: 409 };

function tools(subject) {
  const preview = async (kind, body) => (await subject.run(kind, { ...body, dry_run: true })).id;
  return { ...pipelineTools(subject), ...reviewTools(() => subject.client), preview };
}

export function approvalsBehaviour(subject) {
  const { approve, reject, reviews, preview, upsert, contents, commits } = tools(subject);

  it('commits what a dry run showed, once, though the source has moved', async () => {
    const [table, target] = [subject.table(), subject.table()];
    await upsert(target, '1a 2a 3a');
    await upsert(table, '1b 2a 4n');
    const id = await preview('upsert', {
      target,
      source: { table },
      ...PLAIN,
      delete_missing: true,
      commit_message: 'Größe ✓\n"x"',
    });
    expect(await reviews({ target })).toMatchObject([{ job_id: id, reason: 'dry_run', counts: { new: 1 } }]);
    await upsert(table, '1z 2z 9z');

    const [first, second] = await Promise.all([approve(id), approve(id)]);
    expect(first).toMatchObject({
      id: second.id,
      result: { committed: true, counts: { new: 1, updated: 1, deleted: 1 } },
    });
    expect((await approve(id)).id).toBe(first.id);
    expect(await contents(target)).toBe('1b 2a 4n');
    expect(await subject.snapshots(target)).toMatchObject([
      { commit_message: null },
      { commit_message: 'Größe ✓\n"x"', actor: null },
    ]);
    expect(await reviews({ job: id })).toMatchObject([{ status: 'approved', approval_job_id: first.id }]);
    expect(await subject.refusal(reject(id))).toMatchObject({ code: 'not_reviewable' });
  });

  it('waives a tripped guard, unless the rows that were read have changed', async () => {
    const target = subject.table();
    await upsert(target, '1a 2a 3a');
    const trip = async (rows) =>
      (
        await subject.failure('upsert', {
          target,
          source: { rows: rowsOf(rows) },
          ...PLAIN,
          guards: { max_changed: 0 },
        })
      ).job_id;
    const [one, other, unwanted] = [await trip('1b'), await trip('1a 2c'), await trip('3d')];
    await approve(one);
    expect(await subject.refusal(approve(other))).toMatchObject(STALE);
    expect(await subject.refusal(approve(other))).toMatchObject(STALE);
    await reject(unwanted);
    expect(await subject.refusal(approve(unwanted))).toMatchObject({ code: 'not_reviewable' });
    expect(await contents(target)).toBe('1b 2a 3a');
    expect(await reviews({ target })).toEqual([]);
    expect(await commits(target)).toBe(2);
  });
}

/** Too many cases to run on every store and engine. */
export function movedTargetCases(subject) {
  const { approve, preview, append, remove, contents } = tools(subject);
  const upserting = (rows, more) => ['upsert', { source: { rows: rowsOf(rows) }, ...PLAIN, ...more }];
  const optimize = (target) => subject.job('optimize', { target });
  const change = (id) => (target) =>
    subject.job('update', { target, where: `id = ${id}`, set: { v: "'x'" } });

  describe.each([
    ['copy-on-write', () => ({})],
    ['merge-on-read', () => MERGE_ON_READ[subject.format]],
  ])('%s', (_, properties) => {
    it.each([
      ['another key in the same file', upserting('1b 5n'), change(2), '1b 2x 3a 4a 5n'],
      ['a compaction', upserting('1b 3b', { delete_missing: true }), optimize, '1b 3b'],
      [
        'a row outside scope',
        upserting('1b', { delete_missing: true, scope: 'id < 3' }),
        change(3),
        '1b 3x 4a',
      ],
      [
        'a row outside where',
        ['update', { where: 'id = 1', set: { v: "'b'" } }],
        (t) => remove(t, 2),
        '1b 3a 4a',
      ],
      ['a compaction of a file that goes whole', ['delete', { where: 'id < 4' }], optimize, '4a'],
      [
        'a compaction before an overwrite',
        ['write', { source: { rows: rowsOf('9o') }, mode: 'overwrite' }],
        optimize,
        '9o',
      ],
      [
        'anything before an append',
        ['write', { source: { rows: rowsOf('1a') } }],
        change(1),
        '1a 1x 2a 3a 4a',
      ],
      ['a key that it found unchanged', upserting('1a 2b'), change(1), STALE],
      ['a key that it found absent', upserting('5n'), (t) => append(t, '5z'), STALE],
      [
        'a row that delete_missing would take',
        upserting('1a', { delete_missing: true }),
        (t) => append(t, '7z'),
        STALE,
      ],
      ['a row that now meets where', ['delete', { where: "v = 'x'" }], change(4), STALE],
      [
        'a new column',
        upserting('1b'),
        (target) => subject.job('alter', { target, add_columns: [{ name: 'w', type: 'int' }] }),
        STALE,
      ],
    ])('meets %s', async (_, [kind, body], meanwhile, expected) => {
      const target = subject.table();
      await append(target, '1a 2a', { create: { table_properties: properties() } });
      await append(target, '3a 4a');
      const id = await preview(kind, { target, ...body });
      await meanwhile(target);
      const before = await contents(target);
      if (expected === STALE) expect(await subject.refusal(approve(id))).toMatchObject(STALE);
      else await approve(id);
      expect(await contents(target)).toBe(expected === STALE ? before : expected);
    });
  });
}

export function approvedContentBehaviour(subject) {
  const { approve, preview, append, upsert, contents, commits } = tools(subject);

  it('takes as many copies of a moved row as it showed', async () => {
    const target = subject.table();
    await append(target, '1a 1a');
    await append(target, '1a 2a');
    const rows = [1, 1].map((id) => ({ id, v: 'a', _change_type: 'DELETE', _change_ordinal: 0 }));
    const id = await preview('apply', { target, source: { rows } });
    await subject.job('optimize', { target });
    await approve(id);
    expect(await contents(target)).toBe('1a 2a');
  });

  it('commits the very values that were shown, of every type, into a table that it makes', async () => {
    const target = subject.table();
    const rows = [
      { id: 9007199254740993n, tags: ['a', null], box: { h: 1.5, at: '2024-01-01' }, none: null },
    ];
    const derive = {
      stamp: 'current_timestamp()',
      luck: 'uuid()',
      price: 'CAST(1.10 AS DECIMAL(20,2))',
      raw: "CAST('é' AS BINARY)",
    };
    const id = await preview('upsert', { target, source: { rows, derive }, ...HISTORY });
    const rival = await preview('write', { target, source: { rows } });
    expect((await approve(id)).result).toMatchObject({ created: true, format: subject.format });
    expect(await subject.rows(target)).toEqual(await subject.jobRows(id, 'new'));
    expect(await subject.refusal(approve(rival))).toMatchObject(STALE);
  });

  it('lands new columns, sequence memory, rejected rows and the txn with the rows', async () => {
    const target = subject.table();
    const create = {
      table_properties: subject.format === 'delta' ? { 'delta.columnMapping.mode': 'name' } : {},
    };
    const job = (rows) => ({
      ...{
        target,
        create,
        source: { rows },
        ...HISTORY,
        sequence_by: 'n',
        load_ts_expr: day(1),
        delete_when: "v = 'gone'",
      },
      ...{ allow_schema_evolution: true, on_bad_row: 'reject', expect: { sane: 'id < 100' } },
    });
    await approve(
      await preview(
        'upsert',
        job([
          { id: 1, v: 'gone', n: day(5) },
          { id: 2, v: 'a', n: day(1) },
        ]),
      ),
    );
    const txn = { app_id: 'loader', version: 1 };
    const wider = job([
      { id: 2, v: 'b', n: day(2), w: 7 },
      { id: 100, v: 'bad', n: day(2), w: 0 },
    ]);
    const { id } = await approve(await preview('upsert', { ...wider, txn }));
    expect(await subject.jobRows(id, 'rejected')).toMatchObject([
      { reason: 'sane', row_number: 2, job_id: id },
    ]);
    expect(await subject.job('upsert', { ...wider, txn })).toMatchObject({ skipped: 'txn' });
    await subject.job('upsert', job([{ id: 1, v: 'late', n: day(3), w: null }]));
    expect(tuples(await subject.rows(target), 'id', 'v', 'w', 'is_current')).toEqual([
      [1, 'late', null, false],
      [2, 'a', null, false],
      [2, 'b', 7, true],
    ]);
  });

  it('approves an alter, a restore, an optimize and a purge', async () => {
    const target = subject.table();
    const { snapshot_id: at } = await append(target, '1a');
    await append(target, '2a');
    await approve(await preview('restore', { target, at }));
    await append(target, '3a 4a');
    expect((await approve(await preview('optimize', { target }))).result).toMatchObject({
      files: { added: 1, removed: 2 },
    });
    const { result } = await approve(await preview('delete', { target, where: 'id = 3', purge: true }));
    expect(result.snapshots_holding_rows).toHaveLength(2);
    await approve(await preview('alter', { target, add_columns: [{ name: 'w', type: 'int' }] }));
    expect(tuples(await subject.rows(target), 'id', 'w')).toEqual([
      [1, null],
      [4, null],
    ]);
  });

  it("waives no rule of the table's, and has nothing to approve in a job that committed", async () => {
    const target = subject.table();
    await subject.create(target, {
      schema: [
        { name: 'id', type: 'long' },
        { name: 'v', type: 'string', nullable: false },
      ],
    });
    const { job_id } = await subject.failure('write', {
      target,
      source: { rows: [{ id: 1, v: 'a' }] },
      guards: { max_new: 0 },
    });
    const { id } = await approve(job_id);
    expect(await subject.refusal(approve(id))).toMatchObject({ code: 'not_reviewable' });
    const update = { target, set: { v: 'NULL' }, guards: { max_updated: 0 } };
    const tripped = await subject.failure('update', update);
    expect(await subject.refusal(approve(tripped.job_id))).toMatchObject({ code: 'constraint_violated' });
    expect(await contents(target)).toBe('1a');
  });

  it('does not append again once the approval has been deleted', async () => {
    const target = subject.table();
    await upsert(target, '1a');
    const id = await preview('write', { target, source: { rows: rowsOf('2a') } });
    ok(await subject.client.delete(`/v1/jobs/${(await approve(id)).id}`));
    expect(await subject.refusal(approve(id))).toMatchObject({ code: 'not_reviewable' });
    expect(await commits(target)).toBe(2);
  });
}

export function flowReviewsBehaviour(subject) {
  const { approve, reject, reviews, declare, failure, newFolder, append, contents, commits } = tools(subject);
  const csv = (rows) =>
    `id,v\n${rowsOf(rows)
      .map(({ id, v }) => `${id},${v}\n`)
      .join('')}`;

  it("lands a stopped flow's batch as it was shown, or moves past it", async () => {
    const [target, folder] = [subject.table(), await newFolder()];
    const pipeline = await declare(target, [
      { source: { files: folder.glob, max_files: 1 }, ...PLAIN, guards: { max_changed: 1 } },
    ]);
    await folder.put('1.csv', csv('8x 9x'));
    await folder.put('2.csv', csv('1a 2a'));
    await folder.put('3.csv', csv('3a'));
    await reject((await failure(pipeline)).job_id);

    const [earlier, later] = [await failure(pipeline), await failure(pipeline)];
    expect(await reviews({ target })).toMatchObject([
      { job_id: later.job_id, pipeline: pipeline.name, flow: 'f0' },
    ]);
    expect(tuples(await subject.jobRows(earlier.job_id, 'new'), 'id').flat()).toEqual([1, 2]);
    await folder.put('2.csv', csv('1z 2z'));
    await approve(earlier.job_id);
    expect(await subject.refusal(approve(later.job_id))).toMatchObject(STALE);
    expect(await pipeline.flow()).toMatchObject({ position: { files: 2 }, last_error: null });
    await pipeline.run();
    expect(await contents(target)).toBe('1a 2a 3a');
  });

  it("previews each flow's next batch, and moves nothing until it is approved", async () => {
    const [table, target, folder] = [subject.table(), subject.table(), await newFolder()];
    await append(table, '1s');
    await append(target, '0t');
    await folder.put('1.csv', csv('2f'));
    await folder.put('2.csv', csv('3f'));
    const pipeline = await declare(target, [
      { source: { stream: { table } } },
      { source: { files: folder.glob, max_files: 1 } },
    ]);
    const dryRun = async () =>
      ok(await subject.post(`${pipeline.path}/runs`, { dry_run: true }, { headers: { prefer: 'wait=60' } }));
    await reject((await dryRun()).id);
    const { id, result } = await dryRun();
    expect(result).toMatchObject({ committed: false, dry_run: true, counts: { new: 2 } });
    expect((await subject.get(`/v1/jobs/${id}/rows`, { set: 'new' })).status).toBe(400);
    expect(ok(await subject.get(`/v1/jobs/${id}/rows`, { set: 'new', flow: 'f1' })).rows).toEqual([
      { id: 2, v: 'f' },
    ]);
    expect(await commits(target)).toBe(1);

    await append(table, '4s');
    await approve(id);
    expect(await contents(target)).toBe('0t 1s 2f');
    await pipeline.run({ commit_message: 'The rest' });
    expect(await contents(target)).toBe('0t 1s 2f 3f 4s');
    expect((await subject.snapshots(target)).at(-1)).toMatchObject({ commit_message: 'The rest' });
  });

  it('rewinds rows, positions and memory in one commit, and skips a bad file', async () => {
    const [table, target, folder] = [subject.table(), subject.table(), await newFolder()];
    const events = { ...PLAIN, sequence_by: 'n' };
    const pipeline = await declare(target, [
      { source: { files: folder.glob, max_files: 1 }, ...events },
      { source: { stream: { table } }, ...events },
    ]);
    await folder.put('1.csv', 'id,v,n\n1,a,1\n');
    const { snapshot_id: to } = await pipeline.run({ flows: ['f0'] });
    await folder.put('bad.csv', 'id,v,n\n1,bad,99\n5,bad,99\n');
    await folder.put('3.csv', 'id,v,n\n1,b,2\n');
    await subject.job('write', { target: table, source: { rows: [{ id: 7, v: 's', n: 1 }] } });
    await pipeline.run();
    expect(await contents(target)).toBe('1bad 5bad 7s');

    const before = await commits(target);
    expect(await subject.refusal(pipeline.post('rewind', { to, skip_files: ['bda.csv'] }))).toMatchObject({
      detail: expect.stringContaining('bad.csv'),
    });
    const { flows } = await pipeline.post('rewind', { to, skip_files: ['bad.csv'] });
    expect(flows).toMatchObject([{ position: { files: 2 }, lag: 1 }, { position: null }]);
    expect([await contents(target), await commits(target)]).toEqual(['1a', before + 1]);
    await pipeline.run();
    expect(await contents(target)).toBe('1b 7s');
    await pipeline.post('rewind', { to });
    await pipeline.run();
    expect(await contents(target)).toBe('1bad 5bad 7s');
  });

  it('mends a restored target by a rewind, to positions that a vacuum has spared', async () => {
    const [target, folder] = [subject.table(), await newFolder()];
    const pipeline = await declare(target, [
      { source: { files: folder.glob }, on_bad_row: 'reject', expect: { sane: 'id < 9' } },
    ]);
    await folder.put('1.csv', csv('1a 9x'));
    const { snapshot_id: to, counts } = await pipeline.run();
    expect(counts).toMatchObject({ new: 1, rejected: 1 });
    await sleep(1100);
    const keep_since = new Date().toISOString();
    await sleep(1100);
    await folder.put('2.csv', csv('2a'));
    await pipeline.run();
    await subject.job('vacuum', { target, retain_hours: 0, force: true, keep_since });
    await subject.job('restore', { target, at: to });
    expect(await failure(pipeline)).toMatchObject({ code: 'state_diverged' });
    await pipeline.post('rewind', { to });
    await pipeline.run();
    expect(await contents(target)).toBe('1a 2a');
  });

  it('refuses to rewind to positions that a vacuum has taken', async () => {
    const [target, folder] = [subject.table(), await newFolder()];
    const pipeline = await declare(target, [{ source: { files: folder.glob } }]);
    await folder.put('1.csv', csv('1a'));
    const { snapshot_id: to } = await pipeline.run();
    await folder.put('2.csv', csv('2a'));
    await pipeline.run();
    await subject.job('vacuum', { target, retain_hours: 0, force: true });
    expect((await subject.refusal(pipeline.post('rewind', { to }))).code).toMatch(
      /history_unavailable|snapshot_not_found/,
    );
    expect(await pipeline.run()).toMatchObject({ committed: false });
    expect(await contents(target)).toBe('1a 2a');
  });
}
