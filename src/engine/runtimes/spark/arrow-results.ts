import { type Data, DataType, type RecordBatch, tableFromIPC, type Vector } from 'apache-arrow';
import { must, VarveError } from '../../../common/errors.js';
import type { Scalar } from '../../../common/values.js';
import type { ExecuteResponse } from './connect-messages.js';

export function* batchesOf(responses: readonly ExecuteResponse[]): Iterable<RecordBatch> {
  for (const { batch } of responses) if (batch) yield* tableFromIPC(batch.data).batches;
}

/** Gives the value of each row in one column. */
export function columnReader(batch: RecordBatch, column: number): (row: number) => Scalar {
  const vector: Vector = must(batch.getChildAt(column));
  const read = valueReader(vector);
  return (row) => (vector.isValid(row) ? read(row) : null);
}

/** Arrow's own getters round times to milliseconds, and drop a U+FEFF from the start of text. */
function valueReader(vector: Vector): (row: number) => Scalar {
  const data: { type: DataType; values: unknown; valueOffsets: unknown } = must(
    vector.data[0],
  ) as Data<DataType>;
  const { type, values, valueOffsets } = data;
  const bytesAt = (row: number): Buffer => {
    const offsets = valueOffsets as Int32Array;
    return Buffer.from((values as Uint8Array).subarray(Number(offsets[row]), Number(offsets[row + 1])));
  };
  if (DataType.isNull(type)) return () => null;
  if (DataType.isBool(type) || DataType.isFloat(type)) return (row) => vector.get(row) as boolean | number;
  if (DataType.isUtf8(type) || DataType.isLargeUtf8(type)) return (row) => bytesAt(row).toString();
  if (DataType.isBinary(type) || DataType.isLargeBinary(type)) return bytesAt;
  if (DataType.isInt(type) || DataType.isDate(type) || DataType.isTimestamp(type)) {
    return (row) => BigInt(must((values as ArrayLike<number | bigint>)[row]));
  }
  if (DataType.isDecimal(type)) {
    const wordsAt = (row: number): number[] => [...(values as Uint32Array).subarray(row * 4, row * 4 + 4)];
    return (row) =>
      BigInt.asIntN(
        128,
        wordsAt(row).reduceRight((high, word) => (high << 32n) | BigInt(word), 0n),
      );
  }
  throw new VarveError('internal', 'A query gave a value that is no scalar.');
}
