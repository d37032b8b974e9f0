import { CURRENT, HISTORY } from '../support/merges.js';
import { pipelineTools } from '../support/pipeline-tools.js';
import type { Subject } from '../support/subject.js';

export function tableFlowsBehaviour(subject: Subject): void {
  const { declaration, declare, append, upsert, remove, contents, versions, failure } =
    pipelineTools(subject);
  const otherFormat = subject.catalog || subject.format === 'delta' ? 'iceberg' : 'delta';

  it('appends each row once, and an idle run commits nothing', async () => {
    const [source, target] = [subject.table(), subject.table()];
    await append(source, '1a 2b');
    const pipeline = await declare(target, [{ source: { stream: { table: source, limit: 1 } } }]);
    expect(await pipeline.flow()).toMatchObject({ position: null, lag: 1, last_error: null });
    expect(await pipeline.run()).toMatchObject({
      committed: true,
      engine: subject.engine,
      counts: { new: 2 },
      flows: [{ batches: 2, caught_up: true }],
    });
    await append(source, '1a');
    const { snapshot_id } = await append(source, '3c');
    expect(await pipeline.flow()).toMatchObject({ lag: 2 });
    expect((await subject.get('/metrics')).text).toContain(
      `varve_pipeline_lag{pipeline="${pipeline.name}",flow="f0"} 2`,
    );
    const landed = await pipeline.run();

    expect(await pipeline.run()).toMatchObject({ committed: false, snapshot_id: landed.snapshot_id });
    expect(await contents(target)).toBe('1a 1a 2b 3c');
    expect(await pipeline.flow()).toMatchObject({ position: { snapshot_id }, lag: 0 });
  });

  it('feeds the next pipeline, into the other format and back', async () => {
    const [first, second, third] = [subject.table(), subject.table(), subject.table()];
    await upsert(first, '1a 2b 3c');
    const out = await declare(
      second,
      [{ source: { changelog: { table: first, identifier_columns: ['id'] } } }],
      { create: { format: otherFormat } },
    );
    const back = await declare(third, [{ source: { changelog: { table: second } } }]);
    for (const change of [
      () => upsert(first, '2x 4d'),
      () => remove(first, 1),
      () => upsert(first, '1y 2z'),
    ]) {
      await change();
      await out.run();
      await back.run();
      expect(await contents(third)).toBe(await contents(first));
    }
    expect((await subject.describe(second)).format).toBe(otherFormat);
    expect((await subject.describe(third)).schema).toEqual((await subject.describe(first)).schema);
  });

  it.each([
    ['a changelog', (table: string) => ({ changelog: { table } })],
    [
      'a change feed',
      (table: string) => ({ stream: { table, mode: 'readChangeFeed', starting_version: 0 } }),
    ],
  ])('keeps from %s the same history, however commits fall into batches', async (_, sourceOf) => {
    const [source, stepwise, atOnce, latest] = [
      subject.table(),
      subject.table(),
      subject.table(),
      subject.table(),
    ];
    const flow = { source: sourceOf(source), ...HISTORY };
    const eager = await declare(stepwise, [flow]);
    const changes = [
      () => upsert(source, '1a 2b'),
      () => upsert(source, '1c'),
      () => remove(source, 1),
      () => upsert(source, '1a 2d'),
    ];
    for (const change of changes) {
      await change();
      await eager.run();
    }
    await (await declare(atOnce, [flow])).run();
    await (await declare(latest, [{ ...flow, ...CURRENT }])).run();

    const [t0, t1, t2, t3] = (await subject.snapshots(source)).map(({ timestamp }) => timestamp);
    const expected = [
      [1, 1, 'a', t0, t1],
      [1, 2, 'c', t1, t2],
      [1, 3, 'a', t3, null],
      [2, 1, 'b', t0, t3],
      [2, 2, 'd', t3, null],
    ];
    expect(await versions(stepwise)).toEqual(expected);
    expect(await versions(atOnce)).toEqual(expected);
    expect(await contents(latest)).toBe('1a 2d');
  });

  it('makes a version of each appended commit, and moves on when no row changes', async () => {
    const [source, target] = [subject.table(), subject.table()];
    for (const rows of ['1a', '1b', '1x 1a']) await append(source, rows);
    const pipeline = await declare(target, [
      { source: { stream: { table: source, starting_version: 0 } }, ...HISTORY },
    ]);
    await pipeline.run();
    const [t0, t1, t2] = (await subject.snapshots(source)).map(({ timestamp }) => timestamp);
    const expected = [
      [1, 1, 'a', t0, t1],
      [1, 2, 'b', t1, t2],
      [1, 3, 'a', t2, null],
    ];
    expect(await versions(target)).toEqual(expected);

    await append(source, '1a');
    expect(await pipeline.run()).toMatchObject({ committed: true, counts: { unchanged: 1 } });
    await subject.job('optimize', { target: source });
    expect(await pipeline.run()).toMatchObject({ committed: true, counts: { source_rows: 0 } });
    expect(await pipeline.flow()).toMatchObject({ lag: 0 });
    expect(await versions(target)).toEqual(expected);
  });

  it('takes the initial snapshot in commit order, though it was compacted', async () => {
    const [source, history, latest] = [subject.table(), subject.table(), subject.table()];
    for (const rows of ['1c 2x', '1a', '1d', '1b']) await append(source, rows);
    await subject.job('optimize', { target: source, cluster_by: ['v'] });
    await (await declare(history, [{ source: { stream: { table: source } }, ...HISTORY }])).run();
    await (await declare(latest, [{ source: { stream: { table: source } }, ...CURRENT }])).run();
    const [t0, t1, t2, t3] = (await subject.snapshots(source)).map(({ timestamp }) => timestamp);
    expect(await versions(history)).toEqual([
      [1, 1, 'c', t0, t1],
      [1, 2, 'a', t1, t2],
      [1, 3, 'd', t2, t3],
      [1, 4, 'b', t3, null],
      [2, 1, 'x', t0, null],
    ]);
    expect(await contents(latest)).toBe('1b 2x');
  });

  it.each([
    ['a delete', (source: string) => remove(source, 2), '1e 3y'],
    [
      'a vacuum',
      (target: string) => subject.job('vacuum', { target, retain_hours: 0, force: true }),
      '1e 2x 3y',
    ],
  ])('takes the newest row of the initial snapshot after %s', async (_, change, expected) => {
    const [source, target] = [subject.table(), subject.table()];
    for (const rows of ['2x', '3y']) await append(source, rows);
    await subject.job('optimize', { target: source });
    await change(source);
    for (const rows of ['1a', '1b', '1c', '1d', '1e']) await append(source, rows);
    await (await declare(target, [{ source: { stream: { table: source } }, ...CURRENT }])).run();
    expect(await contents(target)).toBe(expected);
  });

  it('fixes "latest" at its first run, though that has no rows', async () => {
    const [source, target] = [subject.table(), subject.table()];
    await append(source, '1a');
    const pipeline = await declare(target, [
      { source: { stream: { table: source, starting_version: 'latest' } } },
    ]);
    await pipeline.run();
    await append(source, '2b');
    await pipeline.run();
    expect(await contents(target)).toBe('2b');
  });

  it('stops before a commit that it cannot take, while other flows go on', async () => {
    const [source, other, target] = [subject.table(), subject.table(), subject.table()];
    await append(source, '1a');
    await append(other, '9z');
    await remove(source, 1);
    await append(source, '2b');
    const flows = (mode: string) => [
      { source: { stream: { table: source, mode, starting_version: 0 } } },
      { source: { stream: { table: other } } },
    ];
    const pipeline = await declare(target, flows('append_only'));
    for (const failures of [1, 2]) {
      expect(await failure(pipeline)).toMatchObject({ code: 'non_append_change', flow: 'f0' });
      expect(await pipeline.flow()).toMatchObject({
        failures,
        lag: 2,
        last_error: { code: 'non_append_change', status: 409 },
      });
    }
    expect(await contents(target)).toBe('1a 9z');

    await (await pipeline.declare(declaration(target, flows('ignore_deletes')))).run();
    expect(await contents(target)).toBe('1a 2b 9z');
    expect(await pipeline.flow()).toMatchObject({ failures: 0, last_error: null });
  });

  it.each([
    ['a change feed', (table) => ({ source: { stream: { table, mode: 'read_change_feed' } }, keys: ['id'] })],
    ['a changelog', (table) => ({ source: { changelog: { table } }, ...HISTORY })],
  ])("never takes from %s the late removal of a key's old row for a delete", async (_, flowOf) => {
    const [source, target] = [subject.table(), subject.table()];
    await append(source, '1old');
    const pipeline = await declare(target, [flowOf(source)]);
    await pipeline.run();
    await append(source, '1new');
    await subject.job('delete', { target: source, where: "v = 'old'" });
    const refusal = { code: 'duplicate_identifiers', sample_keys: [{ id: 1 }] };
    expect(await failure(pipeline)).toMatchObject(refusal);
    await subject.job('update', { target: source, set: { v: "'newer'" } });
    expect(await failure(pipeline)).toMatchObject(refusal);
    expect(await contents(target)).toBe('1old');
  });

  it('drops the removal of one of several rows without a key', async () => {
    const [table, target] = [subject.table(), subject.table()];
    const rows = [
      { id: 1, v: 'a' },
      { id: null, v: 'b' },
      { id: null, v: 'c' },
    ];
    await subject.job('write', { target: table, source: { rows }, create: { partition_by: ['v'] } });
    await subject.job('delete', { target: table, where: "v = 'b'" });
    const stream = { table, mode: 'read_change_feed', starting_version: 0 };
    await (await declare(target, [{ source: { stream }, keys: ['id'], null_key_policy: 'drop' }])).run();
    expect(await contents(target)).toBe('1a');
  });

  it("wants the target's columns named as such in delete_when", async () => {
    const [table, target] = [subject.table(), subject.table()];
    await append(table, '1a');
    const pipeline = await declare(target, [
      { source: { stream: { table } }, ...HISTORY, delete_when: 'version > 1' },
    ]);
    expect((await failure(pipeline)).detail).toContain('target.version');
  });

  it('follows a new column only when allowed to', async () => {
    const [source, target] = [subject.table(), subject.table()];
    await append(source, '1a');
    const flow = { source: { changelog: { table: source } }, keys: ['id'] };
    const pipeline = await declare(target, [flow]);
    await pipeline.run();
    await subject.job('write', {
      target: source,
      source: { rows: [{ id: 2, v: 'b', w: 5 }] },
      allow_schema_evolution: true,
    });
    expect(await failure(pipeline)).toMatchObject({ code: 'schema_mismatch' });
    await (await pipeline.declare(declaration(target, [{ ...flow, allow_schema_evolution: true }]))).run();
    expect(await contents(target, { where: 'w = 5' })).toBe('2b');
  });
}
