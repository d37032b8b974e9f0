import { lazy, Suspense } from 'react';
import { Link, useNavigate } from 'react-router';
import { useSnapshots } from '../api/queries';
import { to } from '../app/addresses';
import { Action } from '../ui/Action';
import { Curl } from '../ui/Curl';
import { ChangeCounts, JobLink, Time } from '../ui/marks';
import { List, Section } from '../ui/Page';
import { Empty, Loaded, Loading, More, Warnings } from '../ui/states';
import { type Commit, useCommits } from './commits';
import { jobOf, likelyKeys, useTableFacts } from './table-facts';

const CommitChart = lazy(() => import('./CommitChart'));

function CommitRow({
  table,
  commit,
  isCurrent,
  counting,
}: {
  table: string;
  commit: Commit;
  isCurrent: boolean;
  counting: boolean;
}) {
  const navigate = useNavigate();
  const { snapshot_id: at, ordinal, commit_message, operation, actor, timestamp, counts } = commit;
  const job = jobOf(commit);
  return (
    <tr>
      <td className="muted numeric">{ordinal}</td>
      <td className="strong breaks">
        <Link to={to.commit(table, at)} title={`Snapshot ${at}`}>
          {commit_message ?? operation}
        </Link>
      </td>
      <td>{counts ? <ChangeCounts counts={counts} /> : counting && <i className="awaited" />}</td>
      <td>{actor ?? <span className="muted">{job ? 'anonymous' : 'not recorded'}</span>}</td>
      <td className="muted">
        <Time time={timestamp} />
      </td>
      <td>{job && <JobLink id={job} />}</td>
      <td>
        <span className="row small">
          <Link className="button" to={to.table(table, undefined, { at })}>
            Rows
          </Link>
          {!isCurrent && (
            <Action
              label="Restore"
              look="danger"
              ask={`Restore ${table} to commit ${ordinal}?`}
              call={(varve) =>
                varve.restoreJob({ body: { target: table, at, commit_message: `Restore commit ${ordinal}` } })
              }
              then={(job) => navigate(to.job(job.id))}
            >
              <p>
                A new commit brings back the rows of then, and so undoes{' '}
                <Link to={to.table(table, 'compare', { from: at })}>every change since</Link>. If a pipeline
                writes this table, rewind the pipeline instead.
              </p>
            </Action>
          )}
        </span>
      </td>
    </tr>
  );
}

export function CommitsTab() {
  const table = useTableFacts();
  const navigate = useNavigate();
  const query = useSnapshots(table.name);
  const snapshots = query.data?.flatMap((page) => page.snapshots) ?? [];
  const { commits, counting, error } = useCommits(table, likelyKeys(table), snapshots, !query.hasNextPage);
  return (
    <Loaded query={query}>
      {() => (
        <>
          {error && <Warnings warnings={[`Some commits could not be counted. ${error.message}`]} />}
          <Section
            title="Rows changed by each commit"
            actions={
              <Curl
                call={(varve) =>
                  varve.listSnapshots({ path: { table: table.name }, query: { order: 'newest' } })
                }
              />
            }
          >
            {commits.length === 0 ? (
              <Empty title="Nothing has been committed yet" />
            ) : (
              <>
                <Suspense fallback={<Loading />}>
                  <CommitChart
                    commits={commits.toReversed()}
                    onOpen={({ snapshot_id }) => void navigate(to.commit(table.name, snapshot_id))}
                  />
                </Suspense>
                <List columns={['#', 'Commit', 'Rows', 'By', 'When', 'Job', '']}>
                  {commits.map((commit, index) => (
                    <CommitRow
                      key={commit.snapshot_id}
                      table={table.name}
                      commit={commit}
                      isCurrent={index === 0}
                      counting={counting}
                    />
                  ))}
                </List>
                <More query={query} />
              </>
            )}
          </Section>
        </>
      )}
    </Loaded>
  );
}
