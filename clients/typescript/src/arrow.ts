import { type RecordBatch, RecordBatchReader, type Table, tableFromIPC, tableToIPC } from 'apache-arrow';
import type { OptionsOf, RowRoute, Varve } from './varve.js';

/** Uploads a table, and gives what a job takes as its `source`. */
export async function arrowSource(varve: Varve, table: Table): Promise<{ upload: string }> {
  const body = new Blob([tableToIPC(table, 'stream') as Uint8Array<ArrayBuffer>]);
  const { id } = await varve.upload({ body, query: { format: 'arrow' } });
  return { upload: id };
}

function open<Route extends RowRoute>(
  varve: Varve,
  route: Route,
  options: OptionsOf<Route>,
): Promise<Response> {
  return varve.download(route, { ...options, query: { ...options.query, format: 'arrow' } });
}

/** A changelog, a diff or any other rows, as one table in memory. */
export async function readArrow<Route extends RowRoute>(
  varve: Varve,
  route: Route,
  options: OptionsOf<Route>,
): Promise<Table> {
  const response = await open(varve, route, options);
  return tableFromIPC(new Uint8Array(await response.arrayBuffer()));
}

/** The same, a batch at a time, for a result of any size. */
export async function* readArrowBatches<Route extends RowRoute>(
  varve: Varve,
  route: Route,
  options: OptionsOf<Route>,
): AsyncGenerator<RecordBatch> {
  yield* await RecordBatchReader.from(await open(varve, route, options));
}
