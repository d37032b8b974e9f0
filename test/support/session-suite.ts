import { INT, LONG, STRING } from '../../src/common/schema.js';
import { parseTypeName } from '../../src/common/type-names.js';
import { raise } from '../../src/engine/sql/raise.js';
import { N, numbers, samplesWithout } from './session-samples.js';
import { sessionScanBehaviour } from './session-scan-suite.js';
import { columns, sessionTools } from './session-tools.js';
import { sessionWriteBehaviour } from './session-write-suite.js';

/** What every engine's `Session` must do. `without` names the types that the engine refuses. */
export function sessionBehaviour(place, without: string[] = []) {
  let session;
  beforeEach(async () => (session = await place().engine.openSession({ workload: 'job' })));
  afterEach(() => session.close());
  const { relation } = sessionTools(place, () => session);
  const { samples } = samplesWithout(without);

  describe('queries', () => {
    it('give every literal back as it was', async () => {
      const cases = samples.flatMap(([type, values]) =>
        [...values, null].map((value) => [value, parseTypeName(type)]),
      );
      cases.push([NaN, { kind: 'double' }], [-0, { kind: 'double' }], [-(2n ** 63n), LONG]);
      const literals = cases.map(([value, type], at) => `${session.dialect.literal(value, type)} AS c${at}`);
      expect(await session.query(`SELECT ${literals.join(', ')}`)).toEqual([cases.map(([value]) => value)]);
    });

    it('fix the values of a materialized query once', async () => {
      const rows = await relation(N, numbers(50));
      const table = await session.materialize(`SELECT c0, random() AS c1 FROM ${rows.from}`);
      const same = `SELECT count(*), sum(a.c0) FROM ${table} a JOIN ${table} b ON a.c0 = b.c0 AND a.c1 = b.c1`;
      expect(await session.query(same)).toEqual([[50n, 1225n]]);
      await session.drop(table);
    });

    it('compare maps whatever the order of their entries', async () => {
      const fields = columns({ v: 'array<struct<m:map<string,int>>>' });
      const entries = [
        { key: 'a', value: 1n },
        { key: 'b', value: null },
      ];
      const values = [
        [{ m: entries }],
        [{ m: entries.toReversed() }],
        [{ m: [] }],
        [{ m: null }],
        [null],
        null,
      ];
      const rows = await relation(
        fields,
        values.map((v) => ({ v })),
      );
      const comparable = session.dialect.comparable('c0', fields[0].type);
      const hasNull = session.dialect.anyElement('c0', (element) => `${element} IS NULL`);
      const groups = `SELECT count(*) AS n, count(DISTINCT ${session.dialect.hash([comparable])}) AS hashes,
        count(CASE WHEN ${hasNull} THEN 1 END) AS nulls FROM ${rows.from} GROUP BY ${comparable}`;
      expect(
        await session.query(`SELECT count(*), max(n), max(hashes), sum(nulls) FROM (${groups}) g`),
      ).toEqual([[5n, 2n, 1n, 1n]]);
    });

    it('fail with the problem that they raise, or with invalid_value', async () => {
      const raised = raise(session.dialect, 'null_key', "'No key.'", INT);
      await expect(session.query(`SELECT ${raised}`)).rejects.toMatchObject({
        code: 'null_key',
        message: 'No key.',
      });
      await expect(session.materialize("SELECT CAST('x' AS INT) AS c0")).rejects.toMatchObject({
        code: 'invalid_value',
      });
    });

    it('adopt rows from the local session', async () => {
      const from = await session.adopt("SELECT 'x' AS c0, i AS _row FROM range(3) t(i)", [
        { name: 'c0', type: STRING },
        { name: '_row', type: LONG },
      ]);
      expect(await session.query(`SELECT max(c0), sum(_row) FROM ${from} a`)).toEqual([['x', 3n]]);
    });
  });

  describe('scan', () => sessionScanBehaviour(place, () => session, without));
  describe('writeFiles', () => sessionWriteBehaviour(place, () => session, without));
}
