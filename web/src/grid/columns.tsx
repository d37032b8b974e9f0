import type { ColDef } from 'ag-grid-community';
import type { CustomCellRendererProps, CustomInnerHeaderProps } from 'ag-grid-react';
import { KeyRound } from 'lucide-react';
import { Link } from 'react-router';
import type { ColumnDto, Row } from 'varve-client';
import { to } from '../app/addresses';
import type { ChangeKind, RowSource, RowsPage } from './row-source';
import { cellOf, isNumeric, OldAndNew, textOf, Value } from './values';

export interface Sort {
  readonly column: string;
  readonly descending: boolean;
}

export interface GridOptions {
  /** Where a row leads. The keys stay in sight while the other columns scroll. */
  readonly timeline?: { readonly table: string; readonly keys: readonly string[] };
  readonly hidden?: readonly string[];
  /** Columns that change in some row, perhaps far down. */
  readonly changing?: readonly string[];
  readonly sort?: Sort;
  readonly onSort?: (sort: Sort | undefined) => void;
  /** A column to scroll to. */
  readonly reveal?: string;
}

export type Layout = Pick<GridOptions, 'timeline' | 'hidden' | 'changing' | 'sort'> & {
  readonly sortable: boolean;
};

/** What the API adds to a change. A table's own column of such a name gets a suffix. */
const ADDED = /^_(change_type|change_ordinal|commit_snapshot_id|commit_timestamp|before|changed_columns)$/;
const SIGNS: Readonly<Record<ChangeKind, string>> = { insert: '+', update: '~', delete: '−' };
const LETTER_WIDTH = 7.6;
const DIGIT_WIDTH = 8.6;
const MOST_PINNED = 2;
export const GUTTER = 'gutter';

type CellProps = CustomCellRendererProps<Row>;

export function columnId(name: string): string {
  return `column ${name}`;
}

export function ownColumns({ schema }: RowsPage, { kindOf }: RowSource): ColumnDto[] {
  return schema.filter(({ name }) => !(kindOf && ADDED.test(name)));
}

function isChanged(row: Row | undefined, column: string): boolean {
  const changed = row?._changed_columns;
  return Array.isArray(changed) && changed.includes(column);
}

function Header({ displayName, type, isKey }: CustomInnerHeaderProps & { type: string; isKey: boolean }) {
  return (
    <span className="column-name" title={`${displayName}: ${type}`}>
      <b>
        {isKey && <KeyRound aria-label="key" />}
        {displayName}
      </b>
      <small>{type}</small>
    </span>
  );
}

/** Wide enough for the first page, within reason. A column that changes holds two values and an arrow. */
function widthOf({ name, type }: ColumnDto, rows: readonly Row[], changes: boolean): number {
  const longest = Math.max(
    4,
    ...rows.map((row) => Math.min(changes ? 32 : 52, textOf(cellOf(row, name)).length)),
  );
  const value = longest * (type === 'string' ? LETTER_WIDTH : DIGIT_WIDTH);
  const header = Math.max(7, Math.min(32, name.length + 2), Math.min(13, type.length)) * LETTER_WIDTH;
  return Math.ceil(Math.max(header, changes ? 2 * value + 46 : value) + 26);
}

function gutter({ kindOf }: RowSource): ColDef<Row> {
  return {
    colId: GUTTER,
    headerName: '',
    pinned: 'left',
    width: kindOf ? 36 : 64,
    resizable: false,
    sortable: false,
    valueGetter: ({ data }) => data,
    cellDataType: false,
    cellClass: ({ data }) => ['gutter', data && kindOf ? kindOf(data) : ''],
    cellRenderer: ({ data, node }: CellProps) => {
      if (!kindOf) return (node.rowIndex ?? 0) + 1;
      return data ? (
        <span role="img" aria-label={kindOf(data)}>
          {SIGNS[kindOf(data)]}
        </span>
      ) : null;
    },
  };
}

export function columnDefinitions(
  first: RowsPage,
  source: RowSource,
  { timeline, hidden = [], changing = [], sort, sortable }: Layout,
): ColDef<Row>[] {
  const { rows } = first;
  const { kindOf } = source;
  const left = new Set(hidden);
  const keys = timeline?.keys ?? [];
  const define = (column: ColumnDto): ColDef<Row> => {
    const { name, type } = column;
    const isKey = keys.includes(name);
    const changed = (row: Row | undefined): boolean => kindOf !== undefined && isChanged(row, name);
    const width = widthOf(column, rows, changing.includes(name) || rows.some(changed));
    return {
      colId: columnId(name),
      headerName: name,
      headerComponentParams: { innerHeaderComponent: Header, innerHeaderComponentParams: { type, isKey } },
      pinned: isKey && keys.length <= MOST_PINNED ? 'left' : null,
      width,
      sortable: sortable && !/^(struct|array|map)/.test(type),
      sort: sort?.column === name ? (sort.descending ? 'desc' : 'asc') : null,
      // The grid draws a cell again when its value changes, and a cell depends on its whole row.
      valueGetter: ({ data }) => data,
      cellDataType: false,
      cellClass: isNumeric(type) ? 'numeric' : undefined,
      headerClass: isNumeric(type) ? 'ag-right-aligned-header' : undefined,
      cellClassRules: kindOf && {
        changed: ({ data }) => changed(data),
        insert: ({ data }) => data !== undefined && kindOf(data) === 'insert',
        delete: ({ data }) => data !== undefined && kindOf(data) === 'delete',
      },
      cellRenderer: ({ data }: CellProps) => {
        if (!data) return <i className="awaited" />;
        if (changed(data))
          return <OldAndNew before={cellOf(data._before as Row, name)} after={cellOf(data, name)} />;
        const value = <Value value={cellOf(data, name)} />;
        if (!isKey || !timeline) return value;
        return (
          <Link to={to.timeline(timeline.table, keys, data)} tabIndex={-1}>
            {value}
          </Link>
        );
      },
    };
  };
  const shown = ownColumns(first, source).filter(({ name }) => !left.has(name));
  return [gutter(source), ...shown.map(define)];
}
