import type { OutputFormat } from '../../requests/index.js';
import type { Readable } from 'node:stream';
import type { Field } from '../../../common/schema.js';

export interface OutputOptions {
  /** CSV only: neutralise cells that a spreadsheet would run as formulas, and add a byte order mark. */
  readonly spreadsheet?: boolean;
}

export interface RowPage {
  /** Each row as the text of a JSON object. */
  readonly rows: readonly string[];
  readonly hasMore: boolean;
}

/** A result that is still inside the engine. Always `close` it. */
export interface RowSet {
  readonly fields: readonly Field[];
  /** The same request on the same snapshots gives the same order, on any replica. */
  page(offset: number, limit: number): Promise<RowPage>;
  /** Honours back-pressure; destroying the stream stops the work; a failure destroys it with the error. */
  stream(format: OutputFormat, options?: OutputOptions): Promise<Readable>;
  close(): Promise<void>;
}
