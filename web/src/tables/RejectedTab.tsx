import { useParameters } from '../app/addresses';
import { Download } from '../grid/Download';
import { RowGrid } from '../grid/RowGrid';
import { rowSource } from '../grid/row-source';
import { Empty } from '../ui/states';
import { SnapshotField } from './SnapshotField';
import { useTableFacts } from './table-facts';

export function RejectedTab() {
  const { name } = useTableFacts();
  const [{ from, to }, change] = useParameters();
  const source = rowSource('getRejectedRows', { path: { table: name }, query: { from, to } });
  return (
    <>
      <div className="toolbar">
        <SnapshotField
          label="After"
          placeholder="The start"
          table={name}
          value={from}
          onChange={(from) => change({ from })}
        />
        <SnapshotField label="Up to" table={name} value={to} onChange={(to) => change({ to })} />
        <span className="push" />
        <Download source={source} name={`${name}-rejected`} />
      </div>
      <div className="card fills">
        <RowGrid
          label="Rejected rows"
          source={source}
          empty={
            <Empty title="No row was rejected">
              Jobs and flows with <code>on_bad_row: reject</code> set their bad rows aside here.
            </Empty>
          }
        />
      </div>
    </>
  );
}
