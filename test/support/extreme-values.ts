import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { LosslessNumber } from '../../src/common/json.js';

const REFUSED = Symbol('refused');
const NINES = '9'.repeat(38);

/** By DuckDB's type: a value as DuckDB spells it, and as Varve must give it back where it takes it. */
const EXTREMES = {
  DATE: [
    ['infinity', REFUSED],
    ['-infinity', REFUSED],
    ['5881580-07-10', REFUSED],
    ['10000-01-01', '+010000-01-01'],
    ['9999-12-31', '9999-12-31'],
    ['0001-01-01', '0001-01-01'],
    ['0002-12-31 (BC)', '-000001-12-31'],
  ],
  TIMESTAMP: [
    ['infinity', REFUSED],
    ['294246-01-01', REFUSED],
    ['10000-01-01', '+010000-01-01T00:00:00.000000'],
    ['9999-12-31 23:59:59.999999', '9999-12-31T23:59:59.999999'],
    ['0001-01-01', '0001-01-01T00:00:00.000000'],
  ],
  TIMESTAMPTZ: [
    ['-infinity', REFUSED],
    ['9999-12-31 23:59:59.999999+00', '9999-12-31T23:59:59.999999Z'],
    ['1969-12-31 23:59:59.999999+00', '1969-12-31T23:59:59.999999Z'],
  ],
  TIME: [
    ['24:00:00', REFUSED],
    ['23:59:59.999999', '23:59:59.999999'],
  ],
  DOUBLE: [
    ['nan', 'NaN'],
    ['-inf', '-Infinity'],
    ['-0.0', new LosslessNumber('-0.0')],
    ['5e-324', 5e-324],
    ['1.7976931348623157e308', Number.MAX_VALUE],
  ],
  FLOAT: [
    ['inf', 'Infinity'],
    ['3.4028235e38', 3.4028235e38],
  ],
  BIGINT: [
    ['-9223372036854775808', -(2n ** 63n)],
    ['9223372036854775807', 2n ** 63n - 1n],
  ],
  UBIGINT: [['18446744073709551615', '18446744073709551615']],
  INTEGER: [['-2147483648', -2147483648]],
  TINYINT: [['-128', -128]],
  'DECIMAL(38,0)': [[`-${NINES}`, `-${NINES}`]],
  'DECIMAL(38,38)': [[`0.${NINES}`, `0.${NINES}`]],
  'DECIMAL(9,2)': [
    ['-0.01', '-0.01'],
    ['-1.50', '-1.50'],
  ],
  VARCHAR: ['', ' ', 'null', '__HIVE_DEFAULT_PARTITION__', 'a/b=%2F c', '\u{10ffff}'.repeat(40)].map(
    (text) => [text, text],
  ),
  BLOB: [
    ['\\xFF\\x00', '/wA='],
    ['a\\x00', 'YQA='],
  ],
};

/** Each value alone in a column `v`: plain, as a partition, and inside an array. */
export const EXTREME_CASES = Object.entries(EXTREMES).flatMap(([type, values]) =>
  values.flatMap(([text, value]) =>
    ['column', 'partition', 'array'].map((place) => ({
      name: `${type} ${JSON.stringify(text.slice(0, 30))} as ${place}`,
      place,
      sql: place === 'array' ? `['${text}'::${type}]` : `'${text}'::${type}`,
      mustBeRefused: value === REFUSED,
      expected: place === 'array' ? [value] : value,
    })),
  ),
);

const duckdb = await (await DuckDBInstance.create(':memory:', { threads: '1' })).connect();

/** A query's rows as DuckDB's own `COPY` writes them. */
export async function parquetOf(query) {
  const folder = await mkdtemp(join(tmpdir(), 'varve-values-'));
  try {
    await duckdb.run(`COPY (${query}) TO '${folder}/rows.parquet'`);
    return await readFile(`${folder}/rows.parquet`);
  } finally {
    await rm(folder, { recursive: true });
  }
}

/** Upserts the case into a new table. Gives that, with the file that was sent, unless it is refused as it may be. */
export async function sendExtreme(subject, { sql, place, mustBeRefused, expected }) {
  const target = subject.table();
  const file = await parquetOf(`SELECT 1 AS id, ${sql} AS v`);
  const outcome = await subject
    .job('upsert', {
      target,
      source: { upload: (await subject.upload(file)).id },
      business_keys: ['id'],
      change_tracking_mode: 'current_only',
      create: { partition_by: place === 'partition' ? ['v'] : [] },
    })
    .catch((error) => error);
  if (outcome.problem) {
    expect(outcome.problem).toMatchObject({ status: 422, detail: expect.stringMatching(/\bv\b/) });
    expect(mustBeRefused || place === 'partition' || sql.includes('::TIME')).toBe(true);
    expect(await subject.refusal(subject.describe(target))).toMatchObject({ code: 'table_not_found' });
    return undefined;
  }
  expect((await subject.rows(target, { where: 'v IS NOT NULL' })).map(({ v }) => v)).toEqual([expected]);
  return { location: outcome.location, file };
}
