import { join } from 'node:path';
import { day, PERIOD, tuples } from '../support/merges.js';
import { startPeer } from '../support/peers/peer.js';
import { Subject, useService } from '../support/subject.js';

const service = useService();
const subject = new Subject(service, { format: 'delta' });
let peer;
beforeAll(async () => (peer = await startPeer()));
afterAll(() => peer?.stop());

const EVERY_TYPE = `true AS flag, 1Y AS tiny, -2S AS small, 3 AS whole, 9007199254740993L AS big, CAST(0.1 AS float) AS single,
  1.0E10D AS wide, CAST(-1.5 AS decimal(12,4)) AS money, 'é␟' AS text, X'41FF' AS bytes, DATE '1969-12-31' AS born,
  TIMESTAMP '2024-02-29 20:04:53.080758' AS seen, TIMESTAMP_NTZ '2024-01-01 00:00:00' AS wall, array(1, NULL) AS items,
  map('k', 1.5D) AS pairs, named_struct('a', 1, 'b', CAST(NULL AS string)) AS nested, CAST(NULL AS string) AS nothing`;

// (id, val, ts): a repeated key, then a change with an unchanged row and a new key, then one more change.
const BATCHES = [
  "(1, 'a', 1), (1, 'b', 2), (2, 'x', 1)",
  "(1, 'c', 3), (2, 'x', 3), (3, 'z', 3)",
  "(1, 'c', 4), (3, 'y', 4)",
];
const TRACKED = ['val', ...[...EVERY_TYPE.matchAll(/AS (\w+)(?:,|$)/g)].map(([, name]) => name)];
const OPTIONS = { business_keys: ['id'], tracked_columns: TRACKED, order_by: ['ts'] };

const at = (name) => join(service().warehouse, name);

beforeAll(async () => {
  for (const [index, rows] of BATCHES.entries()) {
    const query = `SELECT *, ${EVERY_TYPE} FROM VALUES ${rows} AS t(id, val, ts)`;
    await peer.python(`spark.sql(args['query']).coalesce(1).write.parquet(args['to'])`, {
      query,
      to: at(`batch${index}`),
    });
  }
});

describe.each([
  ['current_only', []],
  ['track_history', PERIOD],
])('%s', (mode, periodColumns) => {
  const optionsFor = (batch) => ({
    ...OPTIONS,
    ...(mode === 'track_history' && { load_ts_expr: `to_timestamp('${day(batch + 1)}')` }),
  });
  const byVarve = (target, batch) =>
    subject.job('upsert', {
      target,
      source: { files: at(`batch${batch}`) },
      change_tracking_mode: mode,
      ...optionsFor(batch),
    });
  const byFuse = (target, batch) =>
    peer.python(
      `change_tracking.apply_change_tracking(spark, spark.read.parquet(args['from']), args['to'], change_tracking_mode=args['mode'], **args['options'])`,
      { from: at(`batch${batch}`), to: target, mode, options: optionsFor(batch) },
    );

  it('makes the same table as spark-fuse, whichever of the two takes each batch', async () => {
    const tables = [];
    for (const tools of [
      [byVarve, byVarve, byVarve],
      [byFuse, byVarve, byFuse],
      [byVarve, byFuse, byVarve],
    ]) {
      const target = at(subject.table());
      for (const [batch, tool] of tools.entries()) await tool(target, batch);
      const rows = await peer.sparkSql(`SELECT * FROM ${peer.sparkName('delta', target)}`);
      tables.push({
        columns: Object.keys(rows[0]),
        rows: tuples(rows, 'id', 'ts', ...TRACKED, 'row_hash', ...periodColumns),
      });
    }
    expect(tables[0].rows).toHaveLength(mode === 'track_history' ? 6 : 3);
    expect(tables[1]).toEqual(tables[0]);
    expect(tables[2]).toEqual(tables[0]);
  });
});
