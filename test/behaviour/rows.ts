import { tableFromIPC } from 'apache-arrow';
import { ok, tablePath } from '../support/client.js';
import { lines, newTable } from '../support/histories.js';
import { MERGE_ON_READ } from '../support/merges.js';
import { schemaOf } from '../support/request-parts.js';
import type { Subject } from '../support/subject.js';

const ids = (rows) => rows.map(({ id }) => id).sort((left, right) => left - right);

export function rowsBehaviour(subject: Subject): void {
  describe('of a table with several files and deleted rows', () => {
    const all = Array.from({ length: 40 }, (_, id) => ({ id, part: id % 4, note: id % 3 ? `n${id}` : null }));
    const live = all.filter(({ id }) => id % 7 !== 0);
    let table, first;
    beforeAll(async () => {
      table = newTable(subject, { partition_by: ['part'], table_properties: MERGE_ON_READ[subject.format] });
      first = await table.append(all);
      await table.delete('id % 7 = 0');
    });

    test.each([
      [undefined, () => true],
      ['part = 2', ({ part }) => part === 2],
      ['part = 1 OR note IS NULL', ({ part, note }) => part === 1 || note === null],
      ['id > 1000', () => false],
      ['abs(part) <> 1', ({ part }) => part !== 1],
    ])('pages where %s join up to the streamed whole', async (where, matches) => {
      const paged = await subject.rows(table.name, { where, limit: 6 });
      expect(ids(paged)).toEqual(ids(live.filter(matches)));
      const { text } = await subject.get(tablePath(table.name, '/rows'), { where, format: 'ndjson' });
      expect(text).toBe(paged.map((row) => `${JSON.stringify(row)}\n`).join(''));
    });

    test('at and columns choose the snapshot and the columns', async () => {
      expect(
        await subject.rows(table.name, { at: first, columns: ['NOTE', 'part'], where: 'id = 7' }),
      ).toEqual([{ note: 'n7', part: 3 }]);
      expect(await subject.refusal(subject.rows(table.name, { columns: ['nte'] }))).toMatchObject({
        code: 'unknown_column',
      });
    });

    test('Arrow and Parquet hold the same rows', async () => {
      const download = async (format) =>
        (await subject.get(tablePath(table.name, '/rows'), { format })).bytes;
      expect(
        ids(
          tableFromIPC(await download('arrow'))
            .toArray()
            .map(({ id }) => ({ id: Number(id) })),
        ),
      ).toEqual(ids(live));
      expect(await subject.upload(await download('parquet'))).toMatchObject({
        format: 'parquet',
        rows: live.length,
      });
    });
  });

  test('a page token stays on its snapshot and its table', async () => {
    const [table, other] = [newTable(subject), newTable(subject)];
    for (const each of [table, other]) await each.append([{ id: 1 }, { id: 2 }]);
    const { next_page_token: page_token } = ok(
      await subject.get(tablePath(table.name, '/rows'), { limit: 1 }),
    );
    await table.overwrite([{ id: 9, extra: true }], { allow_schema_evolution: true });
    expect(ok(await subject.get(tablePath(table.name, '/rows'), { limit: 1, page_token })).rows).toEqual([
      { id: 2 },
    ]);
    expect((await subject.get(tablePath(other.name, '/rows'), { limit: 1, page_token })).status).toBe(400);
  });

  test('a vacuumed snapshot is refused before any row is sent', async () => {
    const table = newTable(subject);
    const at = await table.append([{ id: 1 }]);
    const oldest = await table.overwrite([{ id: 2 }]);
    await subject.job('vacuum', { target: table.name, retain_hours: 0, force: true });
    const { status, body } = await subject.get(tablePath(table.name, '/rows'), { at, format: 'csv' });
    expect([status, body.oldest_snapshot_id]).toEqual([410, oldest]);
  });

  test('as_of follows the names and the open end that an upsert stored', async () => {
    const table = newTable(subject);
    const options = {
      change_tracking_mode: 'track_history',
      business_keys: ['id'],
      effective_col: 'since',
      expiry_col: 'until',
      default_expiry_value: '2999-12-31',
      delete_missing: true,
    };
    const load = (day, rows) =>
      table.commit('upsert', { ...options, load_ts_expr: `${day}T00:00:00Z`, source: { rows } });
    await load('2024-01-01', [
      { id: 1, val: 'a' },
      { id: 2, val: 'b' },
    ]);
    await load('2024-02-01', [{ id: 1, val: 'c' }]);
    const valuesAt = async (as_of) => lines(await subject.rows(table.name, { as_of }), 'val').sort();
    expect(await valuesAt('2023-12-31T23:59:59.999999Z')).toEqual([]);
    expect(await valuesAt('2024-01-31T23:59:59.999999Z')).toEqual(['a', 'b']);
    for (const time of ['2024-02-01', '3000-01-01', 'current']) expect(await valuesAt(time)).toEqual(['c']);
    expect(await subject.refusal(valuesAt('yesterday'))).toMatchObject({ code: 'invalid_request' });
    expect(await subject.job('audit', { target: table.name })).toMatchObject({ ok: true, rows: 3, keys: 2 });
  });

  describe("another tool's history table, with dates and no flag", () => {
    const names = { effective_col: 'valid_from', expiry_col: 'valid_to' };
    const periods = {
      sound: [
        ['2024-01-01', '2024-02-01'],
        ['2024-02-01', '2024-02-01'],
        ['2024-02-01', '9999-12-31'],
      ],
      twice_open: [
        ['2024-01-01', null],
        ['2024-03-01', '9999-12-31'],
      ],
      enclosed: [
        ['2024-01-01', '2024-06-01'],
        ['2024-02-01', '2024-03-01'],
        ['2024-06-01', null],
      ],
      gap: [
        ['2024-01-01', '2024-02-01'],
        ['2024-03-01', null],
      ],
      inverted: [['2024-02-01', '2024-01-01']],
    };
    let table;
    beforeAll(async () => {
      table = newTable(subject);
      const rows = Object.entries(periods).flatMap(([id, own]) =>
        own.map(([valid_from, valid_to]) => ({ id, valid_from, valid_to })),
      );
      await table.append([], {
        source: { rows, schema: schemaOf({ id: 'string', valid_from: 'date', valid_to: 'date' }) },
      });
    });

    test('is read as of a time', async () => {
      const at = async (as_of) =>
        lines(
          await subject.rows(table.name, { ...names, as_of, where: "id IN ('sound', 'gap')" }),
          'id',
          'valid_from',
        ).sort();
      expect(await at('2024-01-31T23:00:00Z')).toEqual(['gap 2024-01-01', 'sound 2024-01-01']);
      expect(await at('2024-02-01T00:00:00Z')).toEqual(['sound 2024-02-01']);
      expect(await at('current')).toEqual(['gap 2024-03-01', 'sound 2024-02-01']);
      expect((await subject.refusal(subject.rows(table.name, { as_of: 'current' }))).detail).toContain(
        'effective_col',
      );
    });

    test('is audited', async () => {
      expect(
        await subject.job('audit', { target: table.name, business_keys: ['id'], ...names }),
      ).toMatchObject({
        ok: false,
        rows: 11,
        keys: 5,
        counts: {
          duplicate_open_rows: 1,
          overlaps: 2,
          gaps: 1,
          inverted_periods: 1,
          null_starts: 0,
          flag_mismatches: 0,
        },
        sample_keys: {
          duplicate_open_rows: [{ id: 'twice_open' }],
          overlaps: [{ id: 'enclosed' }, { id: 'twice_open' }],
          gaps: [{ id: 'gap' }],
          inverted_periods: [{ id: 'inverted' }],
        },
      });
    });
  });
}
