import { join } from 'node:path';
import { CURRENT } from '../support/merges.js';
import { COLUMNS, ROWS_PER_FILE, scatteredBatch } from './data.js';
import { startDuckDb } from './duckdb-process.js';
import { fullOuterJoin, hashRows, PARQUET_OPTIONS } from './floor.js';
import { deltaRsUpsert } from './peer-upserts.js';
import { race } from './race.js';
import { goal } from './report.js';
import { freeze } from './workspace.js';

const COMMITS = 5;

export async function benchChangelogs({ workspace, peers, files, rules, wants }) {
  const batches = [];
  for (let edition = 1; edition <= COMMITS; edition++) {
    batches.push(
      await workspace.parquet(`scattered-${edition}`, scatteredBatch(files * ROWS_PER_FILE, edition)),
    );
  }
  const output = await freeze(join(workspace.folder, 'changes'));
  const result = join(output.location, 'result.parquet');
  const contender = (name, pid, run, from = `'${result}'`) => ({
    name,
    pid,
    output,
    run,
    checksum: () => workspace.checksum(from, [...COLUMNS, '_change_type']),
  });

  async function history(name, create, commits, finish?) {
    const location = await workspace.table(name, async (varve, target) => {
      await workspace.load(varve, target, { files, create });
      for (const batch of batches.slice(0, commits))
        await varve.job('upsert', { target, source: { files: batch }, ...CURRENT });
      await finish?.(target);
    });
    return { location, from: await workspace.snapshotId(location, files - 1) };
  }
  const byVarve = (varve, name, { location, from }) =>
    contender(name, varve.pid, () =>
      varve.download(location, '/changelog', { from, identifier_columns: 'id' }, result),
    );

  /** The join gets both snapshots' file lists for free. */
  async function raceTheJoin(title, table, contendersOf) {
    const [before, after] = [
      await workspace.dataFiles(table.location, table.from),
      await workspace.dataFiles(table.location),
    ];
    const duckdb = await startDuckDb();
    const join = contender('Full outer join in DuckDB', duckdb.pid, () =>
      fullOuterJoin(duckdb, before, after, result),
    );
    const run = () => hashRows(duckdb, [...before, ...after]);
    const floor = { name: 'Floor: hashing both sides', pid: duckdb.pid, output, run };
    return workspace
      .withVarve((varve) => race(title, contendersOf(varve, join, floor), rules))
      .finally(duckdb.stop);
  }

  const own = 'Changelog of five such commits by Varve';
  if (wants(own)) {
    const delta = await history('log_delta', {}, COMMITS);
    const iceberg = await history('log_iceberg', { format: 'iceberg' }, COMMITS);
    const procedure = () => sparkChangelog(peers.spark, workspace.folder, iceberg, result);
    await raceTheJoin(own, delta, (varve, join) => [
      byVarve(varve, 'Varve, Delta', delta),
      byVarve(varve, 'Varve, Iceberg', iceberg),
      join,
      ...(peers
        ? [
            contender(
              "Spark's create_changelog_view",
              peers.spark.pid,
              procedure,
              pairedByKey(`'${result}.d/*.parquet'`),
            ),
          ]
        : []),
    ]);
  }

  const foreign = 'Changelog of one such commit by delta-rs, with no feed';
  if (wants(foreign) && peers) {
    const table = await history('log_foreign', {}, 0, (target) =>
      deltaRsUpsert(peers.python, target, batches[0]),
    );
    const seconds = await raceTheJoin(foreign, table, (varve, join, floor) => [
      byVarve(varve, 'Varve', table),
      join,
      floor,
    ]);
    goal(
      "Changelog of another writer's commit",
      seconds['Full outer join in DuckDB'] / seconds.Varve,
      '× a full join',
      { least: 1.5 },
    );
  }

  const feed = 'Change feed of five such commits, from change files';
  if (wants(feed)) {
    const { location, from } = await history(
      'log_feed',
      { table_properties: { 'delta.enableChangeDataFeed': 'true' } },
      COMMITS,
    );
    const start = Number(from) + 1;
    const query = { mode: 'read_change_feed', starting_version: String(start), limit: '1000000' };
    const byDeltaRs = () =>
      peers.python.python(
        `pq.write_table(pa.table(deltalake.DeltaTable(args['location']).load_cdf(starting_version=args['start'])), args['result'])`,
        { location, start, result },
      );
    const duckdb = await startDuckDb();
    const copy = `COPY (FROM '${location}/_change_data/*.parquet') TO '${result}' ${PARQUET_OPTIONS}`;
    const seconds = await workspace.withVarve((varve) =>
      race(
        feed,
        [
          contender('Varve', varve.pid, () => varve.download(location, '/stream', query, result)),
          contender('Bare DuckDB', duckdb.pid, () => duckdb.run(copy)),
          ...(peers ? [contender('delta-rs', peers.python.pid, byDeltaRs)] : []),
        ],
        rules,
      ),
    );
    await duckdb.stop();
    goal('Change feed', seconds['delta-rs'] / seconds.Varve, '× delta-rs', { least: 1 });
  }
}

/** The procedure cannot both net changes and pair them, so it is only asked to net them. */
function sparkChangelog(spark, warehouse, { location, from }, result) {
  return spark.python(
    `
    spark.sql(f"""CALL {args['catalog']}.system.create_changelog_view(table => '{args['table']}', changelog_view => 'changes',
        options => map('start-snapshot-id', '{args['from']}'), net_changes => true)""").collect()
    spark.table('changes').write.mode('overwrite').parquet(args['result'])`,
    {
      catalog: spark.hadoopCatalog(warehouse),
      table: location.slice(warehouse.length + 1),
      from,
      result: `${result}.d`,
    },
  );
}

function pairedByKey(rows: string): string {
  return `(SELECT * REPLACE (updated_at::TIMESTAMPTZ AS updated_at, CASE WHEN count(*) OVER (PARTITION BY id) = 1 THEN _change_type
    WHEN _change_type = 'DELETE' THEN 'UPDATE_BEFORE' ELSE 'UPDATE_AFTER' END AS _change_type) FROM ${rows})`;
}
