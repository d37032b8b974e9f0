import {
  dateValue,
  type DuckDBAppender,
  type DuckDBValue,
  listValue,
  mapValue,
  structValue,
  timestampValue,
} from '@duckdb/node-api';
import type { DataType } from '../../../common/schema.js';
import type { Scalar } from '../../../common/values.js';
import { fromScalar } from '../../runtimes/duckdb/vectors.js';
import type { Cell } from './cell.js';

type Present = NonNullable<Cell>;

/** The typed calls are several times quicker than `appendValue`. */
export function cellAppender(appender: DuckDBAppender, column: number, type: DataType): (cell: Cell) => void {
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
