import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { JsonObject } from '../../src/common/json.js';
import { ok } from '../support/client.js';
import { CURRENT, HISTORY } from '../support/merges.js';
import { type Body, pipelineTools, rowsOf } from '../support/pipeline-tools.js';
import { PipelineClient } from '../support/pipelines.js';
import type { Subject } from '../support/subject.js';

export function pipelinesBehaviour(subject: Subject): void {
  const { declaration, declare, append, upsert, contents, versions, commits, failure, newFolder } =
    pipelineTools(subject);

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

    it("forgets every flow's position when it is cleared", async () => {
      const target = subject.table();
      const pipelines = [];
      for (const rows of ['1a', '2b']) {
        const table = subject.table();
        await append(table, rows);
        pipelines.push(await declare(target, [{ source: { stream: { table } } }]));
        await pipelines.at(-1).run();
      }
      await pipelines[0].post('reset', { clear_target: true });
      for (const pipeline of pipelines) await pipeline.run();
      expect(await contents(target)).toBe('1a 2b');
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
      ['1 to 100 objects', []],
      ['1 to 100 objects', Array(101).fill(stream)],
      ['Two flows', [stream, { ...stream, name: 'F0' }]],
      ['flows[0].name', [{ ...stream, name: '../up' }]],
      ['delete_missing', [{ ...stream, ...CURRENT, delete_missing: true }]],
      ['needs business_keys', [{ ...stream, change_tracking_mode: 'track_history' }]],
      ['delete_when needs', [{ ...stream, delete_when: 'true' }]],
      ['delete_when is not valid', [{ ...stream, ...CURRENT, delete_when: 'now(' }]],
      ['one commit at a time', [{ ...stream, ...HISTORY, delete_when: 'target.v = v' }]],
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
