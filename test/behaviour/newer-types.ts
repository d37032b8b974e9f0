import { parseJson } from '../../src/common/json.js';
import { tablePath } from '../support/client.js';
import { lines, newTable } from '../support/histories.js';
import { CURRENT } from '../support/merges.js';
import { schemaOf } from '../support/request-parts.js';
import type { Subject } from '../support/subject.js';

const DOCUMENT = parseJson('{"a":[1.50,"x",null,true,9007199254740993,1e+300],"b":{"":"=1"}}');
const byId = (rows) => rows.toSorted((left, right) => left.id - right.id);

/** The rows as a reply in this format gives them, written to a new table of the same schema and read again. */
async function throughFormat(subject: Subject, table: string, format: string) {
  const { schema } = await subject.describe(table);
  const copy = subject.table();
  await subject.create(copy, { schema });
  const { id } = await subject.upload((await subject.get(tablePath(table, '/rows'), { format })).bytes);
  await subject.job('write', { target: copy, source: { upload: id }, mode: 'append' });
  return byId(await subject.rows(copy));
}

export function newerTypesBehaviour(subject: Subject): void {
  if (subject.engine === 'spark') {
    test('a variant is refused by name', async () => {
      const source = { rows: [{ id: 1, v: 1 }], schema: schemaOf({ id: 'int', v: 'variant' }) };
      const problem = await subject.failure('upsert', { ...CURRENT, target: subject.table(), source });
      expect(problem).toMatchObject({ code: 'unsupported_feature', feature: 'variant' });
    });
    return;
  }

  test('a variant is JSON, is compared by value, and keeps its own null through a rewrite', async () => {
    const target = subject.table();
    const schema = schemaOf({ id: 'int', v: 'variant', s: 'struct<n:int,l:array<variant>>' });
    const upsert = (...rows) =>
      subject.job('upsert', { ...CURRENT, target, source: { rows, schema }, hash_col: null });
    const rows = [
      { id: 1, v: DOCUMENT, s: { n: 1, l: [DOCUMENT, null, 'text'] } },
      { id: 2, v: { x: 1, y: 2 }, s: null },
      { id: 3, v: null, s: { n: null, l: [] } },
      { id: 4, v: '7', s: null },
    ];
    const { snapshot_id: from } = await upsert(...rows);
    expect(byId(await subject.rows(target))).toEqual(rows);
    for (const format of ['csv', 'ndjson', 'arrow', 'parquet'])
      expect(await throughFormat(subject, target, format)).toEqual(rows);

    await subject.job('update', { target, where: 'v IS NULL', set: { v: "parse_json('null')" } });
    const { counts } = await upsert(
      { id: 2, v: parseJson('{"y":2.0,"x":1}'), s: null },
      { id: 4, v: 7, s: null },
    );
    expect(counts).toMatchObject({ unchanged: 1, updated: 1 });
    const changes = await subject.changelog(target, {
      from,
      identifier_columns: 'id',
      paired: true,
      limit: 1,
    });
    expect(lines(changes, 'id', '_changed_columns')).toEqual(['3 v', '4 v']);
    expect(await subject.rows(target, { where: 'v IS NULL' })).toEqual([]);
    expect(lines(await subject.rows(target, { where: "variant_get(v, '$.y', 'int') = 2" }), 'id')).toEqual([
      '2',
    ]);

    const codeOf = async (options) =>
      (
        await subject.failure('upsert', {
          ...CURRENT,
          target: subject.table(),
          source: { rows, schema },
          ...options,
        })
      ).code;
    expect(await codeOf({ business_keys: ['v'] })).toBe('schema_mismatch');
    expect(await codeOf({ create: { partition_by: ['v'] } })).toBe('invalid_request');
    expect(await codeOf({ source: { rows: [{ id: 1, v: 10n ** 40n + 1n }], schema } })).toBe('invalid_value');
  });

  test('nanosecond timestamps keep every digit on Iceberg, and are refused on Delta', async () => {
    const schema = schemaOf({ id: 'int', at: 'timestamptz_ns', local: 'timestamp_ns' });
    const rows = [
      { id: 1, at: '1969-12-31T23:59:59.999999999Z', local: '1678-01-01T00:00:00.000000001' },
      { id: 2, at: '2026-01-01T00:00:00.000000001Z', local: null },
      { id: 3, at: '2026-01-01T00:00:00.000000002Z', local: '2261-12-31T23:59:59.999999999' },
    ];
    const table = newTable(subject, {
      partition_by: subject.format === 'iceberg' ? ['day(at)', 'local'] : [],
    });
    const append = (given) => table.append([], { source: { rows: given, schema } });
    if (subject.format === 'delta')
      return expect(await subject.refusal(append(rows))).toMatchObject({ code: 'unsupported_feature' });

    await append(rows.with(2, { ...rows[2], at: '2026-01-01T01:00:00.000000002+01:00' }));
    expect(byId(await subject.rows(table.name))).toEqual(rows);
    for (const format of ['csv', 'arrow', 'parquet'])
      expect(await throughFormat(subject, table.name, format)).toEqual(rows);
    const ids = async (where) => lines(byId(await subject.rows(table.name, { where })), 'id').join();
    expect(await ids("at = '2026-01-01T01:00:00.000000001+01:00'")).toBe('2');
    expect(await ids("at > TIMESTAMP '2026-01-01 00:00:00'")).toBe('2,3');
    expect(await ids("CAST(at AS DATE) = DATE '1969-12-31'")).toBe('1');
    expect(await subject.timeline(table.name, { at: rows[2].at })).toMatchObject([{ row: rows[2] }]);

    const coarse = subject.table();
    await subject.create(coarse, {
      schema: schemaOf({ id: 'int', at: 'timestamp', local: 'timestamp_ntz' }),
    });
    const lossy = await subject.failure('write', {
      target: coarse,
      source: { table: table.name },
      mode: 'append',
    });
    expect(lossy).toMatchObject({ code: 'invalid_value' });
    const older = await subject.failure('alter', { target: coarse, add_columns: schemaOf({ v: 'variant' }) });
    expect(older.detail).toMatch(/format-version 3/);
  });
}
