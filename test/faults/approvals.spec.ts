import { writeFile } from 'node:fs/promises';
import { ok } from '../support/client.js';
import { useRig } from '../support/faults/rig.js';
import { commitTo, intercept, parquetIn } from '../support/faults/s3-faults.js';
import { PipelineClient } from '../support/pipelines.js';
import { Subject } from '../support/subject.js';

const rig = useRig();
let api;
beforeAll(async () => {
  api = await rig().varve({ env: { VARVE_ROLE: 'api' } });
});

/** Each gives the request at which the worker is killed, and says what becomes of it. */
const MOMENTS = {
  'while it writes the files': { at: (target) => parquetIn(target, 'PUT') },
  'before the store has the commit': { at: commitTo },
  'before the reply to the commit': { at: commitTo, delivered: 'before' },
  'with the commit on its way': { at: commitTo, delivered: 'after' },
};

// Appends, since a second commit of those would show.
it.each([
  ['a dry run', 'delta', 'while it writes the files'],
  ['a dry run', 'iceberg', 'before the reply to the commit'],
  ['a dry run', 'delta', 'with the commit on its way'],
  ['a stopped flow', 'iceberg', 'before the store has the commit'],
  ['a stopped flow', 'delta', 'before the reply to the commit'],
])(
  'the approval of %s lands once in %s, with two approvers and a kill %s',
  async (what, format, moment) => {
    const subject = new Subject(() => api, { format });
    const worker = await rig().varve({ env: { VARVE_ALLOWED_LOCATIONS: api.files } });
    const [target, file] = [rig().table(format), `${api.files}/${subject.table()}.csv`];
    await subject.job('write', { target, source: { rows: [{ id: 1 }] } });
    await writeFile(file, 'id\n2\n3\n');
    const pipeline = new PipelineClient(api.client);
    const flows = [{ name: 'f', source: { files: file }, guards: { max_new: 1 } }];
    const shown =
      what === 'a dry run'
        ? (await subject.run('write', { target, source: { files: file }, dry_run: true })).id
        : (await subject.refusal((await pipeline.declare({ target, flows })).run())).job_id;
    await writeFile(file, 'id\n9\n');

    const { at, delivered } = MOMENTS[moment];
    const held = intercept(rig().proxy, at(target));
    const approve = async ({ client }) => ok(await client.post(`/v1/jobs/${shown}/approve`)).id;
    const [id, second] = await Promise.all([approve(api), approve(worker)]);
    const request = await held;
    if (delivered === 'before') await request.deliver();
    await worker.kill();
    const next = await rig().varve({ env: { VARVE_ALLOWED_LOCATIONS: api.files } });
    if (delivered === 'after') await request.deliver();

    expect([second, await approve(next)]).toEqual([id, id]);
    expect(await api.client.ended(id)).toMatchObject({
      attempts: 2,
      result: { committed: true, counts: { new: 2 } },
    });
    if (what === 'a stopped flow') expect(await pipeline.run()).toMatchObject({ committed: false });
    expect((await subject.rows(target)).map((row) => row.id).sort()).toEqual([1, 2, 3]);
    expect(await subject.snapshots(target)).toHaveLength(2);
    expect(ok(await api.client.get('/v1/reviews', { job: shown })).reviews).toMatchObject([
      { status: 'approved' },
    ]);
    await next.kill();
  },
  300_000,
);
