import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { FormatName } from '../../src/formats/table.js';
import { type Peer, startPeer } from '../support/peers/peer.js';
import { PipelineClient } from '../support/pipelines.js';
import { Subject, useService } from '../support/subject.js';

const service = useService();
let peer: Peer;
beforeAll(async () => {
  peer = await startPeer();
});
afterAll(() => peer.stop());

/** Leaves the newest checkpoint as the only record of all that came before it. */
async function cleanLog(location: string): Promise<void> {
  const folder = join(location, '_delta_log');
  const names = (await readdir(folder)).filter((name) => /^\d{20}\./.test(name)).sort();
  const version = names.findLast((name) => name.includes('.checkpoint.'))?.slice(0, 20) ?? '';
  expect(Number(version)).toBeGreaterThan(1);
  for (const name of names.filter((older) => older < version)) await rm(join(folder, name));
}

/** Each adds the row 100, rewrites the table, and removes all that it no longer needs. */
const UPKEEP: [string, FormatName, (location: string) => Promise<unknown>][] = [
  [
    "Spark's checkpoint and vacuum",
    'delta',
    async (location) => {
      const table = peer.sparkName('delta', location);
      await peer.sparkSql(
        'SET spark.databricks.delta.retentionDurationCheck.enabled = false',
        `INSERT INTO ${table} VALUES (100)`,
        `ALTER TABLE ${table} SET TBLPROPERTIES ('delta.checkpointInterval' = '1')`,
        `OPTIMIZE ${table}`,
        `VACUUM ${table} RETAIN 0 HOURS`,
      );
      await cleanLog(location);
    },
  ],
  [
    "delta-rs's checkpoint and vacuum",
    'delta',
    async (location) => {
      await peer.python(
        `deltalake.write_deltalake(args, pa.table({'id': [100]}), mode='append')
         deltalake.DeltaTable(args).optimize.compact()
         deltalake.DeltaTable(args).vacuum(retention_hours=0, enforce_retention_duration=False, dry_run=False, full=True)
         deltalake.DeltaTable(args).create_checkpoint()`.replaceAll(/^ +/gm, ''),
        location,
      );
      await cleanLog(location);
    },
  ],
  [
    "Spark's snapshot expiry and orphan removal",
    'iceberg',
    async (location) => {
      const table = peer.sparkName('iceberg', location);
      const [catalog, name] = table.split('.');
      await peer.sparkSql(
        `INSERT INTO ${table} VALUES (100)`,
        `CALL ${catalog}.system.rewrite_data_files(table => '${name}', options => map('rewrite-all', 'true'))`,
        `CALL ${catalog}.system.expire_snapshots(table => '${name}', older_than => TIMESTAMP '2999-01-01', retain_last => 1)`,
      );
      // The procedure refuses a time so recent.
      await peer.python(
        `iceberg = spark._jvm.org.apache.iceberg
         table = iceberg.spark.Spark3Util.loadIcebergTable(spark._jsparkSession, args)
         actions = iceberg.spark.actions.SparkActions.get(spark._jsparkSession)
         actions.deleteOrphanFiles(table).olderThan(2 ** 45).execute()
         None`.replaceAll(/^ +/gm, ''),
        table,
      );
      expect(await peer.sparkSql(`SELECT count(*) AS n FROM ${table}.snapshots`)).toEqual([{ n: 1 }]);
    },
  ],
];

it.each(UPKEEP)('a position survives %s', async (_, format, upkeep) => {
  const subject = new Subject(service, { format });
  const [source, target] = [subject.table(), join(service().files, subject.table())];
  const pipeline = await new PipelineClient(subject.client).declare({
    target,
    create: { format },
    flows: [{ name: 'rows', source: { stream: { table: source } } }],
  });
  const land = async (id: number): Promise<void> => {
    await subject.job('write', { target: source, source: { rows: [{ id }] } });
    expect(await pipeline.run()).toMatchObject({ counts: { new: 1 } });
  };
  await land(1);
  await land(2);

  await upkeep(target);
  expect(await pipeline.run()).toMatchObject({ committed: false });
  await land(3);
  const rows = await peer.sparkSql(`SELECT id FROM ${peer.sparkName(format, target)} ORDER BY id`);
  expect(rows.map(({ id }) => id)).toEqual([1, 2, 3, 100]);
});
