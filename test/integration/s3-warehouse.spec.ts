import { allBehaviours } from '../support/all-behaviours.js';
import { startMinio } from '../support/servers/minio.js';
import { onEveryFormat } from '../support/subject.js';

const behaviours = await allBehaviours();

let minio;
beforeAll(async () => {
  minio = await startMinio();
});
afterAll(() => minio?.stop());

describe('with the warehouse on S3', () => {
  onEveryFormat(
    (subject) => describe.each(behaviours)('%s', (_name, behaviour) => behaviour(subject)),
    () => ({ env: { ...minio.env, VARVE_WAREHOUSE: `s3://${minio.bucket}/warehouse` } }),
  );
});
