import type { DuckDBDataChunk, DuckDBMaterializedResult } from '@duckdb/node-api';
import type { Positions } from '../../../common/positions.js';
import type { Scalar } from '../../../common/values.js';
import { pacer, scalarAt } from './vectors.js';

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
