import { readFileSync } from 'node:fs';
import pg from 'pg';
import { eventually } from '../support/eventually.js';
import { tuples } from '../support/merges.js';
import { MirrorClient } from '../support/mirrors.js';
import { startPostgres } from '../support/servers/postgres.js';
import { Subject, useService } from '../support/subject.js';
import { reviewTools } from '../support/reviews.js';

let postgres, database;
beforeAll(async () => {
  postgres = await startPostgres();
  database = new pg.Client(postgres.url);
  await database.connect();
  await database.query('CREATE ROLE reader LOGIN');
});
const service = useService(() => {
  const connections = {
    shop: { postgres: postgres.url },
    reader: { postgres: postgres.url.replace('varve@', 'reader:hunter2@') },
  };
  return { env: { VARVE_CONNECTIONS: JSON.stringify(connections) } };
});
afterAll(async () => {
  await database.end();
  await postgres.stop();
});

const subject = new Subject(service, { format: 'delta' });
const sql = async (text) => (await database.query(text)).rows;
let mirror;
beforeEach(async () => {
  mirror = new MirrorClient(subject.client);
  await sql(`CREATE SCHEMA ${mirror.name}; SET search_path = ${mirror.name}`);
});
afterEach(() => subject.client.delete(mirror.path));

const declare = (rest = {}, connection = 'shop') =>
  mirror.declare({ source: { postgres: { connection, tables: [`${mirror.name}.*`] } }, ...rest });
const landed = async (table, ...columns) => tuples(await subject.rows(mirror.target(table)), ...columns);
const slots = () => sql(`SELECT * FROM pg_replication_slots WHERE slot_name LIKE 'varve_${mirror.name}%'`);

it.each(['delta', 'iceberg'])('keeps values exact, from the copy and from the log: %s', async (format) => {
  await sql(`CREATE TYPE mood AS ENUM ('ok', 'sad'); CREATE DOMAIN money2 AS numeric(12,2);
    CREATE TABLE t (id bigint PRIMARY KEY, flag bool, small int2, real4 real, real8 float8, price money2, exact numeric,
      day date, at timestamp, zoned timestamptz, clock time, doc jsonb, key uuid, bytes bytea, feel mood, note text, empty text,
      texts text[], numbers numeric(4,1)[], blobs bytea[], never date)`);
  const insert = (id) =>
    sql(String.raw`INSERT INTO t VALUES (${id}, true, -32768, 0.1, 0.30000000000000004, 1234567890.12, 1.000000000000000000000000000000000000000001,
      '2024-02-29', '2024-01-01 00:00:00.000001', '2024-01-01 00:00:00.999999+02', '24:00', '{"n": 9007199254740993}',
      '123e4567-e89b-12d3-a456-426614174000', '\x00ff', 'sad', E'a "b",\r\n\\.é', '',
      ARRAY['a,b', 'NULL', NULL, '', E'q"\\{'], '{1.5,NULL}', ARRAY['\x01'::bytea], 'infinity')`);
  await insert('9007199254740993');
  await (await declare({ create: { format } })).run();
  await insert('9007199254740994');
  await mirror.run();

  const rows = await subject.rows(mirror.target('t'));
  const expected = {
    flag: true,
    small: -32768,
    real4: 0.1,
    real8: 0.30000000000000004,
    price: '1234567890.12',
    exact: '1.000000000000000000000000000000000000000001',
    day: '2024-02-29',
    at: '2024-01-01T00:00:00.000001',
    zoned: '2023-12-31T22:00:00.999999Z',
    clock: '24:00:00',
    doc: '{"n": 9007199254740993}',
    key: '123e4567-e89b-12d3-a456-426614174000',
    bytes: 'AP8=',
    feel: 'sad',
    note: 'a "b",\r\n\\.é',
    empty: '',
    texts: ['a,b', 'NULL', null, '', 'q"\\{'],
    numbers: ['1.5', null],
    blobs: ['AQ=='],
    never: '9999-12-31',
  };
  expect(rows.map(({ id, ...row }) => [String(id), row]).sort()).toEqual([
    ['9007199254740993', expected],
    ['9007199254740994', expected],
  ]);
});

it('follows TOASTed values, key changes, truncates and partitions', async () => {
  await sql(`CREATE TABLE t (id int PRIMARY KEY, v text, big text); ALTER TABLE t ALTER big SET STORAGE EXTERNAL;
    CREATE TABLE parts (id int PRIMARY KEY, v text) PARTITION BY RANGE (id);
    CREATE TABLE low PARTITION OF parts FOR VALUES FROM (0) TO (10); CREATE TABLE high PARTITION OF parts DEFAULT;
    INSERT INTO t VALUES (1, 'a', repeat('x', 9000)), (2, 'a', 'small'); INSERT INTO parts VALUES (1, 'a'), (20, 'a')`);
  await (await declare()).run();
  await sql(
    `UPDATE t SET v = 'b' WHERE id = 1; UPDATE t SET id = 3 WHERE id = 1; UPDATE t SET id = 1 WHERE id = 2`,
  );
  await sql(`UPDATE t SET id = 4 WHERE id = 3; UPDATE parts SET id = 11 WHERE id = 1`);
  await mirror.run();
  expect(await landed('t', 'id', 'v', 'big')).toEqual(tuples(await sql('TABLE t'), 'id', 'v', 'big'));
  expect(await landed('parts', 'id')).toEqual([[11], [20]]);

  await sql(
    `INSERT INTO t VALUES (7, 'gone'); TRUNCATE t; INSERT INTO t VALUES (4, 'new'); INSERT INTO parts VALUES (2, 'a'); TRUNCATE high`,
  );
  await mirror.run();
  expect(await landed('t', 'id', 'v', 'big')).toEqual([[4, 'new', null]]);
  expect(await landed('parts', 'id')).toEqual([[2]]);
  expect((await mirror.get()).tables.map(({ name }) => name)).toEqual([
    `${mirror.name}.parts`,
    `${mirror.name}.t`,
  ]);
});

it('copies again where neither the log nor the target has a large value, but skips no history', async () => {
  const each = (text) => sql(['t', 'h'].map((name) => text.replaceAll('@', name)).join(';'));
  await each(`CREATE TABLE @ (id int PRIMARY KEY, live bool, big text); ALTER TABLE @ ALTER big SET STORAGE EXTERNAL;
    INSERT INTO @ VALUES (1, false, repeat('x', 9000)), (2, true, 'small')`);
  const tables = { '*': { where: 'live' }, h: { change_tracking_mode: 'track_history' } };
  await (await declare({ tables })).run();
  await each('UPDATE @ SET live = NOT live');
  expect((await subject.refusal(mirror.run())).detail).toMatch(
    /\.h".*REPLICA IDENTITY FULL.*reset the table/,
  );
  expect(await landed('t', 'id', 'big')).toEqual([[1, 'x'.repeat(9000)]]);

  await mirror.post('reset', { tables: [`${mirror.name}.h`] });
  await sql(`INSERT INTO t VALUES (3, true, 'later')`);
  await mirror.run();
  expect(await landed('t', 'id')).toEqual([[1], [3]]);
  expect(await landed('h', 'id', 'is_current')).toEqual([
    [1, true],
    [2, false],
  ]);
});

it.each(['current_only', 'track_history'])(
  'skips what was logged under another primary key: %s',
  async (mode) => {
    await sql(`CREATE TABLE t (a int, b int, PRIMARY KEY (a, b)); INSERT INTO t VALUES (1, 1)`);
    await (await declare({ tables: { t: { change_tracking_mode: mode } } })).run();
    await sql(`INSERT INTO t VALUES (1, 2); DELETE FROM t WHERE b = 2`);
    await sql(`ALTER TABLE t DROP CONSTRAINT t_pkey, ADD PRIMARY KEY (a); INSERT INTO t VALUES (2, 2)`);
    expect(await subject.refusal(mirror.run())).toMatchObject({ code: 'settings_conflict' });
    await subject.job('alter', {
      target: mirror.target('t'),
      set_properties: { 'varve.business_keys': 'a' },
    });
    await mirror.run();
    expect(await landed('t', 'a', 'b')).toEqual(tuples(await sql('TABLE t'), 'a', 'b'));
  },
);

it('takes the deletes before a second copy, where a copy deletes nothing', async () => {
  await sql(`CREATE TABLE t (id int PRIMARY KEY, seq int, v text); ALTER TABLE t REPLICA IDENTITY FULL;
    INSERT INTO t VALUES (1, 1, 'a'), (2, 1, 'a')`);
  await (await declare({ tables: { t: { sequence_by: 'seq' } } })).run();
  await sql(`DELETE FROM t WHERE id = 1; ALTER TABLE t ALTER v TYPE varchar(5)`);
  await mirror.run();
  expect(await landed('t', 'id')).toEqual([[2]]);
});

it('brings rows that have not changed in line with a new declaration', async () => {
  await sql(`CREATE TABLE t (id int PRIMARY KEY, v text); INSERT INTO t VALUES (1, 'a'), (2, 'b'), (3, 'c')`);
  await (await declare({ tables: { t: { where: 'id < 3', except_columns: ['v'] } } })).run();
  await (await declare({ tables: { t: { where: 'id > 1' } } })).run();
  expect(await landed('t', 'id', 'v')).toEqual([
    [2, 'b'],
    [3, 'c'],
  ]);
  expect((await mirror.run()).counts.source_rows).toBe(0);
});

it('keeps every committed state in a history, dated by its commit, across a column with a default', async () => {
  await sql(
    `CREATE TABLE t (id int PRIMARY KEY, v text, ssn text); INSERT INTO t VALUES (1, 'copied', 'x'), (2, 'still', 'x')`,
  );
  await (
    await declare({ tables: { t: { change_tracking_mode: 'track_history', except_columns: ['ssn'] } } })
  ).run();
  await sql(`UPDATE t SET v = 'unseen' WHERE id = 1; UPDATE t SET v = 'first' WHERE id = 1`);
  const [{ between }] = await sql(`SELECT to_json(clock_timestamp() AT TIME ZONE 'UTC') AS between`);
  await sql(`UPDATE t SET v = 'second' WHERE id = 1`);
  await sql(`ALTER TABLE t ADD tier int DEFAULT 7`);
  await mirror.run();

  expect(await landed('t', 'id', 'version', 'v', 'tier', 'ssn')).toEqual([
    [1, 1, 'copied', null, undefined],
    [1, 2, 'first', null, undefined],
    [1, 3, 'second', null, undefined],
    [1, 4, 'second', 7, undefined],
    [2, 1, 'still', null, undefined],
    [2, 2, 'still', 7, undefined],
  ]);
  expect(tuples(await subject.rows(mirror.target('t'), { as_of: `${between}Z` }), 'v')).toEqual([
    ['first'],
    ['still'],
  ]);
});

it('follows columns that are added, widened, dropped and added again', async () => {
  await sql(
    `CREATE TABLE t (id int PRIMARY KEY, n int, old text); INSERT INTO t VALUES (1, 1, 'a'), (2, 2, 'a')`,
  );
  await (await declare()).run();
  await sql(`ALTER TABLE t ADD extra text, DROP old; UPDATE t SET extra = 'x' WHERE id = 1`);
  expect((await mirror.run()).counts).toMatchObject({ source_rows: 1 });
  expect(await landed('t', 'id', 'extra', 'old')).toEqual([
    [1, 'x', null],
    [2, null, 'a'],
  ]);
  await sql(`ALTER TABLE t ALTER n TYPE bigint, ADD old text; UPDATE t SET n = 1099511627776 WHERE id = 1`);
  await mirror.run();
  expect(await landed('t', 'n', 'old')).toEqual([
    [1099511627776, null],
    [2, null],
  ]);
});

it('goes on with the other tables when one fails, and holds the slot for it', async () => {
  await sql(
    `CREATE TABLE good (id int PRIMARY KEY); CREATE TABLE odd (id int PRIMARY KEY, n numeric(5,2)); CREATE TABLE keyless (v text)`,
  );
  const tables = { keyless: { business_keys: ['v'] } };
  expect(await subject.refusal((await declare({ tables })).run())).toMatchObject({
    code: 'source_misconfigured',
    sql: `ALTER TABLE ${mirror.name}.keyless REPLICA IDENTITY FULL;`,
  });
  await sql(
    `INSERT INTO keyless VALUES ('a'); UPDATE keyless SET v = 'b'; ALTER TABLE keyless REPLICA IDENTITY FULL`,
  );
  await sql(`INSERT INTO odd VALUES (1, 'NaN'), (2, 2); INSERT INTO good VALUES (1)`);
  expect((await subject.refusal(mirror.run())).detail).toMatch(/odd.*"NaN" in column "n"/);
  expect([await landed('good', 'id'), await landed('keyless', 'v')]).toEqual([[[1]], [['b']]]);
  expect(await mirror.table('odd')).toMatchObject({ state: 'failed', last_error: { code: 'invalid_value' } });
  expect((await mirror.table('odd')).held_bytes).toBeGreaterThan(0);

  await declare({ tables: { ...tables, odd: { on_bad_row: 'reject' } } });
  expect((await mirror.run()).counts).toMatchObject({ new: 1, rejected: 1 });
  expect(await landed('odd', 'id')).toEqual([[2]]);
});

it('follows continuously, copies a new table, and frees the log while idle', async () => {
  await sql(`CREATE TABLE t (id int PRIMARY KEY, v text)`);
  await declare({ trigger: { continuous: true }, tables: { '*': { where: "v <> 'hidden'" } } });
  await sql(`INSERT INTO t VALUES (1, 'a'), (2, 'a')`);
  await eventually(async () => expect(await landed('t', 'id')).toEqual([[1], [2]]));
  await sql(
    `UPDATE t SET v = 'hidden' WHERE id = 1; CREATE TABLE later (id int PRIMARY KEY, v text); INSERT INTO later VALUES (1, 'a')`,
  );
  await eventually(async () =>
    expect([await landed('t', 'id'), await landed('later', 'id')]).toEqual([[[2]], [[1]]]),
  );

  const [{ lsn }] = await sql(`CREATE SCHEMA other CREATE TABLE t (id int)`).then(() =>
    sql('SELECT pg_current_wal_lsn() AS lsn'),
  );
  const commits = (await subject.snapshots(mirror.target('t'))).length;
  await eventually(async () =>
    expect(
      await sql(`SELECT 1 FROM pg_replication_slots WHERE active AND confirmed_flush_lsn >= '${lsn}'`),
    ).toHaveLength(1),
  );
  expect(await subject.snapshots(mirror.target('t'))).toHaveLength(commits);
  expect(await mirror.get()).toMatchObject({
    retained_bytes: expect.any(Number),
    tables: Array(2).fill({ state: 'following', lag_seconds: 0 }),
  });
  expect((await subject.get('/metrics')).text).toContain(
    `varve_mirror_retained_bytes{mirror="${mirror.name}"}`,
  );

  await mirror.delete();
  expect([
    await slots(),
    await sql(`SELECT 1 FROM pg_publication WHERE pubname LIKE '%${mirror.name}%'`),
  ]).toEqual([[], []]);
});

it('stops at a lost slot, and copies again after a reset', async () => {
  await sql(`CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1), (2)`);
  await (await declare()).run();
  await sql(`DELETE FROM t WHERE id = 1`);
  await eventually(async () => sql(`SELECT pg_drop_replication_slot('${(await slots())[0].slot_name}')`));
  expect(await subject.refusal(mirror.run())).toMatchObject({
    code: 'history_unavailable',
    sql: expect.stringContaining('pg_drop'),
  });
  await mirror.post('reset');
  await mirror.run();
  expect(await landed('t', 'id')).toEqual([[2]]);
});

it('names the SQL for each right that it lacks, and no secret', async () => {
  await sql(`CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1)`);
  await declare({}, 'reader');
  for (const mend of [/^ALTER ROLE/, /^GRANT CREATE/, /^GRANT USAGE/, /^ALTER PUBLICATION/]) {
    const problem = await subject.refusal(mirror.run());
    expect(problem.sql).toMatch(mend);
    expect(JSON.stringify([problem, await mirror.get()])).not.toMatch(/hunter2|127\.0\.0\.1/);
    await sql(problem.sql);
  }
  await mirror.run();
  expect(await landed('t', 'id')).toEqual([[1]]);
});

it('runs the example', async () => {
  const example = (name) =>
    readFileSync(new URL(`../../examples/postgres-mirror/${name}`, import.meta.url), 'utf8');
  await sql(`SET search_path = public; ${example('shop.sql')}`);
  await (await mirror.declare(JSON.parse(example('mirror.json')))).run();
  await sql(`UPDATE customers SET plan = 'pro'`);
  await eventually(async () =>
    expect(tuples(await subject.rows('shop.customers'), 'version', 'plan', 'ssn')).toEqual([
      [1, 'free', undefined],
      [2, 'pro', undefined],
    ]),
  );
});

describe('a table that a guard stops', () => {
  const { approve, reject, reviews } = reviewTools(() => subject.client);

  it('keeps the log for a first copy that waits for review', async () => {
    await sql(`CREATE TABLE t (id int PRIMARY KEY, v text); CREATE TABLE other (id int PRIMARY KEY);
      INSERT INTO t VALUES (1, 'a'), (2, 'a')`);
    await declare({ tables: { t: { guards: { max_changed: 1 } } } });
    const { job_id } = await subject.refusal(mirror.run());
    await sql("UPDATE t SET v = 'b' WHERE id = 1; INSERT INTO other VALUES (1)");
    await subject.refusal(mirror.run());
    await approve(job_id, { flow: `${mirror.name}.t` });
    expect(await landed('t', 'id', 'v')).toEqual([
      [1, 'a'],
      [2, 'a'],
    ]);
    await mirror.run({ commit_message: 'Catch up' });
    expect(await landed('t', 'id', 'v')).toEqual([
      [1, 'b'],
      [2, 'a'],
    ]);
    expect((await subject.snapshots(mirror.target('t'))).at(-1)).toMatchObject({
      commit_message: 'Catch up',
    });
  });

  it('goes on after each decision, while the mirror runs continuously', async () => {
    await sql("CREATE TABLE t (id int PRIMARY KEY, v text); INSERT INTO t VALUES (1, 'a'), (2, 'a')");
    await declare({ tables: { t: { guards: { max_updated: 1 } } }, trigger: { continuous: true } });
    await eventually(async () => expect(await landed('t', 'id')).toHaveLength(2));
    const stoppedBy = async (statement) => {
      await sql(statement);
      let waiting;
      await eventually(async () =>
        expect((waiting = await reviews({ target: mirror.target('t') }))).toHaveLength(1),
      );
      expect(waiting).toMatchObject([
        { pipeline: mirror.name, flow: `${mirror.name}.t`, counts: { updated: 2 } },
      ]);
      return waiting[0].job_id;
    };
    const first = await stoppedBy("UPDATE t SET v = 'b'");
    expect(await subject.jobRows(first, 'updated')).toMatchObject([{ v: 'b' }, { v: 'b' }]);
    await approve(first);
    await reject(await stoppedBy("UPDATE t SET v = 'oops'"));
    await sql("INSERT INTO t VALUES (3, 'c')");
    await eventually(async () =>
      expect(await landed('t', 'id', 'v')).toEqual([
        [1, 'b'],
        [2, 'b'],
        [3, 'c'],
      ]),
    );
  });
});
