import {
  blobValue,
  dateValue,
  decimalValue,
  type DuckDBAppender,
  DuckDBBlobValue,
  DuckDBDataChunk,
  DuckDBDateValue,
  DuckDBDecimalValue,
  DuckDBListValue,
  DuckDBMapValue,
  type DuckDBMaterializedResult,
  DuckDBStructValue,
  DuckDBTimestampNanosecondsValue,
  DuckDBTimestampTZValue,
  DuckDBTimestampValue,
  DuckDBTimeValue,
  DuckDBTypeId,
  DuckDBUUIDValue,
  type DuckDBValue,
  type DuckDBVector,
} from '@duckdb/node-api';
import accessors from '@duckdb/node-api/lib/vectors/dataAccessors.js';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { VarveError } from '../../../common/errors.js';
import type { Positions } from '../../../common/positions.js';
import type { PrimitiveType } from '../../../common/schema.js';
import type { Scalar } from '../../../common/values.js';

// The client's own decoder drops a U+FEFF from the start of every string that it reads.
Object.assign(accessors, { textDecoder: new TextDecoder('utf-8', { ignoreBOM: true }) });

const CHUNK_ROWS = 2048;

export function scalarAt(vector: DuckDBVector, row: number): Scalar {
  const { typeId } = vector.type;
  return toScalar(vector.getItem(row), {
    floating: typeId === DuckDBTypeId.FLOAT || typeId === DuckDBTypeId.DOUBLE,
  });
}

export function toScalar(value: DuckDBValue, { floating }: { readonly floating: boolean }): Scalar {
  if (typeof value === 'number') return floating ? value : BigInt(value);
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof DuckDBDecimalValue) return value.value;
  if (value instanceof DuckDBDateValue) return BigInt(value.days);
  if (
    value instanceof DuckDBTimestampTZValue ||
    value instanceof DuckDBTimestampValue ||
    value instanceof DuckDBTimeValue
  ) {
    return value.micros;
  }
  if (value instanceof DuckDBTimestampNanosecondsValue) return value.nanos;
  if (value instanceof DuckDBBlobValue) return value.bytes;
  if (value instanceof DuckDBUUIDValue) return value.toString();
  const nested =
    value instanceof DuckDBListValue || value instanceof DuckDBStructValue || value instanceof DuckDBMapValue;
  throw new VarveError(
    'internal',
    `A query gave ${nested ? 'a nested value' : value.constructor.name}, which is no scalar.`,
  );
}

export function fromScalar(value: Scalar, type: PrimitiveType): DuckDBValue {
  if (value === null || typeof value === 'boolean') return value;
  if (typeof value === 'object') return blobValue(value);
  if (typeof value === 'string') {
    return type.kind === 'uuid'
      ? DuckDBUUIDValue.fromUint128(BigInt(`0x${value.replaceAll('-', '')}`))
      : value;
  }
  switch (type.kind) {
    case 'long':
      return BigInt(value);
    case 'decimal':
      return decimalValue(BigInt(value), type.precision, type.scale);
    case 'date':
      return dateValue(Number(value));
    case 'time':
      return new DuckDBTimeValue(BigInt(value));
    case 'timestamp':
      return new DuckDBTimestampTZValue(BigInt(value));
    case 'timestamp_ntz':
      return new DuckDBTimestampValue(BigInt(value));
    case 'timestamp_ns':
    case 'timestamptz_ns':
      return new DuckDBTimestampNanosecondsValue(BigInt(value));
    default:
      return Number(value);
  }
}

const TURN_MS = 10;

/** Gives a function to await inside a long loop, which lets other work run every few milliseconds. */
export function pacer(): () => Promise<void> {
  let since = performance.now();
  return async () => {
    if (performance.now() - since < TURN_MS) return;
    await nextTurn();
    since = performance.now();
  };
}

/** Appends `count` rows, a chunk at a time. `columns[i]` gives the value of column `i` in a row. */
export async function appendRows(
  appender: DuckDBAppender,
  count: number,
  columns: readonly ((row: number) => DuckDBValue)[],
): Promise<void> {
  const types = columns.map((_, column) => appender.columnType(column));
  const pace = pacer();
  for (let first = 0; first < count; first += CHUNK_ROWS) {
    const rows = Math.min(CHUNK_ROWS, count - first);
    const chunk = DuckDBDataChunk.create(types, rows);
    columns.forEach((valueAt, column) => {
      const vector = chunk.getColumnVector(column);
      for (let row = 0; row < rows; row++) vector.setItem(row, valueAt(first + row));
      vector.flush();
    });
    appender.appendDataChunk(chunk);
    await pace();
  }
}

/** Visits a finished result's chunks without holding up the event loop. */
async function visitChunks(
  result: DuckDBMaterializedResult,
  visit: (chunk: DuckDBDataChunk, rowCount: number) => void,
): Promise<void> {
  const pace = pacer();
  for (let at = 0, count = result.chunkCount; at < count; at++) {
    const chunk = result.getChunk(at);
    visit(chunk, chunk.rowCount);
    await pace();
  }
}

export async function readScalars(result: DuckDBMaterializedResult): Promise<Scalar[][]> {
  const rows: Scalar[][] = [];
  await visitChunks(result, (chunk, rowCount) => {
    const vectors = Array.from({ length: chunk.columnCount }, (_, column) => chunk.getColumnVector(column));
    for (let row = 0; row < rowCount; row++) rows.push(vectors.map((vector) => scalarAt(vector, row)));
  });
  return rows;
}

/** From rows of an INTEGER file and a DOUBLE position, in order. Repeats and rows with a null are left out. */
export async function readPositions(result: DuckDBMaterializedResult): Promise<Map<number, Positions>> {
  const all = new Float64Array(result.rowCount);
  const starts: { file: number; start: number }[] = [];
  let count = 0;
  await visitChunks(result, (chunk, rowCount) => {
    const [files, positions] = [chunk.getColumnVector(0), chunk.getColumnVector(1)];
    for (let row = 0; row < rowCount; row++) {
      const [file, position] = [files.getItem(row), positions.getItem(row)];
      if (typeof file !== 'number' || typeof position !== 'number') continue;
      if (starts.at(-1)?.file !== file) starts.push({ file, start: count });
      else if (all[count - 1] === position) continue;
      all[count++] = position;
    }
  });
  return new Map(
    starts.map(({ file, start }, at) => [file, all.slice(start, starts[at + 1]?.start ?? count)]),
  );
}
