import { type DuckDBConnection, DuckDBInstance } from '@duckdb/node-api';
import { messageOf, must } from '../../src/common/errors.js';
import { field, type Field } from '../../src/common/schema.js';
import { parseTimestamp } from '../../src/common/time.js';
import { parseTypeName, typeName } from '../../src/common/type-names.js';
import { duckdbDialect } from '../../src/engine/runtimes/duckdb/duckdb-dialect.js';
import {
  type Compiled,
  compileExpression,
  type Scope,
  sparkString,
} from '../../src/engine/sql/expressions/index.js';
import type { Dialect } from '../../src/engine/sql/dialect.js';
import { raisedError } from '../../src/engine/sql/raise.js';
import { registerVariantFunctions } from '../../src/engine/runtimes/duckdb/variants.js';

export const NOW = must(parseTimestamp('2024-03-10T12:34:56.789Z'));

/** By column: its type, then its value in each row as Spark SQL. A last row is null throughout. */
export type Sample = Readonly<Record<string, readonly [type: string, ...values: string[]]>>;

export function fieldsOf(sample: Sample): Field[] {
  return Object.entries(sample).map(([name, [type]]) => field(name, parseTypeName(type)));
}

/** Each row's values as Spark SQL. */
export function rowsOf(sample: Sample): string[][] {
  const columns = Object.values(sample);
  const count = Math.max(1, ...columns.map((column) => column.length));
  return Array.from({ length: count }, (_, row) =>
    columns.map(([type, ...values]) => `CAST(${values[row] ?? 'NULL'} AS ${type})`),
  );
}

export function scopeOf(fields: readonly Field[], dialect: Dialect = duckdbDialect): Scope {
  return { dialect, now: NOW, relations: [{ fields, sql: (index) => `c${index}` }] };
}

/** A sample's rows in a bare DuckDB, as the table `sample` of `_row` and `c0…`. */
export class SampleTable {
  private constructor(
    private readonly connection: DuckDBConnection,
    readonly scope: Scope,
  ) {}

  static async create(sample: Sample): Promise<SampleTable> {
    const connection = await (await DuckDBInstance.create(':memory:', { threads: '1' })).connect();
    registerVariantFunctions(connection);
    const rows = rowsOf(sample).map((values, row) => {
      const columns = values.map(
        (value, at) => `${compileExpression(value, 'sample', scopeOf([])).sql} AS c${at}`,
      );
      return `SELECT ${[`${row} AS _row`, ...columns].join(', ')}`;
    });
    // Any zone but UTC would do: no answer may depend on it.
    await connection.run(
      `SET TimeZone = 'Asia/Kathmandu'; CREATE TABLE sample AS ${rows.join(' UNION ALL ')}`,
    );
    return new SampleTable(connection, scopeOf(fieldsOf(sample)));
  }

  /** The first column of a query. Throws what a session would. */
  async column(query: string): Promise<unknown[]> {
    try {
      return (await this.connection.runAndReadAll(query)).getRowsJson().map(([value]) => value);
    } catch (error) {
      throw raisedError(messageOf(error)) ?? error;
    }
  }

  /** The value in each row as Spark would print it, once the engine's type has been found to be the declared one. */
  async run({ sql, type }: Pick<Compiled, 'sql' | 'type'>): Promise<unknown[]> {
    const same = `typeof(v) = typeof(CAST(NULL AS ${duckdbDialect.type(type)}))`;
    const text = `CASE WHEN ${same} THEN ${sparkString(duckdbDialect, 'v', type)} ELSE 'of type ' || typeof(v) END`;
    return this.column(`SELECT ${text} FROM (SELECT _row, ${sql} AS v FROM sample) ORDER BY _row`);
  }

  async evaluate(text: string): Promise<{ type: string; values: unknown[] }> {
    const compiled = compileExpression(text, 'set', this.scope);
    return { type: typeName(compiled.type), values: await this.run(compiled) };
  }

  close(): void {
    this.connection.closeSync();
  }
}
