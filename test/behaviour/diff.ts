import fc from 'fast-check';
import { ok, tablePath } from '../support/client.js';
import { lines, newTable } from '../support/histories.js';
import { day, HISTORY, MERGE_ON_READ } from '../support/merges.js';
import { schemaOf } from '../support/request-parts.js';
import type { Subject } from '../support/subject.js';

const BEFORE = [
  { id: 1, name: 'Ada', total: 10 },
  { id: 2, name: 'Bo', total: 20 },
  { id: 3, name: 'Cy', total: 30 },
];
const AFTER = [
  { id: 2, name: 'Bo', total: 21 },
  { id: 3, name: 'Cy', total: 30 },
  { id: 4, name: null, total: 40 },
];
const CHANGES = ['DELETE 1 10', 'UPDATE_BEFORE 2 20', 'UPDATE_AFTER 2 21', 'INSERT 4 40'];
const BY_ID = { identifier_columns: 'id' };

const shown = (rows) => lines(rows, '_change_type', 'id', 'total');

export function diffBehaviour(subject: Subject): void {
  const otherFormat =
    subject.format === 'delta' && !subject.catalog ? 'iceberg' : subject.catalog ? 'iceberg' : 'delta';
  async function pair(before, after, [leftTypes, rightTypes = leftTypes] = []) {
    const [left, right] = [newTable(subject), newTable(subject, { format: otherFormat })];
    const source = (rows, types) => ({ source: { rows, schema: types && schemaOf(types) } });
    await left.append([], source(before, leftTypes));
    await right.append([], source(after, rightTypes));
    const get = async (path, query) =>
      ok(await subject.get(tablePath(left.name, path), { with: right.name, ...query }));
    return { left, right, get, diff: (query) => subject.diff(left.name, { with: right.name, ...query }) };
  }

  test('gives the changes across formats, which apply takes', async () => {
    const { left, right, get, diff } = await pair(BEFORE, AFTER);
    const rows = await diff(BY_ID);
    expect(shown(rows)).toEqual(CHANGES);
    expect(Object.keys(rows[0])).toEqual(['id', 'name', 'total', '_change_type']);
    expect(shown(await diff({}))).toEqual(['DELETE 1 10', 'DELETE 2 20', 'INSERT 2 21', 'INSERT 4 40']);
    expect(shown(await diff({ ...BY_ID, where: 'total > 20' }))).toEqual(['INSERT 2 21', 'INSERT 4 40']);
    expect(lines(await diff({ ...BY_ID, except_columns: 'total' }), 'id')).toEqual(['1', '4']);
    expect(await get('/diff/summary', BY_ID)).toMatchObject({
      total: 4,
      by_change_type: { INSERT: 1, DELETE: 1, UPDATE_BEFORE: 1, UPDATE_AFTER: 1 },
      by_column: { total: 1 },
      schema_changes: [],
    });

    const job = await subject.run('diff', { table: left.name, with: right.name, ...BY_ID });
    expect(job.result).toMatchObject({ rows: 4, counts: { INSERT: 1 } });
    const { counts } = await subject.job('apply', {
      target: left.name,
      keys: ['id'],
      source: { rows: await subject.jobRows(job.id) },
    });
    expect(counts).toMatchObject({ new: 1, updated: 1, deleted: 1 });
    expect(await diff({})).toEqual([]);
  });

  test('shows pairs, filters them, and pages through the snapshots of its first page', async () => {
    const { right, get } = await pair(BEFORE, AFTER);
    const { rows } = await get('/diff', { ...BY_ID, paired: true });
    expect(shown(rows)).toEqual(['DELETE 1 10', 'UPDATE 2 21', 'INSERT 4 40']);
    expect(rows.map((row) => [row._before, row._changed_columns])).toEqual([
      [null, null],
      [BEFORE[1], ['total']],
      [null, null],
    ]);
    expect(shown((await get('/diff', { ...BY_ID, change_types: 'insert,delete' })).rows)).toEqual([
      CHANGES[0],
      CHANGES[3],
    ]);
    expect(shown((await get('/diff', { ...BY_ID, changed_columns: 'total' })).rows)).toEqual(
      CHANGES.slice(1, 3),
    );
    expect((await get('/diff', { ...BY_ID, changed_columns: 'name' })).rows).toEqual([]);
    expect(shown((await get('/diff', { paired: true, change_types: 'insert' })).rows)).toEqual([
      'INSERT 2 21',
      'INSERT 4 40',
    ]);

    const first = await get('/diff', { ...BY_ID, paired: true, limit: 1 });
    await right.delete('id > 0');
    expect((await get('/diff', { page_token: first.next_page_token, limit: 9 })).rows).toEqual(rows.slice(1));
    const changelog = await subject.get(tablePath(right.name, '/changelog'), {
      ...BY_ID,
      collapse: 'none',
      paired: true,
    });
    expect(shown(ok(changelog).rows).slice(0, 3)).toEqual(['INSERT 2 21', 'DELETE 2 21', 'INSERT 3 30']);
  });

  test('matches columns by name, and compares numbers exactly or within a tolerance', async () => {
    const big = 2n ** 62n;
    const { get, diff } = await pair(
      [
        { id: 1, total: '1.00', n: big, gone: 'x' },
        { id: 2, total: '2.00', n: big },
        { id: 3, total: null, n: -big * 2n },
      ],
      [
        { ID: 1, total: '1.010', n: big, extra: 1 },
        { ID: 2, total: '2.000', n: big + 1n },
        { ID: 3, total: null, n: big },
      ],
      [
        { id: 'int', total: 'decimal(5,2)', n: 'long', gone: 'string' },
        { ID: 'long', extra: 'int', n: 'long', total: 'decimal(6,3)' },
      ],
    );
    const changed = async (tolerance) => [...new Set(lines(await diff({ ...BY_ID, tolerance }), 'id'))];
    expect(await changed(undefined)).toEqual(['1', '2', '3']);
    expect(await changed(0.01)).toEqual(['2', '3']);
    expect(await changed(1)).toEqual(['3']);
    const summary = await get('/diff/summary', { ...BY_ID, tolerance: 0.01 });
    expect(summary.by_column).toEqual({ n: 2 });
    expect(lines(summary.schema_changes, 'column', 'change')).toEqual([
      'id retyped',
      'total retyped',
      'gone dropped',
      'extra added',
    ]);
  });

  test('refuses what it could only get wrong', async () => {
    const { diff } = await pair(
      [
        { id: 1, v: 2n ** 53n + 1n },
        { id: 1, v: 5 },
      ],
      [{ id: 1, v: 5 }],
      [
        { id: 'int', v: 'long' },
        { id: 'int', v: 'double' },
      ],
    );
    const codeOf = async (query) => (await subject.refusal(diff(query))).code;
    expect(await codeOf({ ...BY_ID, columns: 'id' })).toBe('duplicate_identifiers');
    expect(await codeOf({})).toBe('invalid_value');
    expect(await codeOf({ tolerance: 1 })).toBe('invalid_request');
    expect(await codeOf({ except_columns: 'vv' })).toBe('unknown_column');
    expect(await codeOf({ where: 'vv > 1' })).toBe('unknown_column');
    expect(await codeOf({ as_of: 'current' })).toBe('unknown_column');
  });

  test('takes a history by its current rows, or as of a time', async () => {
    const [history, plain] = [subject.table(), newTable(subject)];
    for (const [number, rows] of [
      [1, BEFORE],
      [2, AFTER],
    ])
      await subject.job('upsert', {
        ...HISTORY,
        target: history,
        source: { rows },
        snapshot_time: day(number),
      });
    await plain.append(BEFORE);
    const diff = (query) => subject.diff(plain.name, { with: history, ...BY_ID, ...query });
    expect(shown(await diff({}))).toEqual(CHANGES);
    expect(shown(await diff({ where: 'is_current' }))).toEqual(CHANGES);
    expect(await diff({ as_of: day(1) })).toEqual([]);
    const between = await subject.diff(history, {
      with: history,
      ...BY_ID,
      as_of: day(1),
      with_as_of: 'current',
    });
    expect(between).toEqual(await diff({}));
  });

  test('between two snapshots equals their changelog, and turns one into the other as a source', async () => {
    const row = fc.record({ id: fc.integer({ min: 0, max: 3 }), total: fc.constantFrom(null, 1, 2) });
    const [first, second] = fc.sample(fc.array(row, { minLength: 8, maxLength: 12 }), {
      seed: 7,
      numRuns: 2,
    });
    const table = newTable(subject, { table_properties: MERGE_ON_READ[subject.format] });
    const at = await table.append(first);
    await table.append(second);
    await table.delete('id = 1');
    await table.update('id = 2', { total: '7' });
    const changes = shown(await subject.diff(table.name, { with: table.name, at }));
    expect(changes.length).toBeGreaterThan(4);
    expect(changes.sort()).toEqual(shown(await subject.changelog(table.name, { from: at })).sort());

    const copy = newTable(subject);
    await copy.append(first);
    await subject.job('apply', {
      target: copy.name,
      source: { diff: { table: copy.name, with: table.name } },
    });
    expect(lines(await subject.rows(copy.name), 'id', 'total').sort()).toEqual(
      lines(await subject.rows(table.name), 'id', 'total').sort(),
    );
  });

  test('rows come in the order that is asked for, across files and pages', async () => {
    const table = newTable(subject);
    await table.append(BEFORE);
    await table.append(AFTER);
    const names = async (order_by, query) =>
      lines(await subject.rows(table.name, { order_by, limit: 4, ...query }), 'name').join();
    expect(await names('Name DESC,total')).toBe('Cy,Cy,Bo,Bo,Ada,null');
    expect(await names('total desc', { columns: 'name', where: 'id < 4' })).toBe('Cy,Cy,Bo,Bo,Ada');
    const csv = await subject.get(tablePath(table.name, '/rows'), {
      order_by: 'total desc',
      columns: 'total',
      format: 'csv',
    });
    expect(String(csv.text).trim().split(/\s+/)).toEqual(['total', '40', '30', '30', '21', '20', '10']);
    expect(await subject.refusal(names('totl'))).toMatchObject({ code: 'unknown_column' });
  });
}
