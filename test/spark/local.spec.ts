import { randomUUID } from 'node:crypto';
import { jest } from '@jest/globals';
import { applyBehaviour } from '../behaviour/apply.js';
import { changelogRuleBehaviour } from '../behaviour/changelog-rule.js';
import { changelogBehaviour } from '../behaviour/changelog.js';
import { mergeModelBehaviour } from '../behaviour/merge-model.js';
import { pipelinesBehaviour } from '../behaviour/pipelines.js';
import { reviewBehaviour } from '../behaviour/review.js';
import { rowJobsBehaviour } from '../behaviour/row-jobs.js';
import { rowsBehaviour } from '../behaviour/rows.js';
import { scenariosBehaviour } from '../behaviour/scenarios.js';
import { sequenceBehaviour } from '../behaviour/sequence.js';
import { sourcesBehaviour } from '../behaviour/sources.js';
import { streamBehaviour } from '../behaviour/stream.js';
import { tablesBehaviour } from '../behaviour/tables.js';
import { upkeepBehaviour } from '../behaviour/upkeep.js';
import { upsertBehaviour } from '../behaviour/upsert.js';
import { startEngine } from '../support/engine.js';
import { schemaOf } from '../support/request-parts.js';
import { sessionBehaviour } from '../support/session-suite.js';
import { FORMATS, Subject, useService } from '../support/subject.js';
import { connectionBehaviour } from './connection.js';
import { equalEnginesBehaviour } from './equal-engines.js';
import { limitsBehaviour } from './limits.js';
import { useSpark } from './use-spark.js';

const BEHAVIOURS = {
  apply: applyBehaviour,
  changelog: changelogBehaviour,
  'changelog rule': changelogRuleBehaviour,
  'merge model': mergeModelBehaviour,
  pipelines: pipelinesBehaviour,
  review: reviewBehaviour,
  'row jobs': rowJobsBehaviour,
  rows: rowsBehaviour,
  scenarios: scenariosBehaviour,
  sequence: sequenceBehaviour,
  sources: sourcesBehaviour,
  stream: streamBehaviour,
  tables: tablesBehaviour,
  upkeep: upkeepBehaviour,
  upsert: upsertBehaviour,
};

/** What fits in CI's time. `VARVE_SPARK_SUITE=all` runs every behaviour on both formats, and more seeds. */
const SUBSET = { delta: ['row jobs'], iceberg: ['changelog'] };
const ALL = process.env.VARVE_SPARK_SUITE === 'all';

jest.setTimeout(600_000);
const sparkUrl = useSpark();

describe('a session', () => {
  let engine;
  beforeAll(async () => (engine = await startEngine({ spark: { url: sparkUrl(), autoBytes: 0 } })));
  afterAll(() => engine.stop());
  const place = () => {
    const { spark, duckdb, store, warehouse } = engine.ctx;
    return { engine: spark.engine, parquet: duckdb.parquet, store, folder: warehouse };
  };
  describe('contract', () => sessionBehaviour(place, ['uuid', 'time', 'fixed(3)']));
  describe('limits', () => limitsBehaviour(place));
  describe('connection', () => connectionBehaviour(sparkUrl, () => engine.ctx));
});

describe('the service', () => {
  const service = useService(() => ({ env: { VARVE_SPARK_URL: sparkUrl(), VARVE_SPARK_AUTO_BYTES: '5KB' } }));

  it('chooses Spark by size, unless Spark would refuse', async () => {
    const subject = new Subject(service, { format: 'iceberg' });
    const load = async (count, schema) => {
      const target = subject.table();
      const rows = Array.from({ length: count }, (_, id) => ({ id, key: randomUUID() }));
      await subject.job('write', { target, source: { rows, schema }, mode: 'append' });
      return { target, where: 'id = 0' };
    };
    const [plain, withUuid] = ['string', 'uuid'].map((key) => schemaOf({ id: 'long', key }));
    const [small, large, foreign] = [
      await load(2, plain),
      await load(1000, plain),
      await load(1000, withUuid),
    ];
    expect(await subject.failure('delete', { ...foreign, engine: 'spark' })).toMatchObject({
      code: 'unsupported_feature',
      feature: 'uuid',
    });
    for (const [body, engine] of [
      [small, 'duckdb'],
      [large, 'spark'],
      [foreign, 'duckdb'],
    ]) {
      expect(await subject.job('delete', { ...body, engine: 'auto' })).toMatchObject({
        engine,
        counts: { deleted: 1 },
      });
    }
    expect(await subject.job('changelog', { table: foreign.target, engine: 'auto' })).toMatchObject({
      engine: 'duckdb',
    });
  });

  for (const format of FORMATS) {
    if (ALL || format === 'delta') equalEnginesBehaviour(service, format, ALL ? [1, 2, 3, 4] : [2]);
    const subject = new Subject(service, { format, engine: 'spark' });
    for (const name of ALL ? Object.keys(BEHAVIOURS) : SUBSET[format]) {
      describe(`${format} ${name}:`, () => BEHAVIOURS[name](subject));
    }
  }
});
