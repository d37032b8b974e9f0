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
import { type LocalFile, readChunks, readHead, unreadable } from '../files/local-file.js';
import type { ParsedRows } from '../parsed-rows.js';
import { rowNumber } from '../row-numbers.js';
import type { Cell } from '../values/cell.js';
import { arrowColumn } from './arrow-types.js';

// Arrow reads wide values in place, so each buffer must start where its memory does.
compressionRegistry.set(CompressionType.LZ4_FRAME, {
  decode: (bytes) => Uint8Array.from(lz4.decompress(bytes)),
});
compressionRegistry.set(CompressionType.ZSTD, { decode: (bytes) => decompressZstd(bytes).slice() });

const FILE_MAGIC = 'ARROW1';
const END_OF_STREAM = '\xff\xff\xff\xff\0\0\0\0';
const CELLS_PER_BATCH = 10_000;

/** An Arrow file or stream, in its own types. */
export async function parseArrowRows(file: LocalFile, rules: ColumnRules): Promise<ParsedRows> {
  let schema: Schema | undefined;
  let count = 0;
  for await (const batch of batchesOf(file, (found) => (schema = found))) count += batch.numRows;
  const columns = must(schema).fields.flatMap((source, at) =>
    rules.excludes(source.name) ? [] : [{ name: source.name, at, ...arrowColumn(source, source.name) }],
  );
  requireDistinctNames(columns);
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

async function* batchesOf(file: LocalFile, onSchema?: (schema: Schema) => void): AsyncIterable<RecordBatch> {
  const isFile = (await readHead(file.path)).toString('latin1').startsWith(FILE_MAGIC);
  const handle = await open(file.path);
  try {
    // Arrow's reader takes a stream that stops between two batches for a whole one.
    const ending = Buffer.from(isFile ? FILE_MAGIC : END_OF_STREAM, 'latin1');
    const position = Math.max(0, (await handle.stat()).size - ending.length);
    const { buffer } = await handle.read(Buffer.alloc(ending.length), 0, ending.length, position);
    if (!buffer.equals(ending)) throw new Error('it has no end marker');

    const reader = await (isFile ? RecordBatchReader.from(handle) : RecordBatchReader.from(readChunks(file)));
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
