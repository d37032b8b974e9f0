import {
  Both,
  Column,
  is,
  Nullable,
  Optional,
  OUTPUT_FORMATS,
  type OutputFormat,
  Required,
} from '../../engine/index.js';

export class PageQuery {
  @Optional(is.integer(1), 'The most items in one JSON page. Default: 10,000, or 100 for jobs.', {
    example: 100,
  })
  limit?: number;

  @Optional(is.anyText, "The page before's `next_page_token`. It carries that page's parameters.")
  page_token?: string;
}

export class OutputQuery {
  @Optional(
    is.choice(['json', ...OUTPUT_FORMATS], { jsonl: 'ndjson' }),
    'Anything but `json` streams the whole result, without pages. Default: by `Accept`, else `json`.',
  )
  format?: OutputFormat | 'json';

  @Optional(
    is.flag,
    'CSV: neutralise cells that a spreadsheet would run as formulas, and add a byte order mark.',
  )
  spreadsheet?: boolean;
}

export class PagedRowsQuery extends Both(PageQuery, OutputQuery) {
  @Optional(is.integer(0), 'JSON: rows to pass over, from the first row or from where `page_token` stands.')
  skip?: number;
}

export class PageReply {
  @Nullable(is.text, 'Pass it as `page_token`. Null on the last page.')
  next_page_token!: string | null;
}

export class RowsReply {
  @Required(is.nestedList(Column), 'The columns, in order.')
  schema!: readonly Column[];

  @Required(
    is.rows,
    'Integers keep all their digits; decimals are strings; times are ISO 8601; binary is base64.',
  )
  rows!: readonly object[];
}

export class RowsPageReply extends Both(RowsReply, PageReply) {}
