import { existsSync } from 'node:fs';
import { mkdir, readdir, rename, rm, symlink, utimes, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { jobRun, startEngine } from '../../../../test/support/engine.js';
import { deltaCommitFile } from '../../../../test/support/table-files.js';
import { newDataFileName } from '../../../formats/data-file.js';
import { runWriteJob } from '../edit/write-job.js';
import { runRestore } from './restore.js';
import { withUpkeepLock } from './upkeep-lock.js';
import { runVacuum } from './vacuum.js';

const LAST_MONTH = new Date(Date.now() - 30 * 86_400_000);

let engine;
beforeAll(async () => (engine = await startEngine()));
afterAll(() => engine.stop());

async function plant(path: string, time?: Date): Promise<string> {
  await mkdir(dirname(path), { recursive: true });
  await writeFile(path, 'x');
  if (time) await utimes(path, time, time);
  return path;
}

describe.each(['delta', 'iceberg'])('on %s', (format) => {
  let tables = 0;
  let root;
  const write = (target, id, mode = 'overwrite') =>
    runWriteJob(engine.ctx, jobRun(), { target, source: { rows: [{ id }] }, mode, create: { format } });
  const vacuum = (job = jobRun()) =>
    runVacuum(engine.ctx, job, { target: root, retain_hours: 0, force: true });
  const currentFiles = async (target) =>
    (await (await engine.ctx.tables.open(target)).current.files()).map(({ location }) => location);
  beforeEach(() => (root = join(engine.ctx.warehouse, `${format}${++tables}`)));

  it('deletes what expired commits named and old orphans, and nothing else', async () => {
    await write(root, 1);
    const replaced = await currentFiles(root);
    await write(root, 2);
    await write(join(root, 'data', 'inner'), 3);
    const nested = await currentFiles(join(root, 'data', 'inner'));
    await utimes(nested[0], LAST_MONTH, LAST_MONTH);
    const outside = await plant(`${root}-other/data/part.parquet`, LAST_MONTH);
    await symlink(dirname(outside), join(root, 'data', 'link'));

    const old = (path) => plant(join(root, path), LAST_MONTH);
    const orphans = await Promise.all(['data/orphan.parquet', '_varve/changes/orphan.parquet'].map(old));
    const foreign = await Promise.all(
      ['_checkpoints/state.parquet', 'notes.txt', '_varve/later/file.parquet'].map(old),
    );
    const inFlight = await Promise.all(
      ['data/new.parquet', '_varve/changes/new.parquet'].map((path) => plant(join(root, path))),
    );
    await write(root, 4, 'append');

    expect((await vacuum()).files.too_young).toBe(inFlight.length);
    expect([...replaced, ...orphans].filter((path) => existsSync(path))).toEqual([]);
    const kept = [...(await currentFiles(root)), ...nested, outside, ...foreign, ...inFlight];
    expect(kept.filter((path) => !existsSync(path))).toEqual([]);
  });

  it("keeps by default what the table's own retention asks for", async () => {
    const table_properties =
      format === 'delta'
        ? { 'delta.deletedFileRetentionDuration': 'interval 90 days' }
        : { 'history.expire.max-snapshot-age-ms': String(90 * 86_400_000) };
    const create = { format, table_properties };
    await runWriteJob(engine.ctx, jobRun(), { target: root, source: { rows: [{ id: 1 }] }, create });
    const orphan = await plant(join(root, 'data/orphan.parquet'), LAST_MONTH);
    expect(await runVacuum(engine.ctx, jobRun(), { target: root })).toMatchObject({ retain_hours: 90 * 24 });
    expect(existsSync(orphan)).toBe(true);
    await runVacuum(engine.ctx, jobRun(), { target: root, retain_hours: 168 });
    expect(existsSync(orphan)).toBe(false);
  });

  it('refuses a folder that another format shares', async () => {
    await write(root, 1);
    const theirs = await plant(join(root, 'data/theirs.parquet'), LAST_MONTH);
    await plant(join(root, format === 'delta' ? 'metadata/v1.metadata.json' : '.hoodie/hoodie.properties'));
    await expect(vacuum()).rejects.toMatchObject({ code: 'unsupported_feature' });
    expect(existsSync(theirs)).toBe(true);
  });

  it("makes no table over another's data files, but does beside a nested table or a crashed job's", async () => {
    const theirs = await plant(join(root, 'day=1/000000_0.parquet'));
    await plant(join(root, '_delta_log/.stray.crc'));
    await expect(write(root, 1)).rejects.toMatchObject({
      code: 'table_exists',
      message: expect.stringContaining(theirs),
    });
    await plant(join(root, 'day=1/_delta_log/00000000000000000000.json'));
    await plant(join(root, newDataFileName()));
    expect(await write(root, 1)).toMatchObject({ created: true });
  });

  it('refuses to restore a snapshot whose file is gone', async () => {
    const { snapshot_id: at } = await write(root, 1);
    const [file] = await currentFiles(root);
    await write(root, 2);
    await rm(file);
    await expect(runRestore(engine.ctx, jobRun(), { target: root, at })).rejects.toMatchObject({
      code: 'history_unavailable',
    });
  });

  it('waits for a restore in another process, but not for one that died', async () => {
    await write(root, 1);
    const [file] = await currentFiles(root);
    await write(root, 2);
    await plant(join(root, '_varve/locks/dead'), LAST_MONTH);

    let vacuuming;
    await withUpkeepLock(await engine.ctx.tables.open(root), jobRun(), async () => {
      await new Promise((waiting) => (vacuuming = vacuum(jobRun({ log: waiting }))));
      expect(existsSync(file)).toBe(true);
    });
    await vacuuming;
    expect(existsSync(file)).toBe(false);
    expect(await readdir(join(root, '_varve/locks'))).toEqual([]);
  });
});

it.each(['v1715021456789000000', 'v00001-6f1c'])(
  'an Iceberg table at %s is read, and never written over',
  async (name) => {
    const target = join(engine.ctx.warehouse, name);
    const request = { target, source: { rows: [{ id: 1 }] } };
    await runWriteJob(engine.ctx, jobRun(), { ...request, create: { format: 'iceberg' } });
    await rename(join(target, 'metadata/v1.metadata.json'), join(target, `metadata/${name}.metadata.json`));
    expect(await (await engine.ctx.tables.open(target)).current.files()).toHaveLength(1);
    await expect(runWriteJob(engine.ctx, jobRun(), request)).rejects.toMatchObject({
      code: 'unsupported_feature',
    });
  },
);

it('a routine vacuum leaves 30 days of a Delta log', async () => {
  const target = join(engine.ctx.warehouse, 'routine');
  for (const [version, days] of [40, 35, 20, 10].entries()) {
    await runWriteJob(engine.ctx, jobRun(), { target, source: { rows: [{ id: version }] } });
    const time = new Date(Date.now() - days * 86_400_000);
    await utimes(deltaCommitFile(target, version), time, time);
  }
  const fresh = await startEngine({ allowedLocations: [target] });
  await runVacuum(fresh.ctx, jobRun(), { target }).finally(() => fresh.stop());
  expect([0, 1, 2, 3].filter((version) => existsSync(deltaCommitFile(target, version)))).toEqual([1, 2, 3]);
});
