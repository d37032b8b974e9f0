import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { brotliDecompressSync } from 'node:zlib';
import { ok } from '../support/client.js';
import { tuples } from '../support/merges.js';
import { PipelineClient } from '../support/pipelines.js';
import { Subject, useService } from '../support/subject.js';

// All the folders of a 0.1.0 service that was killed with four jobs unfinished. Never write them again.
// They hold absolute locations, so they open only where they were made.
const ARCHIVE = new URL('../cases/stored-0.1.0/service.tar.br', import.meta.url);
const FOLDER = '/tmp/varve-stored-0.1.0';

let ids;
const service = useService(() => {
  rmSync(FOLDER, { recursive: true, force: true });
  execFileSync('tar', ['-x', '-C', '/tmp'], { input: brotliDecompressSync(readFileSync(ARCHIVE)) });
  ids = JSON.parse(readFileSync(`${FOLDER}/ids.json`, 'utf8'));
  return { folder: FOLDER, env: { VARVE_JOB_RETENTION: '36500d', VARVE_UPLOAD_RETENTION: '36500d' } };
});
const subject = new Subject(service, { format: 'delta' });

it('shows ended jobs with their results, errors, logs and rows', async () => {
  const job = async (id, part = '') => ok(await subject.get(`/v1/jobs/${id}${part}`));
  expect(await job(ids.succeeded)).toMatchObject({
    status: 'succeeded',
    request: { target: 'history' },
    result: { counts: { new: 1 } },
  });
  expect(JSON.stringify(await job(ids.succeeded, '/logs'))).toContain('Committed');
  expect(await subject.jobRows(ids.succeeded, 'new')).toMatchObject([{ id: 1, v: 'a' }]);
  expect(await job(ids.failed)).toMatchObject({ status: 'failed', error: { code: 'null_key' } });
  expect(await subject.jobRows(ids.changelog)).toMatchObject([{ id: 1, _change_type: 'INSERT' }]);
});

it('knows an idempotency key', async () => {
  const headers = { 'idempotency-key': 'first-load' };
  expect(ok(await subject.post('/v1/jobs/upsert', ids.request, { headers })).id).toBe(ids.succeeded);
});

it('finishes the jobs that were waiting, once each', async () => {
  for (const id of ids.unfinished) expect((await subject.client.ended(id)).status).toBe('succeeded');
  expect(tuples(await subject.rows('interrupted'), 'n')).toEqual([[0], [1], [2], [3]]);
});

it('keeps registrations and uploads, and goes on with a history', async () => {
  expect(await subject.rows('registered')).toEqual([{ id: 7 }]);
  const { counts } = await subject.job('upsert', { ...ids.request, source: { upload: ids.upload } });
  expect(counts).toMatchObject({ new: 1, updated: 1 });
  expect(tuples(await subject.rows('history'), 'id', 'v', 'version')).toEqual([
    [1, 'a', 1],
    [1, 'x;y', 2],
    [2, 'z', 1],
  ]);
});

it('keeps a pipeline, and reads only the files that its flow has not seen', async () => {
  const pipeline = new PipelineClient(subject.client, 'landing');
  expect(await pipeline.get()).toMatchObject({ paused: true, flows: [{ position: { files: 2 }, lag: 0 }] });
  writeFileSync(`${FOLDER}/files/landing/three.csv`, 'id,v\n3,c\n');
  await pipeline.run();
  expect(tuples(await subject.rows('landed'), 'id')).toEqual([[1], [2], [3]]);
});
