import { useTable } from '../api/queries';
import { useParameters } from '../app/addresses';
import { Download } from '../grid/Download';
import { RowGrid } from '../grid/RowGrid';
import { type ChangeKind, rowSource } from '../grid/row-source';
import { factsOf, likelyKeys } from '../tables/table-facts';
import { Choice } from '../ui/fields';
import type { Counts } from '../ui/marks';
import { Empty } from '../ui/states';

type RowSet = keyof Counts;

const SETS: readonly { set: RowSet; label: string; kind?: ChangeKind }[] = [
  { set: 'new', label: 'Inserted', kind: 'insert' },
  { set: 'updated', label: 'Updated', kind: 'update' },
  { set: 'deleted', label: 'Deleted', kind: 'delete' },
  { set: 'rejected', label: 'Rejected' },
  { set: 'unchanged', label: 'Unchanged' },
];
/** What a reader should see first. */
const BY_CONCERN: readonly RowSet[] = ['deleted', 'updated', 'new', 'rejected', 'unchanged'];

interface Props {
  readonly id: string;
  readonly flow?: string;
  readonly target: string;
  readonly counts: Counts;
  /** A job that kept no rows still has those that it rejected. */
  readonly onlyRejected?: boolean;
}

/** The rows that a job kept, set by set. */
export function JobRows({ id, flow, target, counts, onlyRejected }: Props) {
  const [parameters, change] = useParameters();
  const { data } = useTable(target);
  const table = data && factsOf(target, data);
  const sets = SETS.filter(({ set }) => (set === 'rejected' ? counts.rejected : !onlyRejected));
  const offered = (name: string | undefined) => sets.find(({ set }) => set === name);
  const chosen =
    offered(parameters.set) ?? offered(BY_CONCERN.find((name) => counts[name] && offered(name))) ?? sets[0];
  if (!chosen) return null;
  const { set, label, kind } = chosen;
  const source = {
    ...rowSource('getJobRows', { path: { id }, query: { set, flow } }),
    kindOf: kind && (() => kind),
  };
  return (
    <section className="card fills">
      <header className="row spread">
        <Choice
          label="Rows"
          value={set}
          onChange={(set) => change({ set }, { replace: true })}
          options={sets.map(({ set, label }) => ({
            value: set,
            label,
            count: counts[set] ?? 0,
            className: set,
          }))}
        />
        <Download source={source} name={`${target}-${set}`} />
      </header>
      <RowGrid
        key={set}
        label={`${label} rows`}
        source={source}
        total={kind && counts[set]}
        timeline={table && set !== 'rejected' ? { table: target, keys: likelyKeys(table) } : undefined}
        hidden={set === 'rejected' ? ['job_id'] : table?.hashes}
        empty={<Empty title={`No ${label.toLowerCase()} rows`} />}
      />
    </section>
  );
}
