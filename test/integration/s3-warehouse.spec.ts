import { allBehaviours } from '../support/all-behaviours.js';
import { startMinio } from '../support/servers/minio.js';
import { onEveryFormat } from '../support/subject.js';

/** What fits in CI's time. `VARVE_S3_SUITE=all` runs every behaviour on both formats. */
const SUBSET = {
  delta: ['scenariosBehaviour', 'upkeepBehaviour', 'sourcesBehaviour'],
  iceberg: ['scenariosBehaviour', 'approvalsBehaviour', 'pipelinesBehaviour', 'fileFlowsBehaviour'],
};
const behaviours = await allBehaviours();

let minio;
beforeAll(async () => {
  minio = await startMinio();
});
afterAll(() => minio?.stop());

describe('with the warehouse on S3', () => {
  onEveryFormat(
    (subject) => {
      const chosen = behaviours.filter(
        ([name]) => process.env.VARVE_S3_SUITE === 'all' || SUBSET[subject.format].includes(name),
      );
      describe.each(chosen)('%s', (_name, behaviour) => behaviour(subject));
    },
    () => ({ env: { ...minio.env, VARVE_WAREHOUSE: `s3://${minio.bucket}/warehouse` } }),
  );
});
