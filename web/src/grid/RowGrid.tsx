import { lazy, type ReactNode, Suspense } from 'react';
import { Failure, Loading } from '../ui/states';
import type { GridOptions } from './columns';
import { useFirstPage } from './pages';
import type { RowSource } from './row-source';

const Grid = lazy(() => import('./Grid'));

interface Props extends GridOptions {
  readonly label: string;
  readonly source: RowSource;
  /** When it is known, the scroll bar spans every row from the start. */
  readonly total?: number;
  readonly empty: ReactNode;
}

/** Rows of any number and width. Only the pages in sight are read, and only the cells in sight are drawn. */
export function RowGrid({ source, empty, ...props }: Props) {
  const { data, error, refetch, isPlaceholderData } = useFirstPage(source);
  if (error) return <Failure error={error} retry={refetch} />;
  if (!data) return <Loading what="Reading rows" />;
  if (data.first.rows.length === 0) return isPlaceholderData ? <Loading what="Reading rows" /> : empty;
  return (
    <Suspense fallback={<Loading what="Reading rows" />}>
      <Grid {...props} {...data} outdated={isPlaceholderData} />
    </Suspense>
  );
}
