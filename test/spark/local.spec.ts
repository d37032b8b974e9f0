import { randomBytes, randomUUID } from 'node:crypto';
import { jest } from '@jest/globals';
import { allBehaviours } from '../support/all-behaviours.js';
import { startEngine } from '../support/engine.js';
import { schemaOf } from '../support/request-parts.js';
import { sessionBehaviour } from '../support/session-suite.js';
import { FORMATS, Subject, useService } from '../support/subject.js';
import { connectionBehaviour } from './connection.js';
import { equalEnginesBehaviour } from './equal-engines.js';
import { limitsBehaviour } from './limits.js';
import { useSpark, WHOLE_SUITE } from './use-spark.js';

/** What fits in CI's time. `VARVE_SPARK_SUITE=all` runs every behaviour on both formats, and more seeds. */
const SUBSET = { delta: ['rowJobsBehaviour'], iceberg: ['changelogBehaviour'] };
const behaviours = await allBehaviours();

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

  it.each([[[]], [['site']]])(
    'keeps the key ranges of rewritten files, partitioned by %j',
    async (partition_by) => {
      const format = partition_by.length > 0 ? 'iceberg' : 'delta';
      const subject = new Subject(service, { format });
      const target = subject.table();
      for (const first of [0, 1000, 2000]) {
        const rows = Array.from({ length: 1000 }, (_, at) => ({
          id: first + at,
          site: 'a',
          bulk: randomBytes(1200).toString('base64'),
        }));
        await subject.job('write', { target, source: { rows }, create: { partition_by } });
      }
      const set = { bulk: "'changed'", site: "CASE WHEN id = 0 THEN 'b' ELSE site END" };
      expect(
        await subject.job('update', { target, where: 'id % 500 = 0', set, engine: 'spark' }),
      ).toMatchObject({
        files: { removed: 3, added: 3 + partition_by.length },
      });
      expect(await subject.job('delete', { target, where: 'id = 1500', dry_run: true })).toMatchObject({
        counts: { deleted: 1 },
        files: { scanned: 1 },
      });
      expect(await subject.rows(target, { columns: 'id' })).toHaveLength(3000);
      expect(await subject.rows(target, { columns: 'id', where: "site = 'b'" })).toEqual([{ id: 0 }]);
    },
  );

  for (const format of FORMATS) {
    if (WHOLE_SUITE || format === 'delta')
      equalEnginesBehaviour(service, format, WHOLE_SUITE ? [1, 2, 3, 4] : [2]);
    const subject = new Subject(service, { format, engine: 'spark' });
    for (const [name, behaviour] of behaviours) {
      if (WHOLE_SUITE || SUBSET[format].includes(name))
        describe(`${format} ${name}:`, () => behaviour(subject));
    }
  }
});
