import { applyBehaviour } from '../behaviour/apply.js';
import { changelogRuleBehaviour } from '../behaviour/changelog-rule.js';
import { changelogBehaviour } from '../behaviour/changelog.js';
import { mergeModelBehaviour } from '../behaviour/merge-model.js';
import { pipelinesBehaviour } from '../behaviour/pipelines.js';
import { reviewBehaviour } from '../behaviour/review.js';
import { rowJobsBehaviour } from '../behaviour/row-jobs.js';
import { scenariosBehaviour } from '../behaviour/scenarios.js';
import { sequenceBehaviour } from '../behaviour/sequence.js';
import { sourcesBehaviour } from '../behaviour/sources.js';
import { upsertBehaviour } from '../behaviour/upsert.js';
import { startEngine } from '../support/engine.js';
import { sessionBehaviour } from '../support/session-suite.js';
import { FORMATS, Subject, useService } from '../support/subject.js';
import { connectionBehaviour } from './connection.js';
import { equalEnginesBehaviour } from './equal-engines.js';
import { useSpark } from './use-spark.js';

const BEHAVIOURS = {
  applyBehaviour,
  changelogRuleBehaviour,
  changelogBehaviour,
  mergeModelBehaviour,
  pipelinesBehaviour,
  reviewBehaviour,
  rowJobsBehaviour,
  scenariosBehaviour,
  sequenceBehaviour,
  sourcesBehaviour,
  upsertBehaviour,
};
const sparkUrl = useSpark();

describe('a session', () => {
  let engine;
  beforeAll(async () => (engine = await startEngine({ spark: { url: sparkUrl(), autoBytes: 0 } })));
  afterAll(() => engine.stop());
  const place = () => {
    const { spark, duckdb, store, warehouse } = engine.ctx;
    return { engine: spark.engine, parquet: duckdb.parquet, store, folder: warehouse };
  };
  sessionBehaviour(place, ['uuid', 'time', 'fixed(3)']);
  describe('connection', () => connectionBehaviour(sparkUrl, () => engine.ctx));
});

describe('the behaviour suite', () => {
  const service = useService(() => ({ env: { VARVE_SPARK_URL: sparkUrl() } }));
  for (const format of FORMATS) {
    equalEnginesBehaviour(service, format, [1, 2]);
    const subject = new Subject(service, { format, engine: 'spark' });
    for (const [name, behaviour] of Object.entries(BEHAVIOURS))
      describe(`${format} ${name}`, () => behaviour(subject));
  }
});
