export const ROWS_PER_FILE = 250_000;
const BATCH_ROWS = 50_000;
export const VALUES = ['name', 'email', 'city', 'amount', 'score', 'qty', 'active', 'born', 'updated_at'];
export const COLUMNS = ['id', ...VALUES];
export const HISTORY_COLUMNS = [
  ...COLUMNS,
  'row_hash',
  'effective_start_ts',
  'effective_end_ts',
  'is_current',
  'version',
];
export const LOAD_TIME = '2024-06-01 00:00:00';

const SEED = 20240101;

/** Every value is a hash of the seed, the id and its column; `edition` changes three of them. */
function rowsOf(ids: string, edition: number | string): string {
  const random = (column: number, range: number, salt: number | string = 0) =>
    `(hash(${SEED}, id, ${column}, ${salt}) % ${range})::BIGINT`;
  return `SELECT id,
      'name-' || ${random(1, 1_000_000)} AS name,
      substr(md5(id::VARCHAR), 1, 12) || '@example.com' AS email,
      'city-' || ${random(2, 500)} AS city,
      (${random(3, 10_000_000, edition)} / 100)::DECIMAL(12,2) AS amount,
      ${random(4, 1_000_000_000, edition)} / 1e9::DOUBLE AS score,
      ${random(5, 100)}::INTEGER AS qty,
      ${random(6, 2)} = 0 AS active,
      DATE '1950-01-01' + ${random(7, 20_000)}::INTEGER AS born,
      make_timestamptz(1700000000000000 + ${edition} * 10000000000000 + ${random(8, 10_000_000_000_000)}) AS updated_at
    FROM (${ids}) ids(id)`;
}

export function baseFile(index: number): string {
  return rowsOf(`FROM range(${index * ROWS_PER_FILE}, ${(index + 1) * ROWS_PER_FILE})`, 0);
}

export function millionRows(): string {
  return rowsOf('FROM range(1000000)', 0);
}

/** 45,000 changed rows spread over the whole table and 5,000 new ones, shuffled. */
export function scatteredBatch(tableRows: number, edition: number): string {
  const [changed, added] = [BATCH_ROWS * 0.9, BATCH_ROWS * 0.1];
  const stride = Math.floor(tableRows / changed);
  const ids = `SELECT range * ${stride} + (hash(${SEED}, range, ${edition}) % ${stride})::BIGINT FROM range(${changed})
    UNION ALL FROM range(${tableRows + (edition - 1) * added}, ${tableRows + edition * added})`;
  return `${rowsOf(ids, edition)} ORDER BY hash(id)`;
}

export function oneFileBatch(): string {
  return `${rowsOf(`FROM range(${ROWS_PER_FILE}, ${2 * ROWS_PER_FILE}, ${ROWS_PER_FILE / BATCH_ROWS})`, 1)} ORDER BY hash(id)`;
}

/** The scattered batch, with no value but its keys left as it was. */
export function everyColumnBatch(tableRows: number): string {
  return `SELECT * REPLACE (name || '!' AS name, 'x' || email AS email, city || '!' AS city, qty + 1 AS qty,
    NOT active AS active, born + 1 AS born) FROM (${scatteredBatch(tableRows, 1)})`;
}

/** 100,000 rows of integers, strings and doubles. No value but the key is the same in two editions. */
export function wideRows(columns: number, edition: number): string {
  const values = Array.from({ length: columns - 1 }, (_, at) => {
    const number = `(range + ${at}) % 1000 + ${edition}`;
    return `${[`(${number})::INTEGER`, `'v' || ${number}`, `(${number}) / 4`, number][at % 4]} AS c${at}`;
  });
  return `SELECT range AS id, ${values.join(', ')} FROM range(100000)`;
}

export function unchangedBatch(tableRows: number): string {
  return `${rowsOf(`FROM range(0, ${tableRows}, ${tableRows / BATCH_ROWS})`, 0)} ORDER BY hash(id)`;
}

/** A full export of 200,000 rows. Each day 1% of them change, and 200 keys go and 200 come. */
export function dailySnapshot(day: number): string {
  return rowsOf(`FROM range(${day * 200}, ${200_000 + day * 200})`, `((${day} + id % 100) // 100)`);
}

/** The rows keyed by three strings in place of the id, in the same order. */
export function withStringKey(rows: string): string {
  return `SELECT 'r' || lpad((id // 1000000)::VARCHAR, 3, '0') AS region, 's' || lpad((id // 1000 % 1000)::VARCHAR, 3, '0') AS store,
    'item-' || lpad((id % 1000)::VARCHAR, 3, '0') AS item, * EXCLUDE (id) FROM (${rows})`;
}
