import { createReadStream, createWriteStream } from 'node:fs';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { DuckDBDataChunk } from '@duckdb/node-api';
import { containsKind, type DataType, type Field } from '../../../common/schema.js';
import { diskError } from '../../../storage/disk-errors.js';
import type { EngineContext } from '../../context/context.js';
import { QUICK_ENCODING, rowGroupRows } from '../../runtimes/duckdb/copy-statement.js';
import {
  duckdbDialect,
  fileTypeSql,
  quoteIdentifier,
  quoteString,
} from '../../runtimes/duckdb/duckdb-dialect.js';
import { variantAsJson, withVariants } from '../../sql/dialect.js';
import type { LocalSession, Relation } from '../../sql/session.js';
import { columnsOf, comparables, emptyRows } from '../../sql/columns.js';
import { arrowColumns, arrowStream } from './arrow.js';
import type { OutputFormat } from '../../requests/index.js';
import { csvHeader, csvLine, type OutputOptions, rowJson } from './value-text.js';
import { columnOf, stringsOf } from './vectors.js';

const IDLE_READER_MS = 1000;
const SPOOL_POLL_MS = 20;

interface RowPage {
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

/** A stretch of a result, as `c0…`. It is only valid until the next is asked for. */
export interface RowPart {
  readonly from: string;
  readonly orderBy?: string | undefined;
  /** Set on the last stretch when it is also the first. */
  readonly isAll?: boolean;
}

/** A result that can be read a stretch at a time, so that its files need not all be at hand at once. */
export interface RowParts {
  readonly fields: readonly Field[];
  /** The whole result lies in the session's scratch tables while it is read. */
  readonly isHeld?: boolean;
  all(): AsyncIterable<RowPart> | Iterable<RowPart>;
  range(offset: number, count: number): AsyncIterable<RowPart> | Iterable<RowPart>;
}

/** Closing the row set closes the session. */
export function encodedRows(session: LocalSession, parts: RowParts): RowSet {
  return {
    fields: parts.fields,
    page: (offset, limit) => readPage(session, parts, offset, limit),
    stream(format, options = {}) {
      const pieces = encode(session, parts, format, options);
      return started(parts.isHeld ? spooledWhenIdle(session, pieces) : pieces);
    },
    close: () => session.close(),
  };
}

/** DuckDB keeps a subquery's order. Text that is made after the sort lies side by side, and is copied in one go. */
export function selectFrom({ from, orderBy }: RowPart, columns: string): string {
  return `SELECT ${columns} FROM ${orderBy ? `(SELECT * FROM ${from} u ORDER BY ${orderBy})` : from} r`;
}

async function* chunksOf(
  session: LocalSession,
  parts: ReturnType<RowParts['all']>,
  columns: string,
): AsyncGenerator<DuckDBDataChunk> {
  for await (const part of parts) yield* session.chunks(selectFrom(part, columns));
}

async function readPage(
  session: LocalSession,
  parts: RowParts,
  offset: number,
  limit: number,
): Promise<RowPage> {
  const rows: string[] = [];
  for await (const chunk of chunksOf(session, parts.range(offset, limit + 1), rowJson(parts.fields))) {
    const { bytes, offsets } = stringsOf(columnOf(chunk, 0));
    for (let row = 0; row + 1 < offsets.length; row++)
      rows.push(bytes.toString('utf8', offsets[row], offsets[row + 1]));
  }
  return { rows: rows.slice(0, limit), hasMore: rows.length > limit };
}

function encode(
  session: LocalSession,
  parts: RowParts,
  format: OutputFormat,
  options: OutputOptions,
): AsyncGenerator<Uint8Array> {
  const { fields } = parts;
  switch (format) {
    case 'ndjson':
      return lines(session, parts, rowJson(fields, '\n'));
    case 'csv':
      return lines(session, parts, csvLine(fields, options), csvHeader(fields, options));
    case 'arrow':
      return arrowStream(fields, chunksOf(session, parts.all(), arrowColumns(fields)));
    case 'parquet':
      return parquet(session, parts);
  }
}

async function* lines(
  session: LocalSession,
  parts: RowParts,
  line: string,
  headerQuery?: string,
): AsyncGenerator<Uint8Array> {
  let header = headerQuery && Buffer.from(String((await session.query(headerQuery))[0]?.[0]));
  for await (const chunk of chunksOf(session, parts.all(), line)) {
    const { bytes } = stringsOf(columnOf(chunk, 0));
    yield header ? Buffer.concat([header, bytes]) : bytes;
    header = undefined;
  }
  if (header) yield header;
}

/** Few readers of a lone Parquet file know variants, so they come as JSON text. */
function parquetValue(value: string, type: DataType): string {
  const zoned = containsKind(type, 'timestamptz_ns') ? `CAST(${value} AS ${fileTypeSql(type)})` : value;
  return withVariants(duckdbDialect, zoned, type, variantAsJson);
}

/** The footer describes the whole file, so it is written to scratch space first. */
async function* parquet(session: LocalSession, parts: RowParts): AsyncGenerator<Uint8Array> {
  const path = session.scratchPath('parquet');
  const names = parts.fields
    .map(({ name, type }, index) => `${parquetValue(`r.c${index}`, type)} AS ${quoteIdentifier(name)}`)
    .join(', ');
  const copy = (part: RowPart): Promise<unknown> =>
    session.run(
      `COPY (${selectFrom(part, names)}) TO ${quoteString(path)} (FORMAT parquet, COMPRESSION zstd, COMPRESSION_LEVEL 1, ${QUICK_ENCODING}, ROW_GROUP_SIZE ${rowGroupRows(parts.fields.length)})`,
    );

  const columns = columnsOf(parts.fields).join(', ');
  let collected: string | undefined;
  let isCopied = false;
  for await (const part of parts.all()) {
    if (part.isAll) isCopied = await copy(part).then(() => true);
    else if (collected) await session.run(`INSERT INTO ${collected} ${selectFrom(part, columns)}`);
    else collected = await session.materialize(selectFrom(part, columns));
  }
  if (!isCopied) await copy({ from: collected ?? emptyRows(session.dialect, parts.fields) });
  if (collected) await session.drop(collected);
  yield* piecesOf(path);
}

/** Once the reader has paused for a while, the rest goes through a scratch file, and the engine has its memory back. */
async function* spooledWhenIdle(
  session: LocalSession,
  pieces: AsyncGenerator<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  let spooled: AsyncIterable<Uint8Array> | undefined;
  for await (const piece of pieces) {
    const idle = setTimeout(() => (spooled = spool(session, pieces)), IDLE_READER_MS);
    try {
      yield piece;
    } finally {
      clearTimeout(idle);
    }
    if (spooled) {
      yield* spooled;
      return;
    }
  }
}

/** Writes at the engine's pace from now on. The file can be read meanwhile, so a reader that resumes need not wait. */
function spool(session: LocalSession, pieces: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  const path = session.scratchPath('spool');
  const output = createWriteStream(path);
  const written = pipeline(pieces, output, { signal: session.signal }).then(
    () => session.dropAll().then(() => true),
    (error: unknown) => {
      throw diskError(error, path);
    },
  );
  written.catch(() => undefined);
  return (async function* () {
    for (let start = 0, isWhole = false; !isWhole;) {
      isWhole = await Promise.race([written, sleep(SPOOL_POLL_MS, false)]);
      const end = output.bytesWritten;
      if (end > start) yield* piecesOf(path, { start, end: end - 1 });
      start = end;
    }
  })();
}

function piecesOf(path: string, bounds?: { start: number; end: number }): AsyncIterable<Buffer> {
  return createReadStream(path, { ...bounds, highWaterMark: 1 << 20 });
}

/** Waits for the first piece, so that what can fail early fails before a reply has begun. */
async function started(pieces: AsyncGenerator<Uint8Array>): Promise<Readable> {
  const waiting = [await pieces.next()];
  const resumed: AsyncIterator<Uint8Array> = {
    next: async () => waiting.pop() ?? pieces.next(),
    return: () => pieces.return(undefined),
  };
  return Readable.from({ [Symbol.asyncIterator]: () => resumed }, { objectMode: false });
}

/** Without `orderBy`, which must leave no ties between different rows, rows are ordered by their values. */
export function rowSetOf(session: LocalSession, { fields, from }: Relation, orderBy?: string): RowSet {
  const whole = { from, orderBy: orderBy ?? comparables(session.dialect, fields).join(', '), isAll: true };
  return encodedRows(session, {
    fields,
    isHeld: true,
    all: () => [whole],
    range: (offset, count) => [rangeOf(whole, offset, count)],
  });
}

export function rangeOf({ from, orderBy }: RowPart, offset: number, count: number): RowPart {
  return {
    from: `(SELECT * FROM ${from} u ${orderBy ? `ORDER BY ${orderBy}` : ''} LIMIT ${count} OFFSET ${offset})`,
  };
}

/** Runs `open` in a new session, which is closed if that fails and is otherwise the result's to close. */
export async function withReadSession<T>(
  ctx: EngineContext,
  signal: AbortSignal | undefined,
  open: (session: LocalSession) => Promise<T> | T,
): Promise<T> {
  const session = await ctx.duckdb.openSession({ signal, workload: 'read' });
  try {
    return await open(session);
  } catch (error) {
    await session.close();
    throw error;
  }
}
