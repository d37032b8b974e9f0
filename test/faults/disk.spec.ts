import { ok, tablePath } from '../support/client.js';
import { Ledger } from '../support/faults/ledger.js';
import { useRig } from '../support/faults/rig.js';
import { bulkyRows, until } from '../support/faults/round.js';
import { commitTo, intercept } from '../support/faults/s3-faults.js';
import { pass } from '../support/faults/s3-proxy.js';
import { mountSmallDisk } from '../support/faults/small-disk.js';
import { FORMATS } from '../support/subject.js';

const PAGE_BYTES = 4096;
const DISK_FULL = { code: 'storage_unavailable', retryable: true };

const rig = useRig();
let disk;

beforeEach(async () => {
  disk = await mountSmallDisk(160);
});
afterEach(async () => {
  await rig().stopProcesses();
  await disk?.remove();
});

const start = (env) => rig().varve({ env: { VARVE_JOB_ATTEMPTS: '1', VARVE_JOB_HEARTBEAT: '1s', ...env } });

/** Runs the job with ever more room, so that the disk fills at each of its writes in turn. Gives the failures. */
async function squeeze(ledger, kind) {
  const errors = [];
  for (let pages = 0; pages < 100; pages++) {
    await disk.fill(pages * PAGE_BYTES);
    const job = await ledger.run(kind);
    if (job.status === 'succeeded') break;
    errors.push(job.error);
  }
  await disk.free();
  return errors;
}

it("a table's disk that fills at any write leaves one commit or none", async () => {
  const varve = await start({ VARVE_WAREHOUSE: disk.path });
  for (const format of FORMATS) {
    const table = { format, location: `${disk.path}/${format}`, mergeOnRead: true };
    const ledger = await Ledger.open(table, () => varve.client);
    // The tenth commit to a Delta table also writes a checkpoint.
    for (let commits = 1; commits < 9; commits++) await ledger.run();
    for (const kind of ['upsert', 'update']) {
      const errors = await squeeze(ledger, kind);
      expect(errors.length).toBeGreaterThan(1);
      for (const error of errors)
        expect(error).toMatchObject({ ...DISK_FULL, detail: expect.stringContaining('full') });
    }
    expect(await ledger.run()).toMatchObject({ status: 'succeeded' });
    await ledger.verify();
  }
});

it('a full state folder fails jobs and reads cleanly, and spoils no cached file', async () => {
  const varve = await start({ VARVE_STATE_DIR: disk.path });
  const rows = bulkyRows();
  for (const format of FORMATS) {
    const ledger = await Ledger.open(
      { format, location: rig().table(format) },
      () => varve.client,
      rig().minio,
    );
    const errors = await squeeze(ledger, 'upsert');
    expect(errors.length).toBeGreaterThan(0);
    for (const error of errors) expect(error).toMatchObject(DISK_FULL);
    await ledger.verify();

    const target = rig().table(format);
    await rig().writeDirectly(target, format, rows);
    const read = () => varve.client.get(tablePath(target, '/rows'), { limit: rows.length });
    for (const pages of [0, 20]) {
      await disk.fill(pages * PAGE_BYTES);
      expect((await read()).body.code).toBe(DISK_FULL.code);
    }
    await disk.free();
    expect(JSON.stringify(ok(await read()).rows)).toBe(JSON.stringify(rows));
  }
});

it("the embedded database's disk filling refuses new jobs, and loses no accepted one", async () => {
  const varve = await start({ VARVE_STATE_DIR: disk.path, VARVE_DATABASE_URL: '' });
  const committing = await Promise.all(
    FORMATS.map(async (format) => {
      const ledger = await Ledger.open(
        { format, location: rig().table(format) },
        () => varve.client,
        rig().minio,
      );
      const held = intercept(rig().proxy, commitTo(ledger.location));
      await ledger.submit('update');
      return { ledger, commit: await held };
    }),
  );

  await disk.fill();
  for (const { commit } of committing) {
    await pass(commit);
    // A job that ends frees its scratch files, which would leave room for a small request.
    const request = { target: rig().table('delta'), source: { rows: bulkyRows() } };
    const refused = await varve.client.post('/v1/jobs/write', request);
    expect(refused.body).toMatchObject(DISK_FULL);
  }
  await until('the jobs to fail to end', () => varve.log().includes('Left a job to be taken up again'));
  await disk.free();

  for (const { ledger } of committing) {
    await ledger.run();
    await ledger.verifyAllSucceeded();
  }
});
