import { join } from 'node:path';
import { drain, lines } from '../support/histories.js';
import { type Peer, startPeer } from '../support/peers/peer.js';
import { expectedOf, readToEnd, sorted, STREAM_CASES, STREAM_TABLES } from '../support/stream-cases.js';
import { Subject, useService } from '../support/subject.js';

const subject = new Subject(useService(), { format: 'delta' });
let peer: Peer;
beforeAll(async () => {
  peer = await startPeer();
});
afterAll(() => peer.stop());

const SPARK_OPTIONS = {
  append_only: {},
  ignore_deletes: { ignoreDeletes: 'true' },
  ignore_changes: { ignoreChanges: 'true' },
  skip_change_commits: { skipChangeCommits: 'true' },
  read_change_feed: { readChangeFeed: 'true' },
};

// The trigger takes what is there and stops.
const READ_STREAM = `
import uuid
name = 'stream_' + uuid.uuid4().hex
source = spark.readStream.format('delta').options(startingVersion='0', **args['options']).load(args['location'])
columns = [column for column in source.columns if column != '_commit_timestamp']
query = source.select(*columns).writeStream.format('memory').queryName(name).trigger(availableNow=True).start()
try:
    query.awaitTermination(120)
    answer = {'rows': [list(row) for row in spark.table(name).collect()]}
except Exception as error:
    answer = {'error': str(error)}
finally:
    query.stop()
answer`;

function statementsOf(table: string, change: string, partitioned: boolean): string[] {
  const rowsWith = (val) => `SELECT /*+ COALESCE(1) */ * FROM VALUES (1L, ${val}L), (2L, 999L)`;
  const changes = {
    update: (val) => [`UPDATE ${table} SET val = ${val} WHERE id = 1`],
    delete_append: (val) => [`DELETE FROM ${table} WHERE id = 1`, `INSERT INTO ${table} VALUES (1, ${val})`],
    overwrite: (val) => [`INSERT OVERWRITE ${table} ${rowsWith(val)}`],
  };
  return [
    `CREATE TABLE ${table} (id long, val long) USING delta ${partitioned ? 'PARTITIONED BY (id)' : ''}
     TBLPROPERTIES ('delta.enableChangeDataFeed' = 'true')`,
    `INSERT INTO ${table} ${rowsWith(1)}`,
    ...[2, 3, 4].flatMap(changes[change]),
  ];
}

describe.each(STREAM_TABLES)(
  'on a table that Spark changed by %s, partitioned: %s',
  (change, partitioned) => {
    let location;
    beforeAll(async () => {
      location = join(subject.service.files, `${change}_${partitioned}`);
      await peer.sparkSql(...statementsOf(peer.sparkName('delta', location), change, partitioned));
    });

    test.each(STREAM_CASES.filter((each) => each.change === change && each.partitioned === partitioned))(
      "$mode agrees with Spark's reader",
      async (known) => {
        const ours = await readToEnd(subject, location, { mode: known.mode });
        const spark = await peer.python(READ_STREAM, { location, options: SPARK_OPTIONS[known.mode] });
        expect(ours).toEqual(expectedOf(known));
        if (ours.failure) expect(spark.error).toMatch(/DELTA_SOURCE_(TABLE_IGNORE_CHANGES|IGNORE_DELETE)/);
        else expect(ours.rows).toEqual(sorted(spark.rows));
      },
    );
  },
);

describe('across schema changes that Spark made', () => {
  test('a batch ends before a column is dropped, and follows a rename', async () => {
    const location = join(subject.service.files, 'mapped');
    const table = peer.sparkName('delta', location);
    await peer.sparkSql(
      `CREATE TABLE ${table} (id int, val string, extra string) USING delta
       TBLPROPERTIES ('delta.columnMapping.mode' = 'id', 'delta.enableChangeDataFeed' = 'true')`,
      `INSERT INTO ${table} VALUES (1, 'a', 'x')`,
      `ALTER TABLE ${table} RENAME COLUMN val TO label`,
      `ALTER TABLE ${table} DROP COLUMN extra`,
      `UPDATE ${table} SET label = 'b'`,
    );
    const { batches } = await drain(subject, location, { mode: 'read_change_feed', starting_version: 0 });
    expect(batches.map(({ rows }) => lines(rows, '_change_type', 'label', 'extra').sort())).toEqual([
      ['insert a x'],
      ['update_postimage b undefined', 'update_preimage a undefined'],
    ]);
    expect(batches[1].schema_changed).toBe(true);
    expect(lines(await subject.changelog(location), '_change_type', 'label')).toEqual(['INSERT b']);
  });

  test('a column that is replaced by one of another type is never misread', async () => {
    const location = join(subject.service.files, 'retyped');
    const table = peer.sparkName('delta', location);
    await peer.sparkSql(
      `CREATE TABLE ${table} USING delta AS SELECT '01' AS id`,
      `REPLACE TABLE ${table} USING delta AS SELECT 1 AS id`,
    );

    const { batches } = await drain(subject, location, { mode: 'ignore_changes', starting_version: 0 });
    expect(batches.map(({ rows }) => rows)).toEqual([[{ id: '01' }], [{ id: 1 }]]);
    const refusals = [
      subject.stream(location, { mode: 'read_change_feed', starting_version: 1 }),
      subject.changelog(location, { from: 0 }),
    ];
    expect(await Promise.all(refusals.map((read) => subject.refusal(read)))).toMatchObject([
      { code: 'schema_mismatch' },
      { code: 'schema_mismatch' },
    ]);
    expect(lines(await subject.changelog(location), 'id', '_change_ordinal')).toEqual(['1 1']);
  });
});
