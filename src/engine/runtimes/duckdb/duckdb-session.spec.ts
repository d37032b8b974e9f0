import { mkdir, mkdtemp, readdir, readFile, realpath, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { sessionBehaviour } from '../../../../test/support/session-suite.js';
import { columns, parquetFields, RULES, sessionTools } from '../../../../test/support/session-tools.js';
import { field, LONG } from '../../../common/schema.js';
import { createStore } from '../../../storage/create-store.js';
import { Codec, decodeFileMetaData, encodeFooter, Encoding } from '../parquet/metadata.js';
import { DuckDbEngine } from './duckdb-engine.js';

const MIB = 2 ** 20;
const ENDLESS = 'SELECT sum(hash(i)) FROM range(1000000000000) t(i)';
let root;
let place;

async function startPlace({ inPlace = true, ...settings } = {}) {
  const folder = await mkdtemp(join(root, 'tables-'));
  const engine = await DuckDbEngine.start({
    stateDir: join(root, 'state'),
    memoryLimitBytes: 1024 * MIB,
    cacheBytes: 64 * MIB,
    localFolders: inPlace ? [folder] : [],
    ...settings,
  });
  return { engine, parquet: engine.parquet, store: createStore({ allowed: [folder] }), folder };
}

beforeAll(async () => {
  root = await realpath(await mkdtemp(join(tmpdir(), 'varve-duckdb-')));
  place = await startPlace();
});

afterAll(async () => {
  await place.engine.close();
  await rm(root, { recursive: true });
});

describe('with files in place', () => sessionBehaviour(() => place));

describe('a DuckDB session', () => {
  let session;
  beforeEach(async () => (session = await place.engine.openSession({ workload: 'job' })));
  afterEach(() => session.close());
  const { scan, write, read, stored } = sessionTools(
    () => place,
    () => session,
  );

  const copied = async (query, options = '') => {
    const location = join(await mkdtemp(join(place.folder, 'copy-')), 'data.parquet');
    await session.run(`COPY (${query}) TO '${location}' (FORMAT parquet${options})`);
    return { location };
  };

  it('reads other units and annotations', async () => {
    const file =
      await copied(`SELECT '1969-12-31 23:59:59.999999999'::TIMESTAMP_NS AS nanos, '1970-01-01 00:00:01.5'::TIMESTAMP_MS AS millis,
      255::UTINYINT AS u8, 4294967295::UINTEGER AS u32, 18446744073709551615::UBIGINT AS u64, '{"a":1}'::JSON AS json, '01:00:00'::TIMETZ AS t`);
    const fields = await parquetFields(session, place.store, file);
    expect(fields).toEqual(
      columns({
        nanos: 'timestamp_ntz',
        millis: 'timestamp_ntz',
        u8: 'short',
        u32: 'long',
        u64: 'decimal(20,0)',
        json: 'string',
        t: 'time',
      }),
    );
    expect(await read([file], fields)).toEqual([
      {
        nanos: -1n,
        millis: 1500000n,
        u8: 255n,
        u32: 4294967295n,
        u64: 18446744073709551615n,
        json: '{"a":1}',
        t: 3600000000n,
      },
    ]);
  });

  it('reports damaged pages as a corrupt table', async () => {
    const { location } = await copied('SELECT i::VARCHAR AS s FROM range(5000) t(i)', ', COMPRESSION zstd');
    const whole = await readFile(location);
    for (const start of [4, 40]) {
      await writeFile(location, Buffer.from(whole).fill(255, start, start + 200));
      await expect(read([{ location }], columns({ s: 'string' }))).rejects.toMatchObject({
        code: 'corrupt_table',
      });
    }
  });

  it.each([
    ['an LZO chunk', (chunk) => (chunk.codec = Codec.lzo)],
    ['a decimal in BYTE_STREAM_SPLIT', undefined],
  ])('does not call a file with %s corrupt', async (_, edit) => {
    const { location } = await copied('SELECT 1.5::DECIMAL(30,1) AS d', ', COMPRESSION uncompressed');
    const bytes = await readFile(location);
    const start = bytes.length - 8 - bytes.readUInt32LE(bytes.length - 8);
    const metadata = decodeFileMetaData(bytes.subarray(start));
    // A single value is laid out alike in PLAIN and split streams, so only the page header's encoding changes.
    if (edit) edit(metadata.row_groups[0].columns[0].meta_data);
    else bytes[bytes.indexOf(Buffer.of(0x2c, 0x15, 0x02, 0x15, 0x00)) + 4] = 2 * Encoding.byteStreamSplit;
    await writeFile(location, Buffer.concat([bytes.subarray(0, start), encodeFooter(metadata)]));
    await expect(read([{ location }], columns({ d: 'decimal(30,1)' }))).rejects.toMatchObject({
      code: 'unsupported_feature',
      message: expect.stringContaining(location),
    });
  });

  it('sees a file that was replaced in place', async () => {
    const { location } = await stored(columns({ a: 'long' }), [{ a: 1n }]);
    const fields = columns({ a: 'long', b: 'long' });
    expect(await read([{ location }], fields)).toEqual([{ a: 1n, b: null }]);
    await place.store.write(location, await place.parquet.encode(columns({ b: 'long' }), [{ b: 1n }]));
    expect(await read([{ location }], fields)).toEqual([{ a: null, b: 1n }]);
  });

  it('reads a path with a backslash', async () => {
    const file = await stored([field('n', LONG)], [{ n: 1n }], 'a\\b*.parquet');
    expect(await read([file], [field('n', LONG)])).toEqual([{ n: 1n }]);
  });

  it('declares only non-nullable fields REQUIRED', async () => {
    const fields = [field('maybe', LONG), field('always', LONG, false)];
    const [file] = await write({ fields, from: await session.materialize('SELECT 1 AS c0, 2 AS c1') });
    const declared = await session.query(
      `SELECT repetition_type, type FROM parquet_schema('${file.location}') WHERE type IS NOT NULL`,
    );
    expect(declared).toEqual([
      ['OPTIONAL', 'INT64'],
      ['REQUIRED', 'INT64'],
    ]);
  });

  it('stores fixed columns with a fixed length, plain or in a dictionary', async () => {
    const fields = [
      field('id', { kind: 'fixed', length: 4 }, false),
      ...columns({ few: 'fixed(2)', deep: 'map<fixed(2),array<fixed(4)>>' }),
    ];
    const select = `SELECT unhex(printf('%08x', i)) AS c0, CASE WHEN i % 3 > 0 THEN unhex(printf('%04x', i % 7)) END AS c1,
   MAP {'ab'::BLOB: [c0, NULL]} AS c2 FROM range(130000) t(i)`;
    const from = await session.materialize(select);
    const [file] = await write({ fields, from });
    expect((await parquetFields(session, place.store, file)).map(({ type }) => type)).toEqual(
      fields.map(({ type }) => type),
    );
    const differing = `SELECT count(*) FROM (FROM ${from} EXCEPT ALL FROM '${file.location}')`;
    expect(await session.query(differing)).toEqual([[0n]]);
    await expect(write({ fields: [fields[0]], from: "(SELECT 'abc'::BLOB AS c0)" })).rejects.toMatchObject({
      code: 'invalid_value',
    });
  });

  it('reads the two-level lists of older writers', async () => {
    // A repeated group named `array` is itself the element, here a struct of one member.
    const { location } = await copied('SELECT [1, 2] AS l');
    const bytes = await readFile(location);
    const start = bytes.length - 8 - bytes.readUInt32LE(bytes.length - 8);
    const metadata = decodeFileMetaData(bytes.subarray(start));
    expect(encodeFooter(metadata)).toEqual(bytes.subarray(start));
    metadata.schema[2].name = 'array';
    await writeFile(location, Buffer.concat([bytes.subarray(0, start), encodeFooter(metadata)]));
    expect(await read([{ location }], columns({ l: 'array<struct<element:long>>' }))).toEqual([
      { l: [{ element: 1n }, { element: 2n }] },
    ]);
  });

  it('rolls files at the target size, and keeps exact order without one', async () => {
    const rows = {
      fields: [field('n', LONG)],
      from: '(SELECT (hash(i) >> 1)::BIGINT AS c0 FROM range(300000) t(i))',
    };
    const rolled = await write(rows, { rules: { ...RULES, targetFileBytes: 200_000 } });
    expect(rolled.length).toBeGreaterThan(5);
    expect(rolled.reduce((total, file) => total + file.recordCount, 0)).toBe(300000);
    const sorted = await write(rows, { orderBy: 'c0', rules: { ...RULES, targetFileBytes: Infinity } });
    const { from } = await scan(
      sorted.map((file) => ({ file })),
      rows.fields,
    );
    const steps = `SELECT c0 < lag(c0) OVER (ORDER BY _pos) AS falls FROM ${from}`;
    expect(await session.query(`SELECT count(*), bool_or(falls) FROM (${steps})`)).toEqual([
      [300000n, false],
    ]);
  });

  it('writes one file for each of many partitions', async () => {
    const rows = { fields: [field('n', LONG)], from: '(SELECT i % 300 AS c0 FROM range(30000) t(i))' };
    const partitionFields = [{ name: 'n', source: ['n'], transform: { kind: 'identity' }, type: LONG }];
    const files = await write(rows, { partitionFields });
    expect(
      files.map(({ partition, recordCount, statistics: [{ min, max }] }) => [
        partition[0],
        min,
        max,
        recordCount,
      ]),
    ).toEqual(Array.from({ length: 300 }, (_, n) => [BigInt(n), BigInt(n), BigInt(n), 100]));
  });

  it('fails a stream whose query fails late', async () => {
    const drain = async () => {
      const query = "SELECT CASE WHEN i = 2999999 THEN 'x' ELSE '1' END::INT FROM range(3000000) t(i)";
      for await (const chunk of session.chunks(query)) expect(chunk.rowCount).toBeGreaterThan(0);
    };
    await expect(drain()).rejects.toMatchObject({ code: 'invalid_value' });
  });

  it('can reach no other file, and change no setting', async () => {
    await writeFile(join(root, 'secret.txt'), 'secret');
    const attempts = [
      `FROM read_text('${root}/secret.txt')`,
      `FROM read_text('${place.folder}/../secret.txt')`,
      `COPY (SELECT 1) TO '${root}/out.csv'`,
      'SET enable_external_access = true',
      'LOAD httpfs',
    ];
    for (const sql of attempts) await expect(session.run(sql)).rejects.toThrow(/Permission Error|locked/);
  });

  it('leaves no table or scratch file behind', async () => {
    const other = await place.engine.openSession();
    const table = await other.materialize('SELECT 1 AS c0');
    const path = other.scratchPath('csv');
    await other.run(`COPY ${table} TO '${path}'`);
    await other.close();
    await expect(readFile(path)).rejects.toMatchObject({ code: 'ENOENT' });
    expect(await session.query('SELECT count(*) FROM duckdb_tables()')).toEqual([[0n]]);
  });
});

describe('the engine', () => {
  it('keeps file I/O and reads going under many queries, and interrupts them all', async () => {
    const stop = new AbortController();
    const job = await place.engine.openSession({ workload: 'job', signal: stop.signal });
    const queries = Array.from({ length: 6 }, () => job.query(ENDLESS).catch((error) => error));
    const file = join(place.folder, 'busy.parquet');
    await place.store.write(file, await place.parquet.encode([field('n', LONG)], [{ n: 1n }]));
    expect(await place.parquet.read(place.store, { location: file }, [field('n', LONG)], 'name')).toEqual([
      { n: 1n },
    ]);
    const reason = new Error('stop');
    stop.abort(reason);
    expect(await Promise.all(queries)).toEqual(Array(6).fill(reason));
    await job.close();
  });

  it('admits jobs by budget and reads at once', async () => {
    const order = [];
    const open = (name, workload, signal?) =>
      place.engine.openSession({ workload, signal }).then((session) => (order.push(name), session));
    const [first, second] = [await open('first', 'job'), await open('second', 'job')];
    const stop = new AbortController();
    const [given, alone, third] = [
      open('given up', 'job', stop.signal),
      open('alone', 'alone'),
      open('third', 'job'),
    ];
    await (await open('read', 'read')).close();
    stop.abort(new Error('stop'));
    await expect(given).rejects.toThrow('stop');
    await first.close();
    expect(order).toEqual(['first', 'second', 'read']);
    await second.close();
    await (await alone).close();
    await (await third).close();
    expect(order.slice(3)).toEqual(['alone', 'third']);
  });

  it('spills what it can, and reports what it cannot as out_of_memory', async () => {
    const { engine } = await startPlace({ memoryLimitBytes: 40 * MIB });
    const session = await engine.openSession({ workload: 'job' });
    const table = await session.materialize('SELECT i, hash(i) AS h FROM range(4000000) t(i)');
    expect(await session.query(`SELECT count(h) FROM ${table}`)).toEqual([[4000000n]]);
    await expect(session.query(`SELECT len(list(h)) FROM ${table}, range(3)`)).rejects.toMatchObject({
      code: 'out_of_memory',
    });
    await engine.close();
  });

  it('wipes the folders of dead processes only', async () => {
    const state = join(root, 'state', 'engine');
    const before = await readdir(state);
    await mkdir(join(state, `${process.pid}-1-earlier`, 'cache'), { recursive: true });
    await (await startPlace()).engine.close();
    expect(await readdir(state)).toEqual(before);
  });
});

describe('with files in a small cache', () => {
  const fields = columns({ n: 'long', noise: 'string', nested: 'struct<a:long,b:array<long>>' });
  let cached;
  let session;
  let files;
  const { scan, write } = sessionTools(
    () => cached,
    () => session,
  );
  const fetchedBy = async (work) => {
    await cached.engine.cache.forget(cached.folder);
    const before = cached.engine.cache.stats().fetchedBytes;
    await work();
    return cached.engine.cache.stats().fetchedBytes - before;
  };

  beforeAll(async () => {
    cached = await startPlace({ inPlace: false, cacheBytes: 6 * MIB });
    session = await cached.engine.openSession({ workload: 'job' });
    const rowsFrom = (first) =>
      `(SELECT i AS c0, md5(i::VARCHAR) AS c1, {a: i, b: [i]} AS c2 FROM range(${first}, ${first + 130000}) t(i))`;
    const rules = { ...RULES, targetFileBytes: Infinity };
    files = (
      await Promise.all([0, 1, 2, 3].map((at) => write({ fields, from: rowsFrom(at * 130000) }, { rules })))
    ).flat();
  });
  afterAll(() => cached.engine.close());

  it('fetches only the wanted columns', async () => {
    const fetched = await fetchedBy(async () => {
      const rows = await scan([{ file: files[0] }], [fields[2]]);
      expect(await session.query(`SELECT sum(c0.a), sum(c0.b[1]) FROM ${rows.from}`)).toEqual([
        [8449935000n, 8449935000n],
      ]);
      const bare = await scan([{ file: files[1] }], []);
      expect(await session.query(`SELECT sum(_pos) FROM ${bare.from}`)).toEqual([[8449935000n]]);
      [rows, bare].forEach((each) => each.release());
    });
    expect(fetched).toBeLessThan(files[0].size / 3);
  });

  it('fetches only the row groups that hold the wanted rows', async () => {
    const fetched = await fetchedBy(async () => {
      const rows = await scan([{ file: files[1], only: Float64Array.of(125000, 129999) }], fields);
      expect(await session.query(`SELECT c0, c1 = md5(c0::VARCHAR) FROM ${rows.from} ORDER BY 1`)).toEqual([
        [255000n, true],
        [259999n, true],
      ]);
      rows.release();
    });
    expect(fetched).toBeLessThan(files[1].size / 5);
  });

  it('scans more than the cache holds', async () => {
    const rows = await scan(
      files.map((file) => ({ file, except: Float64Array.of(0) })),
      fields,
    );
    const sums = `SELECT count(*), count(*) FILTER (c1 = md5(c0::VARCHAR) AND c0 = _file * 130000 + _pos) FROM ${rows.from}`;
    expect(await session.query(sums)).toEqual([[519996n, 519996n]]);
    expect(cached.engine.cache.stats()).toMatchObject({ leasedBytes: 0 });
    expect(cached.engine.cache.stats().bytes).toBeLessThanOrEqual(6 * MIB);
  });
});
