import { join } from 'node:path';
import { jest } from '@jest/globals';
import { lazy } from '../../src/common/collections.js';
import { ENGINE } from '../../src/engine/index.js';
import { Splicer } from '../../src/engine/runtimes/duckdb/splice-files.js';
import { s3Traffic } from '../../src/storage/s3/s3-requests.js';
import { CURRENT, MERGE_ON_READ, tuples } from '../support/merges.js';
import { startMinio } from '../support/servers/minio.js';
import { FORMATS, Subject, useService } from '../support/subject.js';

let minio;
beforeAll(async () => (minio = await startMinio()));
const service = useService(() => ({
  env: { ...minio.env, VARVE_WAREHOUSE: `s3://${minio.bucket}/splice`, VARVE_CACHE_SIZE: '1MB' },
}));
afterAll(() => minio?.stop());
afterEach(() => jest.restoreAllMocks());

const ROWS = 100_000;
const BULK = Array.from({ length: 8 }, (_, part) => `sha256((id * 8 + ${part})::VARCHAR)`).join(' || ');

/** About 26 MB, nearly all of it in the column `bulk`. */
const largeFile = lazy(async () => {
  const path = join(service().files, 'large.parquet');
  const session = await service().app.get(ENGINE).duckdb.openSession({ workload: 'read' });
  await session.run(
    `COPY (SELECT id, 0 AS n, 'a' AS region, ${BULK} AS bulk FROM range(${ROWS}) t(id)) TO '${path}'`,
  );
  await session.close();
  return path;
});

async function largeTable(subject: Subject, create = {}) {
  const target = subject.table();
  await subject.job('write', { target, source: { files: await largeFile() }, create });
  return target;
}

async function trafficOf(work: () => Promise<unknown>) {
  const before = { ...s3Traffic };
  await work();
  return { down: s3Traffic.bytesRead - before.bytesRead, up: s3Traffic.bytesWritten - before.bytesWritten };
}

describe.each(FORMATS)('%s', (format) => {
  const subject = new Subject(service, { format });
  const rowsWhere = async (target, where) =>
    tuples(await subject.rows(target, { where }), 'id', 'n', 'region');

  it('lets S3 copy the long chunks that an update leaves alone', async () => {
    const target = await largeTable(subject);
    const before = await subject.rows(target, { where: 'id % 9999 = 0' });
    const { up } = await trafficOf(() =>
      subject.job('update', { target, where: 'id % 9999 = 0', set: { n: 'n + 1' } }),
    );
    expect(up).toBeLessThan(7e6);
    expect(await subject.rows(target, { where: 'n = 1' })).toEqual(before.map((row) => ({ ...row, n: 1 })));
  });

  it('fetches the keys, and then only the row groups that hold them', async () => {
    const table_properties = { ...MERGE_ON_READ[format], 'write.parquet.row-group-limit': '4096' };
    const target = await largeTable(subject, { table_properties });
    const rows = [7, 40_000, 99_999].map((id) => ({ id, n: 1, region: 'a' }));
    const { down } = await trafficOf(() => subject.job('upsert', { target, source: { rows }, ...CURRENT }));
    expect(down).toBeLessThan(7e6);
    expect(await rowsWhere(target, 'n = 1 AND length(bulk) = 512')).toEqual(
      tuples(rows, 'id', 'n', 'region'),
    );
  });

  it('gives a new merge-on-read table small row groups, unless it names a size', async () => {
    const limitOf = async (table_properties) => {
      const target = subject.table();
      await subject.job('write', { target, source: { rows: [{ id: 1 }] }, create: { table_properties } });
      return (await subject.describe(target)).table_properties['write.parquet.row-group-limit'];
    };
    expect(await limitOf(MERGE_ON_READ[format])).toBe('12288');
    expect(await limitOf({ ...MERGE_ON_READ[format], 'write.parquet.row-group-limit': '99' })).toBe('99');
    expect(await limitOf({})).toBeUndefined();
  });

  it('splices around rows that go or move to another partition, but not for a purge', async () => {
    const table_properties = { 'write.parquet.row-group-limit': '20480' };
    const target = await largeTable(subject, { partition_by: ['region'], table_properties });
    const written = jest.spyOn(Splicer.prototype, 'write');
    const rows = [
      { id: 1, n: 1, region: 'b' },
      { id: 2, n: -1, region: 'a' },
      { id: 50_000, n: 2, region: 'a' },
      { id: ROWS, n: 3, region: 'a' },
    ];
    await subject.job('upsert', { target, source: { rows }, ...CURRENT, delete_when: 'n < 0' });
    expect(await written.mock.results[0].value).toMatchObject({ recordCount: ROWS - 2 });
    expect(await rowsWhere(target, 'n <> 0 OR id < 4')).toEqual(
      tuples(
        [{ id: 0, n: 0, region: 'a' }, { id: 3, n: 0, region: 'a' }, ...rows.filter(({ n }) => n > 0)],
        'id',
        'n',
        'region',
      ),
    );
    await subject.job('delete', { target, where: 'id = 70000', purge: true });
    expect(written).toHaveBeenCalledTimes(1);
  });
});
