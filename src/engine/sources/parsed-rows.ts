import {
  dateValue,
  type DuckDBAppender,
  type DuckDBValue,
  listValue,
  mapValue,
  structValue,
  timestampValue,
} from '@duckdb/node-api';
import { type DataType, type Field, LONG } from '../../common/schema.js';
import type { Scalar } from '../../common/values.js';
import { fromScalar } from '../runtimes/duckdb/vectors.js';
import { unionAll } from '../sql/columns.js';
import type { Session, SqlColumn } from '../sql/session.js';
import type { SourceRows } from './source-rows.js';
import type { Cell } from './values/cell.js';

/** A source whose columns and types are settled, and whose values are not yet converted. */
export interface ParsedRows extends Pick<SourceRows, 'changes' | 'absent' | 'outOfOrder'> {
  readonly fields: readonly Field[];
  readonly count: number;
  /** Bookkeeping columns, other than `_row`. */
  readonly extra?: readonly SqlColumn[];
  /** A local query of the rows that DuckDB has converted, with the same columns as `batches`, which has the others. */
  readonly plain?: string | undefined;
  /** Each row holds the fields' values, then `_row`, then the extra columns. */
  batches(): AsyncIterable<readonly (readonly Cell[])[]>;
}

export function sourceColumns(fields: readonly Field[]): SqlColumn[] {
  return [...fields.map(({ type }, index) => ({ name: `c${index}`, type })), { name: '_row', type: LONG }];
}

export async function loadRows(session: Session, parsed: ParsedRows): Promise<SourceRows> {
  const local = await session.local();
  const columns = [...sourceColumns(parsed.fields), ...(parsed.extra ?? [])];
  const definition = columns.map(({ name, type }) => `${name} ${local.dialect.type(type)}`).join(', ');
  let appended = 0;
  const table = await local.createTable(definition, async (appender) => {
    const appends = columns.map(({ type }, index) => cellAppender(appender, index, type));
    for await (const batch of parsed.batches()) {
      local.signal.throwIfAborted();
      appended += batch.length;
      for (const row of batch) {
        appends.forEach((append, index) => append(row[index] ?? null));
        appender.endRow();
      }
    }
  });
  const { plain } = parsed;
  const queries = [...(plain ? [plain] : []), ...(appended > 0 || !plain ? [`SELECT * FROM ${table}`] : [])];
  return {
    fields: parsed.fields.map((column) => ({ ...column, nullable: true })),
    from: await session.adopt(unionAll(queries), columns),
    ...((queries.length > 1 || parsed.outOfOrder) && { outOfOrder: true }),
    ...(parsed.absent && { absent: parsed.absent }),
    ...(parsed.changes && { changes: parsed.changes }),
  };
}

type Present = NonNullable<Cell>;

/** The typed calls are several times quicker than `appendValue`. */
function cellAppender(appender: DuckDBAppender, column: number, type: DataType): (cell: Cell) => void {
  const columnType = appender.columnType(column);
  const quick: Partial<Record<DataType['kind'], (cell: Present) => void>> = {
    boolean: (cell) => appender.appendBoolean(cell as boolean),
    int: (cell) => appender.appendInteger(Number(cell)),
    long: (cell) => appender.appendBigInt(cell as bigint),
    double: (cell) => appender.appendDouble(cell as number),
    string: (cell) => appender.appendVarchar(cell as string),
    date: (cell) => appender.appendDate(dateValue(Number(cell))),
    timestamp_ntz: (cell) => appender.appendTimestamp(timestampValue(cell as bigint)),
  };
  const append = quick[type.kind] ?? ((cell) => appender.appendValue(duckDbValue(cell, type), columnType));
  return (cell) => (cell === null ? appender.appendNull() : append(cell));
}

function duckDbValue(cell: Cell | undefined, type: DataType): DuckDBValue {
  if (cell === null || cell === undefined) return null;
  const parts = cell as readonly Cell[];
  switch (type.kind) {
    case 'struct':
      return structValue(
        Object.fromEntries(type.fields.map(({ name, type }, at) => [name, duckDbValue(parts[at], type)])),
      );
    case 'array':
      return listValue(parts.map((element) => duckDbValue(element, type.element.type)));
    case 'map':
      return mapValue(
        (cell as readonly (readonly Cell[])[]).map(([key, value]) => ({
          key: duckDbValue(key, type.key.type),
          value: duckDbValue(value, type.value.type),
        })),
      );
    default:
      return fromScalar(cell as Scalar, type);
  }
}
