import { useSourceReader } from '../../../../test/support/source-reader.js';

const { read, readFile } = useSourceReader();
const events = (rows, target = {}) => read({ rows }, target, { events: true, now: 1_800_000_000_000_000n });
const event = (op, row, source = {}) => ({
  op,
  before: op === 'd' ? row : null,
  after: op === 'd' ? null : row,
  source,
});
const wrapped = (fields, payload) => ({
  schema: { type: 'struct', fields: ['before', 'after'].map((field) => ({ type: 'struct', field, fields })) },
  payload,
});
const bare = async (type, values) =>
  (
    await events(
      values.map((v) => event('c', { v })),
      { v: type },
    )
  ).rows.map(({ v }) => v);

describe('Debezium events', () => {
  it('decodes operations, and passes over tombstones and messages', async () => {
    const lines = [
      null,
      event('r', { id: 1, name: 'a' }, { lsn: 1, ts_ms: 1000 }),
      { ...event('d', { id: 1 }, { lsn: 2, ts_ms: 0 }), ts_ms: 2000 },
      { schema: null, payload: null },
      { op: 'm', source: { lsn: 3 } },
      { op: 't', source: { lsn: 4, ts_ms: 4000, ts_us: 4_000_001 } },
    ];
    const result = await readFile(
      lines.map((line) => JSON.stringify(line)).join('\n'),
      {},
      {},
      { events: true },
    );
    expect(result.rows).toEqual([
      { id: 1, name: 'a' },
      { id: 1, name: null },
      { id: null, name: null },
    ]);
    expect(result.events).toEqual([
      ['insert', 1_000_000n],
      ['delete', 2_000_000n],
      ['truncate', 4_000_001n],
    ]);
  });

  it('leaves other rows, and events outside an apply, as they are', async () => {
    expect((await events([{ op: 'add', id: 1 }])).events).toBeUndefined();
    expect((await read({ rows: [event('c', { id: 1 }, { lsn: 1 })] })).types.after).toBe('struct<id:long>');
  });

  it.each([
    [
      'PostgreSQL',
      [{ lsn: 9 }, { lsn: 9 }, { lsn: 5, sequence: '["10","5"]' }, { lsn: 100 }, { lsn: 2n ** 60n }],
    ],
    [
      'MySQL',
      [
        { file: 'bin.999999', pos: 9, row: 5 },
        { file: 'bin.999999', pos: 9, row: 0 },
        { file: 'bin.999999', pos: 9, row: 1 },
        { file: 'bin.999999', pos: 10 },
        { file: 'bin.1000000', pos: 4 },
      ],
    ],
    [
      'SQL Server',
      [
        { commit_lsn: '25:0d98:0a', change_lsn: null },
        { commit_lsn: '25:0d98:0a', change_lsn: '25:0d98:02', event_serial_no: 1 },
        { commit_lsn: '25:0d98:0a', change_lsn: '25:0d98:02', event_serial_no: '2' },
        { commit_lsn: '25:0d98:10', change_lsn: '25:0d98:01' },
      ],
    ],
    [
      'Oracle',
      [
        { scn: '99', commit_scn: null },
        { scn: '98', commit_scn: '100' },
        { scn: '97', commit_scn: '101', rs_id: '0012.0a' },
        { scn: '97', commit_scn: '101', rs_id: '0012.10' },
      ],
    ],
    ['a connector without positions', [{ ts_ms: 9 }, { ts_ms: 9 }, { ts_ms: 10 }]],
  ])('orders %s events by the log, snapshot first', async (_, sources) => {
    const ordered = sources.map((source, n) => event(n === 0 ? 'r' : 'u', { n }, source));
    const { rows } = await events(ordered.toReversed());
    expect(rows.map(({ n }) => n)).toEqual(sources.map((_, n) => n));
  });

  it('keeps a read without a position where it arrived', async () => {
    const rows = [
      event('u', { n: 2 }, { lsn: 7 }),
      event('u', { n: 1 }, { lsn: 5 }),
      event('r', { n: 3 }, { lsn: null }),
      event('u', { n: 4 }, { lsn: 8 }),
    ];
    expect((await events(rows)).rows.map(({ n }) => n)).toEqual([1, 2, 3, 4]);
  });

  it('decodes values by the wrapper’s logical names', async () => {
    const decimal = {
      type: 'bytes',
      name: 'org.apache.kafka.connect.data.Decimal',
      parameters: { scale: '2', 'connect.decimal.precision': '10' },
    };
    const cases = [
      [decimal, 'z8c=', 'decimal(10,2)', '-123.45'],
      [
        { type: 'struct', name: 'io.debezium.data.VariableScaleDecimal' },
        { scale: 3, value: 'MDk=' },
        'string',
        '12.345',
      ],
      [{ type: 'int32', name: 'io.debezium.time.Date' }, -1, 'date', '1969-12-31'],
      [
        { type: 'int64', name: 'io.debezium.time.Timestamp' },
        1,
        'timestamp_ntz',
        '1970-01-01T00:00:00.001000',
      ],
      [
        { type: 'int64', name: 'io.debezium.time.NanoTimestamp' },
        1529507596945104000n,
        'timestamp_ntz',
        '2018-06-20T15:13:16.945104',
      ],
      [
        { type: 'string', name: 'io.debezium.time.ZonedTimestamp' },
        '2024-01-01T02:00:00+02:00',
        'timestamp',
        '2024-01-01T00:00:00.000000Z',
      ],
      [{ type: 'int64', name: 'io.debezium.time.MicroTime' }, 1, 'string', '00:00:00.000001'],
      [{ type: 'array', items: decimal }, ['AQ==', null], 'array<decimal(10,2)>', ['0.01', null]],
      [{ type: 'int16' }, null, 'short', null],
    ];
    const byName = (at) => Object.fromEntries(cases.map((test, index) => [`c${index}`, test[at]]));
    const rows = [
      wrapped(
        cases.map(([schema], index) => ({ ...schema, field: `c${index}` })),
        event('c', byName(1)),
      ),
    ];
    expect(await events(rows)).toMatchObject({ types: byName(2), rows: [byName(3)] });
    expect((await events(rows, { c0: 'decimal(12,4)' })).rows[0].c0).toBe('-123.4500');
    await expect(events(rows, { c0: 'long' })).rejects.toThrow(/-123.45 in column "c0"/);
  });

  it.each([
    ['date', [19723], ['2024-01-01']],
    ['timestamp', [1704067200000, 5], ['2024-01-01T00:00:00.000000Z', '1970-01-01T00:00:00.005000Z']],
    ['timestamp', [1704067200000001], ['2024-01-01T00:00:00.000001Z']],
    ['timestamp', [1704067200000001000n], ['2024-01-01T00:00:00.000001Z']],
    ['time', [3_600_000_000], ['01:00:00.000000']],
    ['decimal(10,2)', ['MDk=', '1234'], ['123.45', '-26588.24']],
    ['decimal(10,2)', ['12.5', '1234', 7], ['12.50', '1234.00', '7.00']],
    ['double', [{ scale: 1, value: 'Dw==' }], [1.5]],
  ])('decodes the %s values %p by the target’s type', async (type, values, expected) => {
    expect(await bare(type, values)).toEqual(expected);
  });

  it.each([
    ['timestamp', [1704067200]],
    ['timestamp', [1704067200000, 1704067200000000]],
    ['time', [3_600_000]],
    ['decimal(10,2)', ['1234']],
  ])('does not guess at the %s values %p', async (type, values) => {
    await expect(bare(type, values)).rejects.toThrow(/with their schema/);
  });

  it('marks values that an event did not carry', async () => {
    const text = '__debezium_unavailable_value';
    const lacking = {
      id: 1,
      s: text,
      b: Buffer.from(text).toString('base64'),
      texts: [text],
      ints: [...Buffer.from(text)],
      m: { [text]: text },
    };
    const target = { b: 'binary', m: 'map<string,string>' };
    const result = await events([event('c', { id: 1, s: 'x', ints: [1] }), event('u', lacking)], target);
    expect(result.unavailable.map((index) => Object.keys(result.types)[index]).sort()).toEqual([
      'b',
      'ints',
      'm',
      's',
      'texts',
    ]);
    expect(result.events.map((row) => row.slice(2))).toEqual([Array(5).fill(false), Array(5).fill(true)]);
    expect(result.rows[1]).toEqual({ id: 1, s: null, b: null, texts: null, ints: null, m: null });
  });

  it.each([
    [event('x', { id: 1 }, { lsn: 2 }), /no "op"/],
    [event('d', null, { lsn: 2 }), /"before"/],
    [event('u', { id: 1 }), /no "lsn"/],
    [event('u', { id: 1 }, { lsn: 2, table: 'orders' }), /"orders"/],
  ])('refuses %j', async (second, message) => {
    await expect(events([event('c', { id: 1 }, { lsn: 1, table: 'users' }), second])).rejects.toMatchObject({
      code: 'invalid_value',
      message: expect.stringMatching(message),
    });
  });
});
