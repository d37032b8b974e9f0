import { ArrowRight } from 'lucide-react';
import { useEffect } from 'react';
import { Link } from 'react-router';
import type { Snapshot } from 'varve-client';
import { useSnapshots } from '../api/queries';
import { to as addressOf, useParameters } from '../app/addresses';
import { SnapshotField } from '../tables/SnapshotField';
import { jobOf, likelyKeys, useColumnsParameter, useTableFacts } from '../tables/table-facts';
import { Check, ColumnsField, TableField, TextField } from '../ui/fields';
import { JobLink, Time } from '../ui/marks';
import { Empty, Failure, Loading } from '../ui/states';
import { Changes } from './Changes';
import { alongHistory, sideBySide } from './comparison';

function Byline({
  table,
  commit,
  older,
  newer,
}: {
  table: string;
  commit: Snapshot;
  older?: Snapshot;
  newer?: Snapshot;
}) {
  const job = jobOf(commit);
  const step = (label: string, next?: Snapshot) =>
    next && (
      <Link className="button" to={addressOf.commit(table, next.snapshot_id)}>
        {label}
      </Link>
    );
  return (
    <div className="row byline">
      <h2>{commit.commit_message ?? commit.operation}</h2>
      <span className="muted">
        {commit.actor && <b>{commit.actor} </b>}committed <Time time={commit.timestamp} />
        {job && (
          <>
            {' '}
            in job <JobLink id={job} />
          </>
        )}
      </span>
      <span className="joined push small">
        {step('Older', older)}
        {step('Newer', newer)}
      </span>
    </div>
  );
}

/** The table's snapshots, newest first, read as far back as the one before `id`. */
function useSnapshotsAround(table: string, id: string | undefined) {
  const { data, error, hasNextPage, isFetching, fetchNextPage } = useSnapshots(table);
  const snapshots = data?.flatMap((page) => page.snapshots) ?? [];
  const index = id === undefined ? 0 : snapshots.findIndex(({ snapshot_id }) => snapshot_id === id);
  const short = hasNextPage && (index === snapshots.length - 1 || (index < 0 && /^-?\d+$/.test(id ?? '')));
  useEffect(() => {
    if (short && !isFetching && !error) void fetchNextPage();
  }, [short, isFetching, error, fetchNextPage]);
  return { snapshots, index, error, ready: data !== undefined && !short };
}

/** Without `from`, it shows one commit: `to`, or the newest. */
export function CompareTab() {
  const table = useTableFacts();
  const [{ from, to, with: other, where, rows }, change] = useParameters();
  const { snapshots, index, error, ready } = useSnapshotsAround(table.name, other ? undefined : to);
  const [commit, parent] = index < 0 ? [] : snapshots.slice(index);
  const oneCommit = !other && from === undefined && commit;
  const start = oneCommit ? parent?.snapshot_id : from;

  // A history is compared by its current rows, as its commits are counted. Its first commit has none before it.
  const byVersion = table.periodStart !== undefined && (rows === 'versions' || !(other ?? start));
  const as_of = table.periodStart && !byVersion ? 'current' : undefined;
  const timelineKeys = likelyKeys(table);
  const [keys, setKeys] = useColumnsParameter(
    'keys',
    byVersion ? [...timelineKeys, table.periodStart] : timelineKeys,
  );
  const shared = { identifier_columns: keys.length > 0 ? keys.join(',') : undefined, where };
  const end = other ? to : (to ?? commit?.snapshot_id);
  const backwards = snapshots.slice(0, Math.max(0, index)).some(({ snapshot_id }) => snapshot_id === from);
  const comparison =
    other || backwards || as_of
      ? sideBySide(table.name, {
          ...shared,
          at: start,
          with: other ?? table.name,
          with_at: end,
          as_of,
        })
      : alongHistory(table.name, { ...shared, from: start, to: end });

  return (
    <>
      <div className="toolbar">
        <SnapshotField
          label="From snapshot or time"
          placeholder={other ? 'Current' : (oneCommit && start) || 'The start'}
          table={table.name}
          value={from}
          onChange={(from) => change({ from })}
        />
        <ArrowRight className="between" />
        <TableField
          label="To table"
          placeholder={table.name}
          value={other}
          onChange={(next) => change({ with: next, to: undefined, column: undefined })}
        />
        <SnapshotField
          label="At snapshot or time"
          table={other ?? table.name}
          value={to}
          onChange={(to) => change({ to })}
        />
        <ColumnsField label="Match rows by" columns={table.columns} value={keys} onChange={setKeys} />
        <TextField
          wide
          className="mono"
          label="Where"
          placeholder="A SQL condition"
          value={where}
          onChange={(where) => change({ where })}
        />
        {table.periodStart && (other || start) && (
          <Check
            checked={!byVersion}
            onChange={(current) => change({ rows: current ? undefined : 'versions', keys: undefined })}
          >
            Current rows only
          </Check>
        )}
      </div>
      {oneCommit && <Byline table={table.name} commit={commit} older={parent} newer={snapshots[index - 1]} />}
      {error ? (
        <Failure error={error} />
      ) : !ready ? (
        <Loading />
      ) : snapshots.length === 0 && !other ? (
        <Empty title="Nothing has been committed yet" />
      ) : (
        <Changes
          comparison={comparison}
          table={table}
          keys={keys}
          withoutKeys={() => setKeys([])}
          asTables={() => change({ with: table.name })}
        />
      )}
    </>
  );
}
