import { keepPreviousData } from '@tanstack/react-query';
import { lazy, type ReactNode, Suspense } from 'react';
import { useApi } from '../api/queries';
import { Failure, Loading } from '../ui/states';
import type { GridOptions } from './columns';
import type { RowSource } from './row-source';

const Grid = lazy(() => import('./Grid'));

const PAGE_ROWS = 100;

interface Props extends GridOptions {
  readonly label: string;
  readonly source: RowSource;
  /** When it is known, the scroll bar spans every row from the start. */
  readonly total?: number;
  readonly empty: ReactNode;
}

/** Rows of any number and width. Only the pages in sight are read, and only the cells in sight are drawn. */
export function RowGrid({ source, empty, ...props }: Props) {
  const { data, error, refetch, isPlaceholderData } = useApi(
    source.key,
    async (varve, signal) => ({
      source,
      first: await source.page(varve, { query: { limit: PAGE_ROWS }, signal }),
    }),
    { placeholderData: keepPreviousData, structuralSharing: false, gcTime: 0 },
  );
  if (error) return <Failure error={error} retry={refetch} />;
  if (!data) return <Loading what="Reading rows" />;
  if (data.first.rows.length === 0) return isPlaceholderData ? <Loading what="Reading rows" /> : empty;
  return (
    <Suspense fallback={<Loading what="Reading rows" />}>
      <Grid {...props} {...data} pageRows={PAGE_ROWS} outdated={isPlaceholderData} />
    </Suspense>
  );
}
