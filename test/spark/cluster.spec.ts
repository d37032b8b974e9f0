import { ListObjectsV2Command } from '@aws-sdk/client-s3';
import { jest } from '@jest/globals';
import { startMinio } from '../support/servers/minio.js';
import { startSparkConnect } from '../support/servers/spark-connect.js';
import { startService } from '../support/service.js';
import { Subject } from '../support/subject.js';
import { equalEnginesBehaviour } from './equal-engines.js';

jest.setTimeout(600_000);
const TOKEN = 'cluster-test-token';
let minio;
let spark;
let service;

const serviceWith = (token) =>
  startService({
    env: {
      ...minio.env,
      VARVE_WAREHOUSE: `s3://${minio.bucket}/warehouse`,
      VARVE_SPARK_URL: `${spark.url}/;token=${token}`,
    },
  });

beforeAll(async () => {
  minio = await startMinio();
  // A cluster's own defaults must change no result.
  const conf = {
    'spark.sql.session.timeZone': 'Asia/Kolkata',
    'spark.sql.ansi.enabled': 'false',
    'spark.sql.legacy.castComplexTypesToString.enabled': 'true',
    'spark.sql.parser.quotedRegexColumnNames': 'true',
  };
  spark = await startSparkConnect({ minio, standalone: true, token: TOKEN, memory: '1g', conf });
  service = await serviceWith(TOKEN);
});

afterAll(async () => {
  await service?.stop();
  await spark?.stop();
  await minio?.stop();
});

describe('a standalone master with two workers, on S3', () => {
  equalEnginesBehaviour(() => service, 'iceberg', [3]);

  it('leaves nothing staged', async () => {
    const { Contents } = await minio.client.send(new ListObjectsV2Command({ Bucket: minio.bucket }));
    expect(Contents.map(({ Key }) => Key).filter((key) => /staging-|_varve\/spark/.test(key))).toEqual([]);
  });

  it('refuses a wrong token', async () => {
    const other = await serviceWith('wrong');
    const subject = new Subject(() => other, { format: 'delta', engine: 'spark' });
    const problem = await subject.failure('write', {
      target: subject.table(),
      source: { rows: [{ id: 1 }] },
      mode: 'append',
    });
    await other.stop();
    expect(problem).toMatchObject({ code: 'engine_unavailable', retryable: false });
  });
});
