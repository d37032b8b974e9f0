import { once } from 'node:events';
import { Inject, Injectable } from '@nestjs/common';
import type { Request, Response } from 'express';
import { VarveError } from '../../common/errors.js';
import { stringifyJson } from '../../common/json.js';
import { describeSchema } from '../../common/type-names.js';
import { SETTINGS, type Settings } from '../../config/settings.js';
import type { OutputFormat, RowSet } from '../../engine/index.js';
import type { OutputQuery, PagedRowsQuery } from '../dto/rows.dto.js';
import { invalidField } from '../dto/validate.js';
import { clientGone } from './exchange.js';
import type { Paging } from './page-token.js';

export interface OpenedRows {
  readonly rows: RowSet;
  /** More members of a JSON reply. */
  readonly members?: object;
  /** One that is null is left out. */
  readonly headers?: Readonly<Record<string, string | null>>;
}

export const MEDIA_TYPES: Readonly<Record<OutputFormat | 'json', string>> = {
  json: 'application/json',
  ndjson: 'application/x-ndjson',
  csv: 'text/csv',
  arrow: 'application/vnd.apache.arrow.stream',
  parquet: 'application/vnd.apache.parquet',
};
export const DEFAULT_PAGE_ROWS = 10_000;

const FORMAT_BY_MEDIA_TYPE = new Map<string, OutputFormat | 'json'>([
  ...Object.entries(MEDIA_TYPES).map(([format, type]) => [type, format as OutputFormat | 'json'] as const),
  ['application/ndjson', 'ndjson'],
  ['application/jsonl', 'ndjson'],
  ['application/x-parquet', 'parquet'],
]);
const MAX_PAGE_ROWS = 1_000_000;
const PIECE_LENGTH = 256 * 1024;
const STALLED_CLIENT_MS = 300_000;

function formatOf(request: Request, { format, spreadsheet }: OutputQuery): OutputFormat | 'json' {
  const accepted = request.accepts([...FORMAT_BY_MEDIA_TYPE.keys()]) || '';
  const chosen = format ?? FORMAT_BY_MEDIA_TYPE.get(accepted) ?? 'json';
  if (spreadsheet && chosen !== 'csv') throw invalidField('spreadsheet', 'applies only to format=csv.');
  return chosen;
}

function pageRows(limit = DEFAULT_PAGE_ROWS): number {
  return Math.min(MAX_PAGE_ROWS, limit);
}

function* jsonPieces(
  { rows, members }: OpenedRows,
  page: readonly string[],
  more?: object,
): Generator<string> {
  let piece = `${stringifyJson({ ...members, ...more, schema: describeSchema(rows.fields) }).slice(0, -1)},"rows":[`;
  for (const [index, row] of page.entries()) {
    piece += index === 0 ? row : `,${row}`;
    if (piece.length < PIECE_LENGTH) continue;
    yield piece;
    piece = '';
  }
  yield `${piece}]}`;
}

/** Sends rows as a JSON page or as a stream, within the limit on concurrent reads. */
@Injectable()
export class RowReplies {
  private reading = 0;

  constructor(@Inject(SETTINGS) private readonly settings: Settings) {}

  /** The signal aborts when the client goes. */
  async admit<T>(response: Response, read: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const { maxConcurrentReads } = this.settings.limits;
    if (this.reading >= maxConcurrentReads) {
      const detail = `${maxConcurrentReads} reads are under way (VARVE_MAX_CONCURRENT_READS). Try again in a moment.`;
      throw new VarveError('too_many_requests', detail);
    }
    this.reading++;
    try {
      return await read(clientGone(response));
    } finally {
      this.reading--;
    }
  }

  /** A result of any size. `open` gets the pin that it gave for the first page. */
  paged(
    response: Response,
    pages: Paging<PagedRowsQuery>,
    open: (signal: AbortSignal, pin: string | undefined) => Promise<OpenedRows & { pin?: string }>,
  ): Promise<void> {
    const { query, cursor, skip } = pages;
    if (cursor && (cursor.position < 0 || formatOf(response.req, query) !== 'json')) {
      throw invalidField('page_token', 'continues a JSON reply. Other formats hold the whole result.');
    }
    if (skip > 0 && formatOf(response.req, query) !== 'json') {
      throw invalidField('skip', 'applies to a JSON page. Other formats hold the whole result.');
    }
    const offset = (cursor?.position ?? 0) + skip;
    return this.reply(
      response,
      query,
      (signal) => open(signal, cursor?.pin),
      async (opened) => {
        const page = await opened.rows.page(offset, pageRows(query.limit));
        const next = { position: offset + page.rows.length, pin: opened.pin };
        return jsonPieces(opened, page.rows, { next_page_token: page.hasMore ? pages.tokenAt(next) : null });
      },
    );
  }

  /** A result in one reply. `open` gets the most rows that it may hold: only JSON has a bound of its own. */
  whole(
    response: Response,
    query: OutputQuery & { readonly limit?: number },
    open: (signal: AbortSignal, limit: number | undefined) => Promise<OpenedRows & { rowCount: number }>,
  ): Promise<void> {
    const limit = formatOf(response.req, query) === 'json' ? pageRows(query.limit) : query.limit;
    return this.reply(
      response,
      query,
      (signal) => open(signal, limit),
      async (opened) =>
        jsonPieces(opened, opened.rowCount > 0 ? (await opened.rows.page(0, opened.rowCount)).rows : []),
    );
  }

  private reply<Opened extends OpenedRows>(
    response: Response,
    query: OutputQuery,
    open: (signal: AbortSignal) => Promise<Opened>,
    asJson: (opened: Opened) => Promise<Iterable<string>>,
  ): Promise<void> {
    const format = formatOf(response.req, query);
    return this.admit(response, async (signal) => {
      const opened = await open(signal);
      try {
        const { spreadsheet } = query;
        const body = await (format === 'json' ? asJson(opened) : opened.rows.stream(format, { spreadsheet }));
        await send(response, body, headersFor(format, opened), signal);
      } finally {
        await opened.rows.close();
      }
    });
  }
}

function headersFor(format: OutputFormat | 'json', { headers }: OpenedRows): Record<string, string> {
  const download = format === 'arrow' || format === 'parquet';
  return {
    ...Object.fromEntries(
      Object.entries(headers ?? {}).filter((entry): entry is [string, string] => entry[1] !== null),
    ),
    ...(download && { 'Content-Disposition': `attachment; filename="rows.${format}"` }),
    'Content-Type': MEDIA_TYPES[format],
    Vary: 'Accept',
  };
}

/** The headers wait for the first piece, so that a failure before it is still an ordinary problem. */
async function send(
  response: Response,
  body: Iterable<string> | AsyncIterable<Buffer | string>,
  headers: Record<string, string>,
  signal: AbortSignal,
): Promise<void> {
  for await (const piece of body) {
    signal.throwIfAborted();
    if (!response.headersSent) response.set(headers);
    if (response.write(piece)) continue;
    const stalled = setTimeout(() => response.socket?.resetAndDestroy(), STALLED_CLIENT_MS);
    await once(response, 'drain', { signal }).finally(() => clearTimeout(stalled));
  }
  if (!response.headersSent) response.set(headers);
  response.end();
}
