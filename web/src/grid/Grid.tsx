import {
  CellStyleModule,
  type CellKeyDownEvent,
  InfiniteRowModelModule,
  ScrollApiModule,
  type SortChangedEvent,
  themeQuartz,
} from 'ag-grid-community';
import { AgGridReact } from 'ag-grid-react';
import { useCallback, useEffect, useMemo, useRef, useState } from 'react';
import { useNavigate } from 'react-router';
import type { Row } from 'varve-client';
import { to } from '../app/addresses';
import { Failure } from '../ui/states';
import { columnDefinitions, columnId, type GridOptions, GUTTER, type Layout, ownColumns } from './columns';
import { PAGE_ROWS, pagesOf } from './pages';
import { RowDialog } from './RowDialog';
import type { RowSource, RowsPage } from './row-source';

const MODULES = [InfiniteRowModelModule, CellStyleModule, ScrollApiModule];
const NONCE = document.querySelector<HTMLMetaElement>('meta[property=csp-nonce]')?.nonce;
const ROW_HEIGHT = 30;
const HEADER_HEIGHT = 44;
const FEW_ROWS = 14;
const THEME = themeQuartz.withParams({
  accentColor: 'var(--accent)',
  backgroundColor: 'var(--surface)',
  foregroundColor: 'var(--text)',
  borderColor: 'var(--faint-line)',
  headerBackgroundColor: 'var(--raised)',
  browserColorScheme: 'inherit',
  fontFamily: 'inherit',
  fontSize: 13,
  dataFontSize: 13,
  cellHorizontalPadding: 10,
  columnBorder: true,
  wrapperBorder: false,
  wrapperBorderRadius: 0,
});

interface Props extends GridOptions {
  readonly label: string;
  readonly source: RowSource;
  readonly first: RowsPage;
  readonly total?: number;
  /** Other rows are on their way. */
  readonly outdated: boolean;
}

export default function Grid({ label, source, first, total, outdated, ...options }: Props) {
  const { timeline, hidden, changing, sort, onSort, reveal } = options;
  const navigate = useNavigate();
  const grid = useRef<AgGridReact<Row>>(null);
  const [error, setError] = useState<unknown>();
  const [opened, setOpened] = useState<Row>();
  const datasource = useMemo(() => pagesOf(source, first, total, setError), [source, first, total]);
  // By content: new definitions would undo the widths that the reader has set.
  const layout = JSON.stringify({ timeline, sort, hidden, changing, sortable: onSort !== undefined });
  const columns = useMemo(
    () => columnDefinitions(first, source, JSON.parse(layout) as Layout),
    [first, source, layout],
  );
  const revealColumn = useCallback(() => {
    if (reveal !== undefined) grid.current?.api?.ensureColumnVisible(columnId(reveal));
  }, [reveal]);
  useEffect(revealColumn, [revealColumn, columns]);

  const timelineOf = (row: Row): string | undefined =>
    timeline?.keys.length ? to.timeline(timeline.table, timeline.keys, row) : undefined;
  const onKey = ({ event, data }: Pick<CellKeyDownEvent<Row>, 'event' | 'data'>): void => {
    const { key } = event as KeyboardEvent;
    const address = data && timelineOf(data);
    if (key === 'Enter' && address) void navigate(address);
    else if (key === 'Enter' || key === ' ') setOpened(data);
  };
  const reportSort = ({ columns: changed, source: cause }: SortChangedEvent<Row>): void => {
    if (cause !== 'uiColumnSorted') return;
    const sorted = changed?.find((column) => column.getSort());
    onSort?.(
      sorted && { column: sorted.getColDef().headerName ?? '', descending: sorted.getSort() === 'desc' },
    );
  };
  const retry = (): void => {
    setError(undefined);
    grid.current?.api.refreshInfiniteCache();
  };
  // A few rows take only the room that they need, with some for a scroll bar.
  const height =
    first.rows.length <= FEW_ROWS ? HEADER_HEIGHT + first.rows.length * ROW_HEIGHT + 18 : undefined;

  return (
    <>
      {error !== undefined && <Failure error={error} retry={retry} />}
      <div
        className={height ? 'grid' : 'grid long'}
        role="region"
        aria-label={label}
        aria-busy={outdated}
        style={{ height }}
      >
        <AgGridReact<Row>
          ref={grid}
          modules={MODULES}
          theme={THEME}
          styleNonce={NONCE}
          columnDefs={columns}
          rowHeight={ROW_HEIGHT}
          headerHeight={HEADER_HEIGHT}
          rowModelType="infinite"
          datasource={datasource}
          cacheBlockSize={PAGE_ROWS}
          maxBlocksInCache={20}
          maxConcurrentDatasourceRequests={1}
          blockLoadDebounceMillis={40}
          rowBuffer={4}
          animateRows={false}
          enableCellTextSelection
          suppressMovableColumns
          suppressMultiSort
          // Arrows move within the grid, and Tab leaves it.
          tabToNextCell={() => false}
          tabToNextHeader={() => false}
          onFirstDataRendered={revealColumn}
          onCellKeyDown={onKey}
          onCellClicked={({ column, data }) => column.getColId() === GUTTER && setOpened(data)}
          onRowDoubleClicked={({ data }) => setOpened(data)}
          onSortChanged={reportSort}
        />
      </div>
      {opened && (
        <RowDialog
          row={opened}
          columns={ownColumns(first, source).map(({ name }) => name)}
          kind={source.kindOf?.(opened)}
          timeline={timelineOf(opened)}
          onClose={() => setOpened(undefined)}
        />
      )}
    </>
  );
}
