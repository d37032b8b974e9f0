import { open } from 'node:fs/promises';
import { setImmediate } from 'node:timers/promises';
import {
  compressionRegistry,
  CompressionType,
  type RecordBatch,
  RecordBatchReader,
  type Schema,
} from 'apache-arrow';
import { decompress as decompressZstd } from 'fzstd';
import lz4 from 'lz4js';
import { hasCode, messageOf, must, VarveError } from '../../../common/errors.js';
import { field } from '../../../common/schema.js';
import { requireDistinctNames } from '../../../common/type-names.js';
import type { ColumnRules } from '../column-rules.js';
import { type LocalFile, openStream, unreadable } from '../local/local-file.js';
import type { ParsedRows } from '../parsed-rows.js';
import { rowNumber } from '../row-numbers.js';
import type { Cell } from '../values/cell.js';
import { type ArrowColumn, arrowColumn } from './arrow-types.js';
import { verifyArrow } from './verify-arrow.js';

// Arrow reads wide values in place, so each buffer must start where its memory does.
compressionRegistry.set(CompressionType.LZ4_FRAME, {
  decode: (bytes) => Uint8Array.from(lz4.decompress(bytes)),
});
compressionRegistry.set(CompressionType.ZSTD, { decode: (bytes) => decompressZstd(bytes).slice() });

const CELLS_PER_BATCH = 10_000;

interface Column extends ArrowColumn {
  readonly name: string;
  /** Its place among the file's columns. */
  readonly at: number;
}

/** An Arrow file or stream, in its own types. */
export async function parseArrowRows(file: LocalFile, rules: ColumnRules): Promise<ParsedRows> {
  let columns: Column[] = [];
  let count = 0;
  for await (const batch of batchesOf(file, (schema) => (columns = columnsOf(schema, rules))))
    count += batch.numRows;
  rules.onColumns?.(
    file.index,
    columns.map(({ name }) => name),
  );
  const size = Math.ceil(CELLS_PER_BATCH / (columns.length + 1));

  async function* batches(): AsyncIterable<Cell[][]> {
    let row = 0;
    for await (const { data, numRows } of batchesOf(file)) {
      for (let start = 0; start < numRows; start += size) {
        await setImmediate();
        try {
          const reads = columns.map((column) => column.reader(must(data.children[column.at])));
          yield Array.from({ length: Math.min(size, numRows - start) }, (_, at) => {
            const place = { row: ++row, file: file.name };
            return [...reads.map((read) => read(start + at, place)), rowNumber(file.index, place)];
          });
        } catch (error) {
          throw damaged(file, error);
        }
      }
    }
  }
  return { fields: columns.map(({ name, type }) => field(name, type)), count, batches };
}

function columnsOf({ fields }: Schema, rules: ColumnRules): Column[] {
  const columns = fields.flatMap((source, at) =>
    rules.excludes(source.name)
      ? []
      : [{ name: source.name, at, ...arrowColumn(source, source.name, rules.keepsNanos(source.name)) }],
  );
  requireDistinctNames(columns);
  return columns;
}

async function* batchesOf(file: LocalFile, onSchema?: (schema: Schema) => void): AsyncIterable<RecordBatch> {
  const handle = await open(file.path);
  try {
    const isFile = (await verifyArrow(handle)) === 'file';
    const reader = await (isFile ? RecordBatchReader.from(handle) : RecordBatchReader.from(openStream(file)));
    onSchema?.(must((await reader.open()).schema));
    for await (const batch of reader) {
      file.signal.throwIfAborted();
      yield batch;
    }
  } catch (error) {
    throw damaged(file, error);
  } finally {
    await handle.close();
  }
}

function damaged(file: LocalFile, error: unknown): VarveError {
  if (error instanceof VarveError && !hasCode(error, 'internal')) return error;
  return unreadable(
    file.name,
    `its Arrow data is damaged or cut short (${messageOf(error)}). Send the whole file again.`,
    error,
  );
}
