import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { mapConcurrently } from '../../src/common/collections.js';
import { CURRENT } from '../support/merges.js';
import { PipelineClient } from '../support/pipelines.js';
import { sqlList, startDuckDb } from './duckdb-process.js';
import { PARQUET_OPTIONS } from './floor.js';
import { measure, median, medianMilliseconds } from './measure.js';
import { race } from './race.js';
import { goal, printTable } from './report.js';
import { freeze } from './workspace.js';

const FORMATS = { Delta: 'delta', Iceberg: 'iceberg' };
const SMALL_TABLE = 1000;
const CLIENTS = 32;
const PARTITIONS = 1000;
const MANY_FILES = 10_000;
const PIPELINES = 100;
const IDLE_SECONDS = 15;

/** Work in which the service's own overhead and the table's metadata are all there is. */
export async function benchSmallWork(bench) {
  for (const [title, run] of [
    ['One-row upserts', oneRowUpserts],
    ['One row in each of 1,000 partitions', manyPartitions],
    ['A table of 10,000 files', manyFiles],
    ['100 idle pipelines', idlePipelines],
  ])
    if (bench.wants(title)) await run(bench, title);
}

const DELTA_RS_MERGE = `
  def merge(table, batch, on):
      table.merge(batch, on, source_alias='s', target_alias='t').when_matched_update_all(
          't.value IS DISTINCT FROM s.value').when_not_matched_insert_all().execute()`;

/** Every round has a new table of 1,000 rows, and every upsert changes one of them. */
async function oneRowUpserts({ workspace, peers, rules }, title) {
  const duckdb = await startDuckDb();
  await workspace.withVarve(async (varve) => {
    const rows = Array.from({ length: SMALL_TABLE }, (_, id) => ({ id, value: 0 }));
    const byClients = (clients) => (target, count) =>
      mapConcurrently(rows.slice(0, count), clients, ({ id }) =>
        varve.job('upsert', { target, source: { rows: [{ id, value: 1 }] }, ...CURRENT, hash_col: null }),
      );
    const byDeltaRs = (target, count) =>
      peers.python.python(
        `${DELTA_RS_MERGE}
  table = deltalake.DeltaTable(args['target'])
  for id in range(args['count']): merge(table, pa.table({'id': [id], 'value': [1]}), 't.id = s.id')`,
        { target, count },
      );
    const byDuckDb = async (target, count) => {
      let [file] = await workspace.dataFiles(target);
      for (let id = 0; id < count; id++) {
        await duckdb.run(`CREATE OR REPLACE TABLE batch AS SELECT ${id}::BIGINT AS id, 1::BIGINT AS value`);
        await duckdb.run(`SELECT count(*) FROM '${file}' t JOIN batch s USING (id) WHERE t.value <> s.value`);
        const rows = `FROM '${file}' ANTI JOIN batch USING (id) UNION ALL FROM batch`;
        await duckdb.run(`COPY (${rows}) TO '${(file = join(target, `${id}.parquet`))}' ${PARQUET_OPTIONS}`);
      }
    };
    // The first job brings the `txn`, for which all others are then skipped.
    const bySkipping = (target, count) =>
      mapConcurrently(rows.slice(0, count), 1, (row) =>
        varve.job('upsert', {
          target,
          source: { rows: [row] },
          ...CURRENT,
          hash_col: null,
          txn: { app_id: 'bench', version: 1 },
        }),
      );
    const grouped = { 'varve.group_commits': 'true' };
    const contenders = [
      ...Object.entries(FORMATS).flatMap(([name, format]) => [
        {
          name: `Varve, ${name}, one client`,
          pid: varve.pid,
          create: { format },
          count: 60,
          run: byClients(1),
        },
        {
          name: `Varve, ${name}, ${CLIENTS} clients, group commits`,
          pid: varve.pid,
          create: { format, table_properties: grouped },
          count: 10 * CLIENTS,
          run: byClients(CLIENTS),
        },
      ]),
      { name: 'Floor: a job that is skipped', pid: varve.pid, create: {}, count: 200, run: bySkipping },
      { name: 'Bare DuckDB', pid: duckdb.pid, create: {}, count: 60, run: byDuckDb },
      ...(peers ? [{ name: 'delta-rs', pid: peers.python.pid, create: {}, count: 60, run: byDeltaRs }] : []),
    ].filter(({ name }) => rules.takesPart(name));

    const runs = new Map(contenders.map(({ name }) => [name, []]));
    for (let round = 0; round <= rules.rounds; round++) {
      for (const [index, { name, pid, create, count, run }] of contenders.entries()) {
        const target = join(workspace.folder, `small_${index}`);
        await rm(target, { recursive: true, force: true });
        await varve.job('write', { target, source: { rows }, create });
        const { seconds, cpuSeconds } = await measure(pid, () => run(target, count));
        if (round > 0) runs.get(name).push({ rate: count / seconds, cpuMs: (1000 * cpuSeconds) / count });
        if (run === byDuckDb || run === bySkipping) continue;
        const changed = await varve.rows(target, { where: 'value = 1' });
        if (changed.length !== count)
          throw new Error(`${name} changed ${changed.length} rows, not ${count}.`);
      }
    }
    const figure = (name, of) => median(runs.get(name)?.map((run) => run[of]) ?? []);
    printTable(
      title,
      ['', 'Upserts a second', 'CPU ms each'],
      contenders.map(({ name }) => [name, figure(name, 'rate').toFixed(0), figure(name, 'cpuMs').toFixed(1)]),
    );
    const against = (name) => figure(`Varve, Delta, ${name}`, 'rate') / figure('delta-rs', 'rate');
    goal('One-row upserts, one client', against('one client'), '× delta-rs', { least: 1 });
    goal(
      'The same, 32 clients with group commits',
      against(`${CLIENTS} clients, group commits`),
      '× delta-rs',
      { least: 4 },
    );
  });
  await duckdb.stop();
}

function partitionedTable(workspace, format, partitions, rowsEach) {
  return workspace.table(`partitions_${partitions}_${format}`, async (varve, target) => {
    const rows = `SELECT range AS id, range // ${rowsEach} AS part, 0::BIGINT AS value FROM range(${partitions * rowsEach})`;
    const files = await workspace.parquet(`partitions-${partitions}`, rows);
    await varve.job('write', { target, source: { files }, create: { format, partition_by: ['part'] } });
  });
}

async function manyPartitions({ workspace, peers, rules }, title) {
  const batch = await workspace.parquet(
    'one-in-each',
    `SELECT range * 100 + 7 AS id, range AS part, 1::BIGINT AS value FROM range(${PARTITIONS})`,
  );
  const tables = {};
  for (const [name, format] of Object.entries(FORMATS))
    tables[name] = await freeze(await partitionedTable(workspace, format, PARTITIONS, 100));
  const [duckdb, bare] = [await startDuckDb(), await freeze(join(workspace.folder, 'bare_partitions'))];
  const stored = `read_parquet(${sqlList(await workspace.dataFiles(tables.Delta.location))}, hive_partitioning = true)`;
  const byDuckDb = {
    name: 'Bare DuckDB',
    pid: duckdb.pid,
    output: bare,
    run: () =>
      duckdb.run(`COPY (FROM ${stored} ANTI JOIN '${batch}' USING (id, part) UNION ALL BY NAME FROM '${batch}')
        TO '${bare.location}' ${PARQUET_OPTIONS.replace(')', ', PARTITION_BY (part), APPEND)')}`),
    checksum: () => workspace.checksum(`'${bare.location}/*/*.parquet'`, ['id', 'part', 'value']),
  };
  await workspace.withVarve(async (varve) => {
    const on = (output, name, pid, run) => ({
      name,
      pid,
      output,
      run,
      warm: () => varve.describe(output.location),
      checksum: () => workspace.checksumOfTable(varve, output.location, ['id', 'part', 'value']),
    });
    const byDeltaRs = () =>
      peers.python.python(
        `${DELTA_RS_MERGE}
  merge(deltalake.DeltaTable(args['target']), pq.read_table(args['batch']), 't.id = s.id AND t.part = s.part')`,
        { target: tables.Delta.location, batch },
      );
    const options = { source: { files: batch }, ...CURRENT, business_keys: ['id', 'part'], hash_col: null };
    const seconds = await race(
      title,
      [
        ...Object.entries(tables).map(([name, table]) =>
          on(table, `Varve, ${name}`, varve.pid, () =>
            varve.job('upsert', { target: table.location, ...options }),
          ),
        ),
        byDuckDb,
        ...(peers ? [on(tables.Delta, 'delta-rs', peers.python.pid, byDeltaRs)] : []),
      ],
      rules,
    );
    goal(title, seconds['delta-rs'] / seconds['Varve, Delta'], '× delta-rs', { least: 1 });
  });
  await duckdb.stop();
}

async function manyFiles({ workspace }, title) {
  const rows = [];
  for (const [name, format] of Object.entries(FORMATS)) {
    const table = await freeze(await partitionedTable(workspace, format, MANY_FILES, 10));
    await workspace.withVarve(async (varve) => {
      const upsert = (dry_run) => (round) =>
        varve.job('upsert', {
          target: table.location,
          source: { rows: [{ id: round * 4000, part: round * 400, value: 1 }] },
          ...CURRENT,
          dry_run,
        });
      rows.push([
        name,
        await medianMilliseconds(1, upsert(true)),
        await medianMilliseconds(21, upsert(true)),
        await medianMilliseconds(21, upsert(false)),
      ]);
    });
    await table.reset();
  }
  printTable(title, ['', 'First plan, ms', 'Plan with cached metadata, ms', 'One-row upsert, ms'], rows);
}

/** Each has a source and a target of its own, half of them in each format, and looks once a second. */
function idlePipelines({ workspace }, title) {
  return workspace.withVarve(async (varve) => {
    const indexes = [...Array(PIPELINES).keys()];
    const pipelines = await mapConcurrently(indexes, 4, async (index) => {
      const [table, create] = [`source_${index}`, { format: Object.values(FORMATS)[index % 2] }];
      await varve.job('write', { target: table, source: { rows: [{ id: index }] }, create });
      const flows = [{ name: 'rows', source: { stream: { table } } }];
      return new PipelineClient(varve.service.client).declare({
        target: `target_${index}`,
        create,
        flows,
        trigger: { interval: '1s' },
      });
    });
    for (const pipeline of pipelines) await pipeline.caughtUp();
    await sleep(4000);
    const { seconds, cpuSeconds } = await measure(varve.pid, () => sleep(IDLE_SECONDS * 1000));
    const share = (100 * cpuSeconds) / seconds;
    printTable(title, ['Seconds watched', '% of a core'], [[IDLE_SECONDS, share.toFixed(1)]]);
    goal('100 idle pipelines at 1 s', share, '% of a core', { most: 5 });
  });
}
