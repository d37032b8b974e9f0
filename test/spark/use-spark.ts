import { startSparkConnect } from '../support/servers/spark-connect.js';

/** Compiling code for each query takes longer than running it on a few rows. The cluster's own test does compile. */
const INTERPRETED = {
  'spark.sql.codegen.wholeStage': 'false',
  'spark.sql.codegen.factoryMode': 'NO_CODEGEN',
};

export const WHOLE_SUITE = process.env.VARVE_SPARK_SUITE === 'all';

/** Starts a server for the enclosing tests, unless `VARVE_TEST_SPARK_URL` names one on this machine. Gives its URL. */
export function useSpark(): () => string {
  let server;
  beforeAll(async () => {
    if (!process.env.VARVE_TEST_SPARK_URL)
      server = await startSparkConnect({
        conf: INTERPRETED,
        ...(WHOLE_SUITE && { fullSpeed: true, memory: '5g' }),
      });
  });
  afterAll(() => server?.stop());
  return () => server?.url ?? process.env.VARVE_TEST_SPARK_URL;
}
