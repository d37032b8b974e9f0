/** By type: DuckDB SQL for a value, from a number `n` that is not negative. Nulls are added at every level. */
const VALUES: Record<string, (n: string) => string> = {
  boolean: (n) => `${n} % 2 = 0`,
  byte: (n) => `(${n} % 256 - 128)::TINYINT`,
  short: (n) => `(${n} % 65536 - 32768)::SMALLINT`,
  int: (n) => `(${n} % 50)::INTEGER`,
  long: (n) => `(${n} - 500000) * 9000000000000`,
  float: (n) => `CASE WHEN ${n} % 5003 = 0 THEN 'nan'::FLOAT ELSE (${n} / 7)::FLOAT END`,
  double: (n) => `[0.0::DOUBLE, '-0.0'::DOUBLE, ${n} / 3, -${n} / 3][${n} % 4 + 1]`,
  'decimal(9,2)': (n) => `((${n} - 500000) * 0.01)::DECIMAL(9,2)`,
  'decimal(38,10)': (n) => `((${n} - 500000)::HUGEINT * 100000000000000000001)::DECIMAL(38,10)`,
  string: (n) => `repeat('é😀', ${n} % 20) || ${n} % 300`,
  binary: (n) => `unhex(left(md5(${n}::VARCHAR), ${n} % 4 * 2))`,
  date: (n) => `DATE '1900-01-01' + (${n} % 90000)::INTEGER`,
  timestamp: (n) => `make_timestamptz((${n} - 500000) * 1000000007)`,
  timestamp_ntz: (n) => `make_timestamp((${n} - 500000) * 1000000007)`,
  'array<double>': (n) => `[${valueOf('double', n)}, ${valueOf('double', `(${n} // 5)`)}][:${n} % 3]`,
  'map<string,long>': (n) =>
    `CASE WHEN ${n} % 2 = 0 THEN MAP {'a': 1::BIGINT, 'b': NULL} WHEN ${n} % 3 = 0 THEN MAP {'b': NULL, 'a': 1} ELSE MAP {} END`,
  'struct<a:int,b:struct<c:string>>': (n) =>
    `{a: ${valueOf('int', `(${n} // 3)`)}, b: CASE WHEN ${n} % 5 > 0 THEN {c: ${valueOf('string', `(${n} // 7)`)}} END}`,
  'array<struct<a:date,b:array<string>>>': (n) =>
    `[{a: ${valueOf('date', `(${n} // 3)`)}, b: [${valueOf('string', `(${n} // 5)`)}]}, NULL][:${n} % 3]`,
};

export const SPLICED_TYPES = Object.keys(VALUES);

export function valueOf(type: string, n: string): string {
  return `CASE WHEN ${n} % 11 > 0 THEN ${VALUES[type](n)} END`;
}

/** A seeded value for each row `id`. */
export function randomValue(type: string, seed: number): string {
  return valueOf(type, `(hash(id, ${seed}) % 1000000)::BIGINT`);
}
