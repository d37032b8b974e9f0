import { ok, tablePath } from '../client.js';
import { CURRENT } from '../merges.js';
import { pipelineTools } from '../pipeline-tools.js';
import type { Minio } from '../servers/minio.js';
import type { Subject } from '../subject.js';
import { cleanOwnFiles } from './cleaner.js';

/** What must hold in every catalog whose service cleans its tables' folders. */
export function survivesCleaners(subject: Subject, minio: () => Minio): void {
  const { declare, newFolder } = pipelineTools(subject);
  const clean = async (table: string) => cleanOwnFiles(minio(), (await subject.describe(table)).location);
  const ids = async (table: string) => (await subject.rows(table)).map(({ id }) => id).sort();

  it('remembers a delete by its sequence after a cleaner has run', async () => {
    const target = subject.table();
    const send = (rows: object[]) =>
      subject.job('upsert', { target, source: { rows }, ...CURRENT, sequence_by: 'at', delete_when: 'gone' });
    await send([1, 2].map((id) => ({ id, at: 1, gone: false })));
    await send([{ id: 1, at: 5, gone: true }]);
    expect(await clean(target)).toBeGreaterThan(0);
    await send([1, 3].map((id) => ({ id, at: 3, gone: false })));
    expect(await ids(target)).toEqual([2, 3]);
  });

  it('passes over a Debezium event that comes again after a cleaner has run', async () => {
    const target = subject.table();
    const event = (op: string, id: number, lsn: number) => ({
      op,
      before: op === 'd' ? { id } : null,
      after: op === 'd' ? null : { id },
      source: { connector: 'postgresql', lsn, ts_ms: lsn },
    });
    const send = (...rows: object[]) => subject.job('apply', { target, source: { rows }, keys: ['id'] });
    await send(event('c', 1, 10), event('c', 2, 20));
    await send(event('d', 1, 30));
    expect(await clean(target)).toBeGreaterThan(0);
    await send(event('c', 1, 10), event('c', 3, 40));
    expect(await ids(target)).toEqual([2, 3]);
  });

  it('reads each file once across cleanings, and can be reset', async () => {
    const [target, folder] = [subject.table(), await newFolder()];
    const pipeline = await declare(target, [{ source: { files: folder.glob } }]);
    for (const id of [1, 2, 3]) {
      await folder.put(`${id}.csv`, `id\n${id}\n`);
      expect((await pipeline.run()).counts.new).toBe(1);
      expect(await clean(target)).toBeGreaterThan(0);
    }
    expect(await pipeline.run()).toMatchObject({ committed: false });
    await pipeline.post('reset', { clear_target: true });
    await pipeline.run();
    expect(await ids(target)).toEqual([1, 2, 3]);
  });

  it('keeps rejected rows from a cleaner, but not from a purge', async () => {
    const target = subject.table();
    const rejected = async () => ok(await subject.get(tablePath(target, '/rejected'))).rows.length;
    const send = (...all: number[]) =>
      subject.job('write', {
        target,
        source: { rows: all.map((id) => ({ id })) },
        mode: 'append',
        on_bad_row: 'reject',
        expect: { small: 'id < 10' },
      });
    await send(1, 11, 12);
    await clean(target);
    await send(2, 13);
    expect(await rejected()).toBe(3);
    expect(await subject.job('delete', { target, purge: true, where: 'id IN (11, 13)' })).toMatchObject({
      rejected_rows_erased: 2,
    });
    expect(await rejected()).toBe(1);
    await clean(target);
    expect(await rejected()).toBe(1);
  });
}
