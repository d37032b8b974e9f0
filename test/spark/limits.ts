import { field, LONG } from '../../src/common/schema.js';
import { columns, sessionTools, withIds } from '../support/session-tools.js';

/** Where a Spark session takes another path than DuckDB, or refuses. */
export function limitsBehaviour(place) {
  let session;
  beforeEach(async () => (session = await place().engine.openSession({ workload: 'job' })));
  afterEach(() => session.close());
  const { stored, scan, write, relation } = sessionTools(place, () => session);
  const N = [field('n', LONG)];

  it.each([2000, 150_000])('takes %i positions', async (count) => {
    const file = await stored(
      N,
      Array.from({ length: count * 2 }, (_, n) => ({ n: BigInt(n) })),
    );
    const evens = Float64Array.from({ length: count }, (_, at) => at * 2);
    const { from } = await scan(
      [
        { file, except: evens },
        { file, except: Float64Array.of(0) },
      ],
      N,
    );
    const sums = await session.query(
      `SELECT count(*), sum(c0 % 2) FROM ${from} s GROUP BY _file ORDER BY _file`,
    );
    expect(sums.map((row) => row.map(Number))).toEqual([
      [count, count],
      [count * 2 - 1, count],
    ]);
  });

  it('has Spark itself write the ids of columns and struct members', async () => {
    const fields = withIds(columns({ n: 'long', s: 'struct<a:int>' }));
    const tails = [];
    const store = {
      ...place().store,
      move: (from, to, tail) => (tails.push(tail), place().store.move(from, to, tail)),
    };
    await write(await relation(fields, [{ n: 1n, s: { a: 2n } }]), { store });
    expect(tails).toEqual([undefined]);
  });

  it('fails a write whose files Varve does not all see', async () => {
    const store = { ...place().store, list: async () => [] };
    await expect(write(await relation(N, [{ n: 1n }]), { store })).rejects.toThrow('the same storage');
  });

  it.each([
    ['COMPRESSION brotli', 'brotli'],
    ['PARQUET_VERSION v2', 'BYTE_STREAM_SPLIT'],
  ])('refuses by name a file written with %s', async (option, feature) => {
    const local = await session.local();
    const location = local.scratchPath('parquet');
    await local.run(`COPY (SELECT random() AS d FROM range(1000)) TO '${location}' (${option})`);
    const file = await stored(N, []);
    await place().store.moveIn(location, file.location);
    await expect(scan([{ file }], columns({ d: 'double' }))).rejects.toMatchObject({ context: { feature } });
  });

  it('refuses a column name that Spark keeps for itself', async () => {
    await expect(scan([], columns({ _tmp_metadata_row_index: 'long' }))).rejects.toMatchObject({
      code: 'unsupported_feature',
    });
  });

  it('reports an overflow of time as a bad value', async () => {
    const { from } = await relation(N, [{ n: 2n ** 60n }]);
    await expect(session.query(`SELECT timestamp_seconds(c0) FROM ${from} s`)).rejects.toMatchObject({
      code: 'invalid_value',
    });
  });

  it.each(['_hidden.parquet', 'a:b.parquet'])('refuses a file named %s', async (name) => {
    const file = await stored(N, [{ n: 1n }], name);
    await expect(scan([{ file }], N)).rejects.toMatchObject({ code: 'unsupported_feature' });
  });

  it('reports damaged pages as a corrupt table', async () => {
    const file = await stored(N, [{ n: 1n }, { n: 2n }]);
    await place().store.write(file.location, (await place().store.read(file.location)).fill(255, 4, 30));
    const { from } = await scan([{ file }], N);
    await expect(session.query(`SELECT sum(c0) FROM ${from} s`)).rejects.toMatchObject({
      code: 'corrupt_table',
    });
  });
}
