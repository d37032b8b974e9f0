import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { parseJson, stringifyJson } from '../../src/common/json.js';
import { HISTORY, tuples } from '../support/merges.js';
import { MirrorClient } from '../support/mirrors.js';
import { pipelineTools } from '../support/pipeline-tools.js';
import { schemaOf } from '../support/request-parts.js';

const CASES = new URL('../cases/debezium-postgres/', import.meta.url);
const RECORDED = gunzipSync(readFileSync(new URL('events.jsonl.gz', CASES)))
  .toString()
  .trim()
  .split('\n')
  .map(parseJson);
const SOURCE_ROWS = JSON.parse(readFileSync(new URL('rows.json', CASES), 'utf8'));
const recorded = (table) => RECORDED.filter((event) => event?.payload.source.table === table);
const UNAVAILABLE = '__debezium_unavailable_value';

export function debeziumBehaviour(subject) {
  let target;
  beforeEach(() => (target = subject.table()));
  const apply = (rows, options = {}) =>
    subject.job('apply', { target, keys: ['id'], source: { rows }, ...options });
  const refusal = (rows, options) => subject.refusal(apply(rows, options));
  const table = async (...columns) => tuples(await subject.rows(target), ...columns);
  const event = (op, before, after, source) => ({ op, before, after, source });

  describe('recorded from PostgreSQL', () => {
    const ITEM = ['pk', 'no', 'price', 'note', 'body'];

    it.each([0, 3])(
      'follows key changes that leave a TOASTed value alone, with %i events first',
      async (first) => {
        const events = recorded('items');
        if (first > 0) await apply(events.slice(0, first), { keys: ['pk'] });
        expect((await apply(events.slice(first), { keys: ['pk'] })).warnings).toEqual([]);
        expect(await table(...ITEM)).toEqual(tuples(SOURCE_ROWS.items, ...ITEM));
        expect((await apply(events, { keys: ['pk'] })).committed).toBe(false);
      },
    );

    it('refuses a delete whose key is a filler, and takes one from the whole old row', async () => {
      const [first, second, ...changes] = recorded('items');
      await apply([first, second], { keys: ['no'] });
      expect(await refusal(changes.slice(-1), { keys: ['no'] })).toMatchObject({
        code: 'invalid_value',
        detail: expect.stringContaining('REPLICA IDENTITY FULL'),
        sample_keys: [{ no: 0 }],
      });

      target = subject.table();
      const whole = recorded('whole');
      const zero = { ...whole[0].payload, op: 'd', before: whole[0].payload.after, after: null };
      await apply(whole, { keys: ['no'] });
      expect(await table('pk', 'no')).toEqual(tuples(SOURCE_ROWS.whole, 'pk', 'no'));
      await apply([{ ...zero, source: { ...zero.source, lsn: 2 ** 40 } }], { keys: ['no'] });
      expect(await table('pk')).toEqual([[3]]);
    });

    it("refuses another table's events, in a later batch too", async () => {
      await apply(recorded('items').slice(0, 2), { keys: ['pk'] });
      const truncate = recorded('orders').find(({ payload }) => payload.op === 't');
      const elsewhere = {
        ...truncate.payload,
        source: { ...truncate.payload.source, schema: 'audit', table: 'items' },
      };
      for (const other of [truncate, elsewhere])
        expect((await refusal([other], { keys: ['pk'] })).detail).toContain('fed by "public.items"');
      expect(await table('pk')).toEqual([[1], [2]]);
    });

    it('feeds a mirror from files of many tables', async () => {
      const { glob, put } = await pipelineTools(subject).newFolder();
      const tables = { items: { keys: ['pk'] }, whole: { keys: ['pk'] }, 'public.orders': { keys: ['id'] } };
      const declaration = {
        source: { files: glob },
        create: { format: subject.format },
        engine: subject.engine,
        tables,
      };
      const mirror = await new MirrorClient(subject.client).declare(declaration);
      await put('1.jsonl', RECORDED.slice(0, 3).map(stringifyJson).join('\n'));
      await mirror.run();
      await put('2.jsonl', RECORDED.slice(3).map(stringifyJson).join('\n'));
      expect((await subject.refusal(mirror.run())).detail).toContain('public.times do not show its key');
      for (const [name, columns] of Object.entries({ items: ITEM, whole: ['pk', 'no'], orders: ['item'] }))
        expect(tuples(await subject.rows(mirror.target(name)), ...columns)).toEqual(
          tuples(SOURCE_ROWS[name], ...columns),
        );
    });

    it('maps the infinities to the first and last times', async () => {
      await apply(recorded('times').slice(0, 2));
      expect(await table('day', 'at', 'at_ms', 'zoned', 'clock')).toEqual([
        [
          '0001-01-01',
          ...Array(2).fill('0001-01-01T00:00:00.000000'),
          '0001-01-01T00:00:00.000000Z',
          '00:00:00.000000',
        ],
        [
          '9999-12-31',
          ...Array(2).fill('9999-12-31T23:59:59.999999'),
          '9999-12-31T23:59:59.999999Z',
          '24:00:00.000000',
        ],
      ]);
    });

    it('says what it cannot know without the schema wrapper', async () => {
      const { warnings } = await apply([recorded('items')[0].payload], { keys: ['pk'] });
      expect(warnings).toEqual([expect.stringMatching(/no schema, so "no", "price" hold/)]);

      target = subject.table();
      await subject.create(target, { schema: schemaOf({ id: 'int', at: 'timestamp_ntz' }) });
      const early = recorded('times')
        .slice(-1)
        .map(({ payload }) => payload);
      const only = (options) => ({ source: { rows: early, columns: ['id', 'at'], ...options } });
      expect((await refusal([], only())).detail).toContain('may be milliseconds, microseconds');
      await apply([], only({ derive: { at: 'cast(timestamp_micros(at) AS timestamp_ntz)' } }));
      expect(await table('at')).toEqual([['1970-02-01T00:00:00.000000']]);
    });
  });

  describe('repeats', () => {
    const binlog = (file, pos, second, more = {}) => ({
      connector: 'mysql',
      file: `mysql-bin.${String(file).padStart(6, '0')}`,
      pos,
      row: 0,
      ts_ms: 1_700_000_000_000 + second * 1000,
      ...more,
    });
    const row = (id, v) => ({ id, v });
    const old = [
      event('c', null, row(1, 'a'), binlog(412, 900, 1)),
      event('c', null, row(2, 'a'), binlog(412, 950, 2)),
    ];
    const failedOver = [
      event('u', row(1, 'a'), row(1, 'b'), binlog(3, 4, 10)),
      event('d', row(2, 'a'), null, binlog(3, 90, 11)),
    ];

    it.each([
      ['in a later batch', [old, failedOver]],
      ['within a batch', [[...old, ...failedOver]]],
    ])('follows a MySQL failover %s', async (_, batches) => {
      for (const batch of batches)
        expect((await apply(batch)).counts.duplicates).toBe(batch.length === 4 ? 2 : 0);
      expect((await apply([...old, ...failedOver])).committed).toBe(false);
      await apply([event('c', null, row(3, 'c'), binlog(3, 200, 12)), ...old]);
      expect(await table('id', 'v')).toEqual([
        [1, 'b'],
        [3, 'c'],
      ]);
    });

    it('keeps the order of a compressed transaction, wherever a batch ends', async () => {
      const at = (number) => binlog(1, 4, 1, { row: number });
      const events = [
        event('c', null, row(1, 'a'), at(0)),
        event('c', null, row(2, 'a'), at(1)),
        event('u', row(2, 'a'), row(2, 'b'), at(0)),
        event('u', row(2, 'b'), row(2, 'c'), at(0)),
      ];
      for (const end of [2, 4]) {
        target = subject.table();
        await apply(events.slice(0, end), HISTORY);
        await apply(events, HISTORY);
        expect((await apply(events.slice(1, 3), HISTORY)).committed).toBe(false);
        expect(await table('id', 'version', 'v')).toEqual([
          [1, 1, 'a'],
          [2, 1, 'a'],
          [2, 2, 'b'],
          [2, 3, 'c'],
        ]);
      }
    });

    it('refuses an event that is behind in the log and ahead in time', async () => {
      const update = (lsn, ts_ms, v) => event('u', null, row(1, v), { connector: 'postgresql', lsn, ts_ms });
      await apply([update(900, 1000, 'a')]);
      expect((await refusal([update(5, 2000, 'b')])).detail).toContain('reset_state');
      await apply([update(5, 2000, 'b')], { reset_state: true });
      expect(await table('v')).toEqual([['b']]);
    });

    it('tells apart two changes in one millisecond, where events have no position', async () => {
      const update = (v) => event('u', null, row(1, v), { connector: 'other', ts_ms: 1000 });
      for (const v of ['a', 'b', 'a']) await apply([update(v)]);
      expect(await table('v')).toEqual([['b']]);
    });
  });

  it('follows a change of key to one with a trailing zero, but refuses two spellings of one key', async () => {
    const schema = schemaOf({ id: 'decimal(10,2)' });
    const changed = [
      event('c', null, { id: '0.87' }, { lsn: 1 }),
      event('u', { id: '0.87' }, { id: '0.90' }, { lsn: 2 }),
    ];
    const both = [...changed, event('c', null, { id: '0.9' }, { lsn: 3 })];
    expect((await refusal([], { source: { schema, rows: both } })).detail).toContain('spelled another way');
    await apply([], { source: { schema, rows: changed } });
    expect(await table('id')).toEqual([['0.90']]);
  });

  it('keeps the sign of a zero', async () => {
    const zeros = (id) => parseJson(`{"id":${id},"v":-0.0,"list":[-0.0]}`);
    await apply([event('c', null, zeros(1), { lsn: 1 })]);
    expect(stringifyJson(await subject.rows(target))).toBe(stringifyJson([zeros(1)]));
  });

  it('names the first row of a file that has a null key', async () => {
    const lines = [1, null, null].map((id, lsn) => stringifyJson(event('c', null, { id }, { lsn })));
    const { id } = await subject.upload(lines.join('\n'));
    expect((await refusal([], { source: { upload: id } })).detail).toContain(
      'null key, first in row 2 of the upload',
    );
  });

  it('puts a transaction that began before the snapshot after it, and inherits nothing across a delete', async () => {
    const source = (lsn, ts_ms) => ({ connector: 'postgresql', lsn, ts_ms, sequence: `[null,"${lsn}"]` });
    await apply([
      event('r', null, { id: 1, v: 'read' }, source(100, 1)),
      event('u', null, { id: 1, v: 'new' }, source(90, 2)),
    ]);
    expect(await table('v')).toEqual([['new']]);
    const revived = [
      event('d', { id: 1 }, null, source(200, 3)),
      event('u', null, { id: 1, v: UNAVAILABLE }, source(210, 4)),
    ];
    expect((await refusal(revived)).detail).toContain('has no value for "v"');
  });
}
