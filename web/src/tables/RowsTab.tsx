import { useMemo } from 'react';
import { useParameters } from '../app/addresses';
import { Download } from '../grid/Download';
import { RowGrid } from '../grid/RowGrid';
import { rowSource } from '../grid/row-source';
import { ColumnsField, TextField } from '../ui/fields';
import { Empty } from '../ui/states';
import { SnapshotField } from './SnapshotField';
import { likelyKeys, useColumnsParameter, useTableFacts } from './table-facts';

export function RowsTab() {
  const table = useTableFacts();
  const [{ at, as_of, where, sort: column, order }, change] = useParameters();
  const [keys, setKeys] = useColumnsParameter('keys', likelyKeys(table));
  const sort = useMemo(
    () => (column === undefined ? undefined : { column, descending: order === 'desc' }),
    [column, order],
  );
  const order_by = sort && `\`${sort.column}\`${sort.descending ? ' desc' : ''}`;
  const source = rowSource('getRows', { path: { table: table.name }, query: { at, as_of, where, order_by } });
  return (
    <>
      <div className="toolbar">
        <SnapshotField
          label="At snapshot or time"
          table={table.name}
          value={at}
          onChange={(at) => change({ at })}
        />
        {table.periodStart && (
          <TextField
            label="Versions valid on"
            placeholder="All versions"
            title="A time such as 2024-03-01, or current"
            choices={[{ value: 'current' }]}
            value={as_of}
            onChange={(as_of) => change({ as_of })}
          />
        )}
        <TextField
          wide
          className="mono"
          label="Where"
          placeholder="A SQL condition, then Enter"
          value={where}
          onChange={(where) => change({ where })}
        />
        {table.keys.length === 0 && (
          <ColumnsField label="Key, for timelines" columns={table.columns} value={keys} onChange={setKeys} />
        )}
        <Download source={source} name={table.name} />
      </div>
      <div className="card fills">
        <RowGrid
          label="Rows"
          source={source}
          timeline={{ table: table.name, keys }}
          sort={sort}
          onSort={(next) => change({ sort: next?.column, order: next?.descending ? 'desc' : undefined })}
          empty={<Empty title={where || as_of ? 'No row matches' : 'This snapshot has no rows'} />}
        />
      </div>
    </>
  );
}
