import { mkdir, readdir, rm, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { JsonObject } from '../../src/common/json.js';
import { ok } from '../support/client.js';
import { CURRENT, HISTORY } from '../support/merges.js';
import { PipelineClient } from '../support/pipelines.js';
import type { Subject } from '../support/subject.js';

type Body = Record<string, unknown>;

/** `'1a 2b'` stands for rows of `id` and `v`. */
const rowsOf = (text: string) =>
  text.split(' ').map((row) => ({ id: parseInt(row), v: row.replace(/^\d+/, '') }));

export function pipelinesBehaviour(subject: Subject): void {
  const otherFormat = subject.catalog || subject.format === 'delta' ? 'iceberg' : 'delta';
  const declaration = (target: string, flows: Body[], rest: Body = {}): Body => ({
    target,
    engine: subject.engine,
    flows: flows.map((flow, at) => ({ name: `f${at}`, ...flow })),
    ...rest,
    create: { format: subject.format, ...(rest.create as Body) },
  });
  const declare = (target: string, flows: Body[], rest?: Body) =>
    new PipelineClient(subject.client).declare(declaration(target, flows, rest));
  const append = (target: string, rows: string, rest?: Body) =>
    subject.job('write', { target, source: { rows: rowsOf(rows) }, ...rest });
  const upsert = (target: string, rows: string) =>
    subject.job('upsert', { target, source: { rows: rowsOf(rows) }, ...CURRENT, hash_col: null });
  const remove = (target: string, id: number) => subject.job('delete', { target, where: `id = ${id}` });
  const contents = async (table: string, query?: Body): Promise<string> =>
    (await subject.rows(table, query))
      .map(({ id, v }) => `${id}${v}`)
      .sort()
      .join(' ');
  const versions = async (table: string) =>
    (await subject.rows(table))
      .map((row) => [row.id, row.version, row.v, row.effective_start_ts, row.effective_end_ts])
      .sort();
  const commits = async (table: string): Promise<number> => (await subject.snapshots(table)).length;
  const failure = (pipeline: PipelineClient): Promise<JsonObject> => subject.refusal(pipeline.run());

  async function newFolder(): Promise<{ glob: string; put(name: string, text: string): Promise<void> }> {
    const folder = join(subject.service.files, subject.table('drop'));
    await mkdir(folder);
    let seconds = 1_700_000_000;
    return {
      glob: `${folder}/*`,
      async put(name, text) {
        await writeFile(join(folder, name), text);
        await utimes(join(folder, name), seconds, seconds++);
      },
    };
  }

  describe('a flow from a table', () => {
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
  });

  describe('a flow from files', () => {
    it('reads each file once, oldest first, and never skips a bad one', async () => {
      const [target, folder] = [subject.table(), await newFolder()];
      const pipeline = await declare(target, [{ source: { files: folder.glob, max_files: 2 }, ...HISTORY }]);
      expect(await pipeline.run()).toMatchObject({ committed: false });
      await folder.put('z.csv', 'id,v\n1,x\n1,a\n');
      await folder.put('y.csv', 'id,v\n1,b\n');
      await folder.put('x.json', '{"id": 1, "v": "c"}\n');
      await pipeline.run();
      await folder.put('w.csv', 'id,v\nsix,d\n');
      expect(await failure(pipeline)).toMatchObject({ code: 'invalid_value' });
      expect(await pipeline.flow()).toMatchObject({ position: { files: 3 }, lag: 1 });
      await folder.put('w.csv', 'id,v\n1,d\n');
      await folder.put('z.csv', 'id,v\n1,rewritten\n');
      await pipeline.run();
      expect((await versions(target)).map(([, version, v]) => `${version}${v}`)).toEqual([
        '1a',
        '2b',
        '3c',
        '4d',
      ]);
    });

    it.each([
      ['CSV', (id: number) => `id,w\n${id},new\n`],
      ['JSON', (id: number) => `{"id": ${id}, "w": "new"}\n`],
    ])('keeps the value of a column that a %s file lacks and its neighbours have', async (_, partial) => {
      const [target, folder] = [subject.table(), await newFolder()];
      const pipeline = await declare(target, [{ source: { files: folder.glob }, ...CURRENT }]);
      await folder.put('1', 'id,v,w\n1,a,old\n');
      await pipeline.run();
      await folder.put('2', partial(1));
      await folder.put('3', 'id,v,w\n2,b,old\n');
      await folder.put('4', 'W,V,id\nold,c,3\n');
      await folder.put('5', partial(2));
      expect(await pipeline.run()).toMatchObject({ flows: [{ batches: 3, caught_up: true }] });
      expect(await contents(target)).toBe('1a 2b 3c');
      expect(await contents(target, { where: "w = 'new'" })).toBe('1a 2b');
    });

    it("refuses to read the target's own files", async () => {
      const folder = await newFolder();
      const target = folder.glob.replace('*', 'out');
      await folder.put('1.csv', 'id,v\n1,a\n');
      const pipeline = await declare(target, [{ source: { files: `${folder.glob}*/*.{csv,parquet}` } }]);
      await pipeline.run();
      expect(await failure(pipeline)).toMatchObject({ code: 'invalid_request' });
      expect(await contents(target)).toBe('1a');
    });

    it('takes each file as a whole snapshot with delete_missing', async () => {
      const [target, folder] = [subject.table(), await newFolder()];
      await folder.put('monday.csv', 'id,v\n1,a\n2,b\n');
      await folder.put('tuesday.csv', 'id,v\n2,c\n');
      await (
        await declare(target, [{ source: { files: folder.glob }, ...CURRENT, delete_missing: true }])
      ).run();
      expect(await contents(target)).toBe('2c');
    });

    it('applies files that hold changes', async () => {
      const [target, folder] = [subject.table(), await newFolder()];
      const header = 'id,v,_change_type,_change_ordinal\n';
      await folder.put('1.csv', `${header}1,a,INSERT,0\n2,b,INSERT,0\n`);
      await folder.put('2.csv', `${header}1,a,DELETE,1\n`);
      await (await declare(target, [{ source: { files: folder.glob }, keys: ['id'] }])).run();
      expect(await subject.rows(target)).toEqual([{ id: 2, v: 'b' }]);
    });

    it('backfills once, before the flows after it', async () => {
      const [source, target, folder] = [subject.table(), subject.table(), await newFolder()];
      await append(source, '1new');
      await folder.put('old.csv', 'id,v\n1,old\n,old\n');
      const pipeline = await declare(target, [
        { source: { files: folder.glob }, once: true, ...CURRENT },
        { source: { stream: { table: source } }, ...CURRENT },
      ]);
      expect(await failure(pipeline)).toMatchObject({ code: 'null_key' });
      expect(await pipeline.flow(1)).toMatchObject({ position: null });
      await folder.put('old.csv', 'id,v\n1,old\n2,old\n');
      await pipeline.run();
      await folder.put('late.csv', 'id,v\n3,late\n');
      expect(await pipeline.run()).toMatchObject({ committed: false });
      expect(await pipeline.flow()).toMatchObject({ finished: true, lag: 0 });
      expect(await contents(target)).toBe('1new 2old');
    });
  });

  describe('the target', () => {
    it('keeps one history across a backfill and the older commits that follow it', async () => {
      const [source, target, folder] = [subject.table(), subject.table(), await newFolder()];
      await upsert(source, '1b');
      await upsert(source, '1c');
      await folder.put('old.csv', 'id,v\n1,a\n');
      const backfill = { source: { files: folder.glob }, once: true, ...HISTORY };
      await (
        await declare(target, [backfill, { source: { changelog: { table: source } }, ...HISTORY }])
      ).run();
      expect((await versions(target)).map(([, version, v]) => `${version}${v}`)).toEqual(['1a', '2b', '3c']);
      expect(await subject.job('audit', { target, business_keys: ['id'] })).toMatchObject({ ok: true });
    });

    it('is made as declared, with the columns that history needs', async () => {
      const [source, target] = [subject.table(), subject.table()];
      const create = {
        schema: [
          { name: 'v', type: 'string', comment: 'The value' },
          { name: 'id', type: 'int', nullable: false },
        ],
        partition_by: ['v'],
        comment: 'Declared',
        table_properties: { team: 'crm' },
      };
      const pipeline = await declare(target, [{ source: { stream: { table: source } }, ...HISTORY }], {
        create,
      });
      const periods = ['effective_start_ts', 'effective_end_ts', 'is_current', 'version'].map((name) => ({
        name,
      }));
      expect(await subject.describe(target)).toMatchObject({
        ...create,
        format: subject.format,
        schema: [...create.schema, ...periods],
      });
      expect(await pipeline.flow()).toMatchObject({ lag: null, last_error: { code: 'table_not_found' } });

      await subject.job('upsert', { target: source, source: { rows: rowsOf('1a 2b') }, ...CURRENT });
      await pipeline.run();
      expect(await contents(target, { as_of: 'current' })).toBe('1a 2b');
      const contradiction = await subject.failure('upsert', {
        target,
        source: { rows: rowsOf('1c') },
        ...CURRENT,
      });
      expect(contradiction.code).toBe('settings_conflict');
    });

    it('keeps the position when the declaration is gone, and wants a reset for another source', async () => {
      const [first, second, target] = [subject.table(), subject.table(), subject.table()];
      await append(first, '1a');
      await append(second, '2b');
      const from = (table: string) => declaration(target, [{ source: { stream: { table } } }]);
      const pipeline = await new PipelineClient(subject.client).declare(from(first));
      await pipeline.run();
      await pipeline.delete();
      expect(await (await pipeline.declare(from(first))).run()).toMatchObject({ committed: false });

      await pipeline.delete();
      await pipeline.declare(from(second));
      expect(await pipeline.flow()).toMatchObject({ last_error: { code: 'settings_conflict' } });
      expect(await failure(pipeline)).toMatchObject({
        code: 'settings_conflict',
        detail: expect.stringContaining('Reset'),
      });
      expect(await pipeline.post('reset')).toMatchObject({ flows: [{ position: null, last_error: null }] });
      await pipeline.run();
      expect(await contents(target)).toBe('1a 2b');

      await pipeline.post('reset', { clear_target: true });
      await pipeline.run();
      expect(await contents(target)).toBe('2b');
    });

    it('wants a reset after it was restored to before the position', async () => {
      const [source, target] = [subject.table(), subject.table()];
      await upsert(source, '1a');
      const pipeline = await declare(target, [{ source: { changelog: { table: source } }, keys: ['id'] }]);
      const { snapshot_id } = await pipeline.run();
      await upsert(source, '1b');
      await pipeline.run();
      await subject.job('restore', { target, at: snapshot_id });
      expect(await failure(pipeline)).toMatchObject({ code: 'state_diverged' });
      await pipeline.post('reset');
      await pipeline.run();
      expect(await contents(target)).toBe('1b');
    });

    it('keeps the position through its own upkeep, and reports its loss', async () => {
      const [target, folder] = [subject.table(), await newFolder()];
      const pipeline = await declare(target, [{ source: { files: folder.glob, max_files: 1 } }]);
      for (const id of [1, 2, 3]) await folder.put(`${id}.csv`, `id,v\n${id},a\n`);
      await pipeline.run();
      await subject.job('optimize', { target });
      await subject.job('vacuum', { target, retain_hours: 0, force: true });
      expect(await pipeline.run()).toMatchObject({ committed: false });

      const location = String((await subject.describe(target)).location);
      if (!location.startsWith('/')) return;
      const state = join(location, '_varve', 'state', `flow.${pipeline.name}.f0`);
      for (const name of await readdir(state)) if (name.startsWith('seen')) await rm(join(state, name));
      expect(await failure(pipeline)).toMatchObject({ code: 'state_lost' });
      await rm(state, { recursive: true });
      expect(await failure(pipeline)).toMatchObject({ code: 'state_lost' });
      await pipeline.post('reset', { clear_target: true });
      await pipeline.run();
      expect(await contents(target)).toBe('1a 2a 3a');
    });

    it('wants a reset when the source was deleted and made again', async () => {
      const [source, target] = [join(subject.service.files, subject.table()), subject.table()];
      await append(source, '1a');
      const pipeline = await declare(target, [{ source: { changelog: { table: source } } }]);
      await pipeline.run();
      await rm(source, { recursive: true });
      await append(source, '2b');
      expect(await failure(pipeline)).toMatchObject({
        code: 'settings_conflict',
        detail: expect.stringContaining('made again'),
      });
    });
  });

  describe('a trigger', () => {
    const jobsOn = async (target: string) =>
      ok(await subject.get('/v1/jobs', { target })).jobs as JsonObject[];

    /** Waits for the trigger to look twice more, so that one look began after this call. */
    async function ticks(pipeline: PipelineClient): Promise<void> {
      const seen = new Set<unknown>();
      await pipeline.until((_, { next_run_at }) => seen.add(next_run_at).size > 2);
    }

    it('starts a job only when there is work, and not while paused', async () => {
      const [source, target, clockTarget] = [subject.table(), subject.table(), subject.table()];
      const flows = [{ source: { stream: { table: source } } }];
      await append(source, '1a');
      const pipeline = await declare(target, flows, { trigger: { interval: '100ms' } });
      const clock = await declare(clockTarget, flows, { trigger: { cron: '* * * * * *' } });
      await pipeline.caughtUp();
      await ticks(pipeline);
      expect(await jobsOn(target)).toMatchObject([{ kind: 'pipeline', status: 'succeeded' }]);

      expect(await pipeline.post('pause')).toMatchObject({ paused: true, next_run_at: null });
      await append(source, '2b');
      await clock.caughtUp();
      expect(await contents(clockTarget)).toBe('1a 2b');
      expect(await commits(target)).toBe(1);
      await pipeline.post('resume');
      await pipeline.caughtUp();
      expect(await contents(target)).toBe('1a 2b');
      await Promise.all([pipeline.delete(), clock.delete()]);
    });

    it('retries a failing flow before the next tick', async () => {
      const [source, target] = [subject.table(), subject.table()];
      const pipeline = await declare(target, [{ source: { stream: { table: source } } }], {
        trigger: { interval: '1h' },
      });
      await pipeline.until(([flow]) => Number(flow?.failures) > 0);
      expect(await pipeline.flow()).toMatchObject({
        last_error: { code: 'table_not_found' },
        retry_at: expect.any(String),
      });
      await append(source, '1a');
      await pipeline.caughtUp();
      expect(await contents(target)).toBe('1a');
      await pipeline.delete();
    });
  });

  describe('a declaration', () => {
    const stream = { source: { stream: { table: 'somewhere' } } };

    it('is stored, listed and deleted', async () => {
      const { path, name } = new PipelineClient(subject.client);
      const body = declaration(subject.table(), [{ ...stream, change_tracking_mode: 'scd2', keys: 'id' }]);
      expect(await subject.client.put(path, body)).toMatchObject({
        status: 201,
        body: { name, flows: [HISTORY] },
      });
      expect((await subject.client.put(path, body)).status).toBe(200);
      expect(ok(await subject.get('/v1/pipelines')).pipelines).toContainEqual(
        expect.objectContaining({ name, paused: false }),
      );
      expect((await subject.post(`${path}/reset`, { flows: ['f9'] })).body.detail).toContain('"f0"');
      expect((await subject.client.delete(path)).status).toBe(204);
      for (const action of ['runs', 'pause', 'reset']) {
        expect((await subject.post(`${path}/${action}`)).body.code).toBe('pipeline_not_found');
      }
    });

    it.each<[string, Body[], Body?]>([
      ['exactly one of', [{ source: {} }]],
      ['its own target', [{ source: { changelog: { table: 'itself' } } }]],
      ['Two flows', [stream, { ...stream, name: 'F0' }]],
      ['flows[0].name', [{ ...stream, name: '../up' }]],
      ['delete_missing', [{ ...stream, ...CURRENT, delete_missing: true }]],
      ['needs business_keys', [{ ...stream, change_tracking_mode: 'track_history' }]],
      ['delete_when needs', [{ ...stream, delete_when: 'true' }]],
      ['delete_when is not valid', [{ ...stream, ...CURRENT, delete_when: 'now(' }]],
      ['trigger.interval', [stream], { trigger: { interval: 'often' } }],
      ['trigger.cron', [stream], { trigger: { cron: 'daily' } }],
      ['timezone', [stream], { trigger: { cron: '0 0 * * *', timezone: 'Mars/Olympus' } }],
      ['no time in the future', [stream], { trigger: { cron: '0 0 30 2 *' } }],
    ])('is refused with "%s"', async (...[words, flows, rest]) => {
      const { path } = new PipelineClient(subject.client);
      const reply = await subject.client.put(path, declaration('itself', flows, rest));
      expect(reply).toMatchObject({ status: 400, body: { detail: expect.stringContaining(words) } });
      expect((await subject.get(path)).status).toBe(404);
    });
  });
}
