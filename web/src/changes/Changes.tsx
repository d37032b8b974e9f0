import { hasCode, useApi } from '../api/queries';
import { useParameters } from '../app/addresses';
import { Download } from '../grid/Download';
import { useFirstPage } from '../grid/pages';
import { RowGrid } from '../grid/RowGrid';
import type { ChangeKind } from '../grid/row-source';
import { countsOf } from '../tables/commits';
import type { TableFacts } from '../tables/table-facts';
import { Check, Choice } from '../ui/fields';
import { words } from '../ui/format';
import { Empty, Failure, Loading, Warnings } from '../ui/states';
import { ColumnCounts } from './ColumnCounts';
import type { Comparison, Summary } from './comparison';

interface Props {
  readonly comparison: Comparison;
  readonly table: TableFacts;
  /** The columns by which rows are matched. */
  readonly keys: readonly string[];
  /** Ways out of a comparison that the API refuses. */
  readonly withoutKeys: () => void;
  readonly asTables: () => void;
}

function schemaNotes({ schema_changes = [] }: Summary): string[] {
  const notes = schema_changes.map(
    ({ column, change, type, with_type }) =>
      `${column} (${words(change)}: ${[type, with_type].filter(Boolean).join(' → ')})`,
  );
  return notes.length > 0
    ? [`The columns differ. Those that one side lacks are not compared: ${notes.join(', ')}.`]
    : [];
}

export function Changes({ comparison, table, keys, withoutKeys, asTables }: Props) {
  const [parameters, change] = useParameters();
  const { column, only } = parameters;
  const kind = column === undefined ? (parameters.kind as ChangeKind | undefined) : 'update';
  const { data: summary, error, refetch } = useApi(comparison.key, comparison.summary);
  const source = comparison.rows({ change_types: kind, changed_columns: column });
  // Read beside the summary, and not after it.
  useFirstPage(source);
  if (error) {
    return (
      <Failure error={error} retry={refetch}>
        {hasCode(error, 'duplicate_identifiers') && <button onClick={withoutKeys}>Match whole rows</button>}
        {hasCode(error, 'not_an_ancestor') && <button onClick={asTables}>Compare their rows</button>}
      </Failure>
    );
  }
  if (!summary) return <Loading what="Comparing" />;

  const counts = countsOf(summary.by_change_type);
  const byKind = { insert: counts.new, update: counts.updated, delete: counts.deleted };
  const all = counts.new + counts.updated + counts.deleted;
  const byColumn = new Map(Object.entries(summary.by_column as Record<string, number>));
  for (const hash of table.hashes) byColumn.delete(hash);
  const unchanged = table.columns.filter((name) => !byColumn.has(name) && !keys.includes(name));

  return (
    <>
      <Warnings warnings={schemaNotes(summary)} />
      <div className="changes fills">
        {byColumn.size > 0 && (
          <ColumnCounts
            counts={byColumn}
            updates={counts.updated}
            chosen={column}
            onChoose={(column) => change({ column, kind: undefined })}
          />
        )}
        <section className="card fills">
          <header className="row">
            <Choice
              label="Kind of change"
              value={kind}
              onChange={(kind) => change({ kind, column: undefined })}
              options={[
                { value: undefined, label: 'All', count: all },
                { value: 'insert', label: 'Inserted', count: counts.new, className: 'new' },
                { value: 'update', label: 'Updated', count: counts.updated, className: 'updated' },
                { value: 'delete', label: 'Deleted', count: counts.deleted, className: 'deleted' },
              ]}
            />
            {byColumn.size > 0 && (
              <Check
                checked={only !== undefined}
                onChange={(checked) => change({ only: checked ? 'changed' : undefined })}
              >
                Only changed columns
              </Check>
            )}
            {keys.length === 0 && all > 0 && (
              <span className="muted">Choose columns to match rows by, to see updates.</span>
            )}
            <span className="push" />
            <Download source={source} name={`${table.name}-changes`} />
          </header>
          <RowGrid
            label="Changes"
            source={source}
            total={column === undefined ? (kind ? byKind[kind] : all) : byColumn.get(column)}
            timeline={{ table: table.name, keys: keys.filter((key) => key !== table.periodStart) }}
            hidden={only && byColumn.size > 0 ? unchanged : table.hashes}
            changing={[...byColumn.keys()]}
            reveal={column}
            empty={
              <Empty title={all === 0 ? 'No row differs' : 'No change of this kind'}>
                {table.periodStart &&
                  !keys.includes(table.periodStart) &&
                  'Only current rows were compared. Past versions may differ.'}
              </Empty>
            }
          />
        </section>
      </div>
    </>
  );
}
