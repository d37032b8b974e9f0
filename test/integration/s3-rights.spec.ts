import { ok, tablePath } from '../support/client.js';
import { accessSetting } from '../support/named-keys.js';
import { startMinio } from '../support/servers/minio.js';
import { FORMATS, useService } from '../support/subject.js';

let minio;
beforeAll(async () => {
  minio = await startMinio();
});
const service = useService(() => ({
  env: {
    ...minio.env,
    VARVE_WAREHOUSE: `s3://${minio.bucket}/warehouse`,
    VARVE_ACCESS: accessSetting({
      admin: { write: ['*'] },
      ana: { read: [`s3a://${minio.bucket}/warehouse/ref/`], write: ['sales.*'] },
    }),
  },
}));
afterAll(() => minio?.stop());

const as = (name) => service().client.withKey(`${name}-key`);
const post = async (name, path, body?) =>
  ok(await as(name).post(path, body, { headers: { prefer: 'wait=60' } }));

it.each(FORMATS)("a key does all a table's work on S3 within its rights, and no more: %s", async (format) => {
  const { warehouse } = service();
  const [target, table, hidden] = [`sales.${format}`, `ref.${format}`, `ref2.${format}`];
  const create = { format };
  for (const name of [table, hidden])
    await post('admin', '/v1/jobs/write', { target: name, source: { rows: [{ id: 1, n: 1 }] }, create });
  const upsert = {
    target,
    create,
    source: { table },
    business_keys: ['id'],
    change_tracking_mode: 'current_only',
    sequence_by: 'n',
  };
  await post(
    'ana',
    `/v1/jobs/${(await post('ana', '/v1/jobs/upsert', { ...upsert, dry_run: true })).id}/approve`,
  );
  await post('ana', '/v1/jobs/upsert', {
    ...upsert,
    source: {
      rows: [
        { id: 1, n: 2 },
        { id: 2, n: 2 },
      ],
    },
  });
  await post('ana', '/v1/jobs/delete', { target, where: 'id = 2', purge: true });
  await post('ana', '/v1/jobs/optimize', { target });
  await post('ana', '/v1/jobs/changelog', {
    table: target,
    output: { location: `${warehouse}/sales/out/${format}.csv` },
  });
  await post('ana', '/v1/jobs/vacuum', { target, retain_hours: 0, force: true });
  expect(ok(await as('ana').get(tablePath(target, '/rows'))).rows).toMatchObject([{ id: 1, n: 2 }]);

  const place = `${warehouse}/ref2/${format}`;
  for (const spelling of [hidden, place, place.replace('s3:', 'S3A:'), `${warehouse}/ref/../ref2/${format}`])
    expect((await as('ana').get(tablePath(spelling, '/rows'))).status).toBe(403);
  expect(
    (await as('ana').post('/v1/jobs/write', { target, source: { files: `${warehouse}/ref*/**` } })).status,
  ).toBe(403);
});
