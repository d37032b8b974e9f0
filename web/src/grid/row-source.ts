import type { ColumnDto, Row, Varve } from 'varve-client';

export type ChangeKind = 'insert' | 'update' | 'delete';

export interface RowsPage {
  readonly schema: readonly ColumnDto[];
  readonly rows: readonly Row[];
  readonly next_page_token: string | null;
}

/** What the grid and a download add to a view's own query. */
export interface RowsRequest {
  readonly query: {
    readonly limit?: number;
    readonly page_token?: string;
    readonly skip?: number;
    readonly format?: 'csv' | 'parquet' | 'ndjson';
    readonly spreadsheet?: boolean;
  };
  readonly signal?: AbortSignal;
}

export interface RowSource {
  /** Equal for equal rows. */
  readonly key: readonly unknown[];
  readonly page: (varve: Varve, request: RowsRequest) => Promise<RowsPage>;
  readonly download: (varve: Varve, request: RowsRequest) => Promise<Response>;
  /** For rows that are changes. An update has `_before` and `_changed_columns`. */
  readonly kindOf?: (row: Row) => ChangeKind;
}

type Route = 'getRows' | 'getRejectedRows' | 'getJobRows' | 'getChangelog' | 'getDiff';

/** `forGrid` holds parameters that a download goes without. */
export function rowSource<Name extends Route>(
  route: Name,
  options: Parameters<Varve[Name]>[0],
  forGrid?: Parameters<Varve[Name]>[0]['query'],
): RowSource {
  const merged = ({ query, signal }: RowsRequest, more?: object) =>
    ({ ...options, signal, query: { ...options.query, ...more, ...query } }) as never;
  return {
    key: [route, options, forGrid],
    page: (varve, request) => varve[route](merged(request, forGrid)),
    download: (varve, request) => varve.download(route, merged(request)),
  };
}
