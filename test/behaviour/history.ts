import { day, HISTORY, PERIOD } from '../support/merges.js';
import { schemaOf } from '../support/request-parts.js';
import { upsertTools } from '../support/upsert-tools.js';

export function historyBehaviour(subject) {
  let target;
  beforeEach(() => (target = subject.table()));
  const { body, upsert, refused, table } = upsertTools(subject, () => target);
  const on = (number, options = {}) => ({ ...HISTORY, load_ts_expr: day(number), ...options });

  it('keeps its own columns from on_insert_set', async () => {
    expect(await refused([{ id: 1 }], on(1, { on_insert_set: { is_current: 'false' } }))).toMatchObject({
      code: 'schema_mismatch',
    });
  });

  it('takes an empty batch, whose own columns have no types', async () => {
    const options = on(1, {
      delete_when: 'gone',
      order_by: 'n',
      except_columns: ['gone'],
      allow_schema_evolution: true,
    });
    await upsert([{ id: 1 }], on(1));
    const header = await subject.upload('id,gone\n');
    expect((await upsert([], options)).committed).toBe(false);
    expect((await upsert({ upload: header.id }, options)).committed).toBe(false);
  });

  it('counts only the last row of a key without order_by', async () => {
    const { counts } = await upsert(
      [
        { id: 1, a: 'x' },
        { id: 1, a: 'y' },
      ],
      on(1),
    );
    expect(counts).toMatchObject({ new: 1, duplicates: 1 });
    expect(await table('a', ...PERIOD)).toEqual([['y', 1, day(1), null, true]]);
  });

  it('follows changes, a delete and a return within one batch, and replays it as nothing', async () => {
    const options = {
      order_by: ['ts'],
      tracked_columns: ['a'],
      except_columns: ['op'],
      delete_when: "op = 'D'",
    };
    const event = (ts, a, op = 'U') => ({ id: 1, a, ts, op });
    await upsert([event(1, 'a')], on(1, options));
    const batch = [event(2, 'a'), event(3, 'b'), event(4, 'b', 'D'), event(5, 'b'), event(6, 'b')];
    expect((await upsert(batch, on(2, options))).counts).toMatchObject({
      new: 1,
      updated: 1,
      deleted: 1,
      unchanged: 2,
    });
    expect(await table('a', ...PERIOD)).toEqual([
      ['a', 1, day(1), day(2), false],
      ['b', 2, day(2), day(2), false],
      ['b', 3, day(2), null, true],
    ]);
    expect((await upsert(batch, on(3, options))).committed).toBe(false);
  });

  it('replays as nothing a batch whose only row before its delete made no version', async () => {
    const options = { order_by: ['ts'], tracked_columns: ['a'], delete_when: 'gone' };
    await upsert([{ id: 1, a: 'a', ts: 1, gone: false }], on(1, options));
    const batch = [
      { id: 1, a: 'a', ts: 2, gone: false },
      { id: 1, a: 'a', ts: 3, gone: true },
    ];
    await upsert(batch, on(2, options));
    expect((await upsert(batch, on(3, options))).committed).toBe(false);
  });

  it('keeps a return to an old value when the ordering column is not stored', async () => {
    const options = { order_by: ['ts'], except_columns: ['ts'] };
    await upsert([{ id: 1, a: 'a', ts: 1 }], on(1, options));
    const batch = [
      { id: 1, a: 'b', ts: 2 },
      { id: 1, a: 'a', ts: 3 },
    ];
    await upsert(batch, on(2, options));
    expect((await upsert(batch, on(3, options))).committed).toBe(false);
    expect(await table('version', 'a')).toEqual([
      [1, 'a'],
      [2, 'b'],
      [3, 'a'],
    ]);
  });

  it('gives each version a surrogate key of its own, and a closed version its marks', async () => {
    const options = {
      on_insert_set: { sk: "concat(id, '-', version)" },
      on_delete_set: { why: "'left'" },
      delete_missing: true,
    };
    await upsert(
      [
        { id: 1, a: 'x' },
        { id: 2, a: 'x' },
      ],
      on(1, options),
    );
    await upsert([{ id: 1, a: 'y' }], on(2, options));
    expect(await table('sk', 'why', 'is_current')).toEqual([
      ['1-1', null, false],
      ['1-2', null, true],
      ['2-1', 'left', false],
    ]);
  });

  it('dates each row by its own column', async () => {
    const options = { ...HISTORY, order_by: ['at'], load_ts_expr: 'to_timestamp(at)' };
    await upsert(
      [
        { id: 1, a: 'y', at: '2024-01-05 00:00:00' },
        { id: 1, a: 'x', at: '2024-01-02 00:00:00' },
      ],
      options,
    );
    expect(await table('a', ...PERIOD)).toEqual([
      ['x', 1, day(2), day(5), false],
      ['y', 2, day(5), null, true],
    ]);
  });

  it('continues a table laid out as a dbt snapshot', async () => {
    const schema = schemaOf({
      id: 'long',
      a: 'string',
      dbt_scd_id: 'string',
      dbt_valid_from: 'timestamp_ntz',
      dbt_valid_to: 'timestamp_ntz',
    });
    const rows = [
      {
        id: 1,
        a: 'x',
        dbt_scd_id: 'h1',
        dbt_valid_from: '2023-01-01T00:00:00',
        dbt_valid_to: '2023-06-01T00:00:00',
      },
      { id: 1, a: 'y', dbt_scd_id: 'h2', dbt_valid_from: '2023-06-01T00:00:00', dbt_valid_to: null },
    ];
    await subject.job('write', body({ schema, rows }));
    const names = {
      effective_col: 'dbt_valid_from',
      expiry_col: 'dbt_valid_to',
      current_col: null,
      version_col: null,
    };
    await upsert([{ id: 1, a: 'z' }], on(2, { ...names, on_insert_set: { dbt_scd_id: 'upper(a)' } }));
    expect(await table('a', 'dbt_scd_id', 'dbt_valid_to')).toEqual([
      ['x', 'h1', '2023-06-01T00:00:00.000000'],
      ['y', 'h2', '2024-01-02T00:00:00.000000'],
      ['z', 'Z', null],
    ]);
  });

  it('keeps periods that are dates, with an open end of its own', async () => {
    await subject.create(target, {
      schema: schemaOf({ id: 'long', a: 'string', since: 'date', until: 'date' }),
    });
    const names = {
      effective_col: 'since',
      expiry_col: 'until',
      current_col: null,
      version_col: null,
      default_expiry_value: '2999-12-31',
    };
    await upsert([{ id: 1, a: 'x' }], on(1, names));
    await upsert([{ id: 1, a: 'y' }], { ...on(1, names), load_ts_expr: '2024-01-03T17:00:00Z' });
    expect(await table('a', 'since', 'until')).toEqual([
      ['x', '2024-01-01', '2024-01-03'],
      ['y', '2024-01-03', '2999-12-31'],
    ]);
  });

  it('refuses a load time that is no date, or would leave a closed version looking open', async () => {
    const at = (load_ts_expr) => ({
      ...HISTORY,
      current_col: null,
      default_expiry_value: day(5),
      load_ts_expr,
    });
    await upsert(
      [
        { id: 1, a: 'x' },
        { id: 2, a: 'x' },
      ],
      at(day(1)),
    );
    const problem = { code: 'invalid_value', sample_keys: [{ id: 1 }] };
    expect(await refused([{ id: 1, a: 'y' }], at(day(5)))).toMatchObject(problem);
    expect(await refused([{ id: 2, a: 'x' }], { ...at('9999-06-01'), delete_missing: true })).toMatchObject(
      problem,
    );
    expect(await refused([{ id: 1, a: 'y' }], at('2024-02-30'))).toMatchObject({
      code: 'invalid_expression',
    });
  });

  it('refuses a load time before the version that it would close', async () => {
    await upsert([{ id: 1, a: 'x' }], on(5));
    expect(await refused([{ id: 1, a: 'y' }], on(4))).toMatchObject({
      code: 'invalid_value',
      sample_keys: [{ id: 1 }],
    });
    expect(await refused([{ id: 2, a: 'y' }], on(4, { delete_missing: true }))).toMatchObject({
      code: 'invalid_value',
    });
    expect(await subject.snapshots(target)).toHaveLength(1);
  });
}
