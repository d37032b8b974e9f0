import { keepPreviousData } from '@tanstack/react-query';
import type { IDatasource } from 'ag-grid-community';
import { connect } from '../api/connection';
import { useApi } from '../api/queries';
import type { RowSource, RowsPage } from './row-source';

export const PAGE_ROWS = 100;

/** It comes with its source, since it stays in sight while the first page of other rows is read. */
export function useFirstPage(source: RowSource) {
  return useApi(
    source.key,
    async (varve, signal) => ({
      source,
      first: await source.page(varve, { query: { limit: PAGE_ROWS }, signal }),
    }),
    { placeholderData: keepPreviousData, structuralSharing: false, gcTime: 0, refetchOnMount: false },
  );
}

/** Every page is reached from the first one's token, so all read the same snapshots. */
export function pagesOf(
  source: RowSource,
  first: RowsPage,
  total: number | undefined,
  onError: (error: unknown) => void,
): IDatasource {
  const page_token = first.next_page_token;
  let reading: AbortController | undefined;
  let prepared: Promise<unknown> | undefined;

  async function read(start: number, limit: number, signal: AbortSignal): Promise<RowsPage> {
    if (page_token === null) return first;
    // The service lays a diff out for paging when a later page is first asked for, so ask before the reader scrolls.
    prepared ??= source.page(connect(), { query: { page_token, limit: 1 }, signal }).catch(() => undefined);
    if (start === 0) return first;
    await prepared;
    return source.page(connect(), { query: { page_token, skip: start - first.rows.length, limit }, signal });
  }

  return {
    getRows(block) {
      const { startRow, endRow } = block;
      const { signal } = (reading ??= new AbortController());
      read(startRow, endRow - startRow, signal).then(
        ({ rows, next_page_token }) => {
          const end = startRow + rows.length;
          // Another request counted the total, and must not cut off a table that has grown since.
          block.successCallback(
            [...rows],
            next_page_token === null ? end : total && Math.max(total, end + 1),
          );
        },
        (error: unknown) => {
          if (!signal.aborted) onError(error);
          block.failCallback();
        },
      );
    },
    destroy() {
      reading?.abort();
      reading = undefined;
    },
  };
}
