import { Upload } from 'lucide-react';
import { Link } from 'react-router';
import { LIVE_MS, usePages } from '../api/queries';
import { to, useParameters } from '../app/addresses';
import { Curl } from '../ui/Curl';
import { Choice } from '../ui/fields';
import { ChangeCounts, Status, Time } from '../ui/marks';
import { List, Page } from '../ui/Page';
import { Empty, Loaded, More } from '../ui/states';

export function ReviewsPage() {
  const [{ status }, change] = useParameters();
  const query = usePages(
    ['reviews', status],
    (varve, page_token) => varve.listReviews({ query: { status, limit: 50, page_token } }),
    {
      refetchInterval: LIVE_MS,
    },
  );
  return (
    <Page
      title="Reviews"
      about="Previews, and loads that a guard stopped. Nothing here is in a table until someone approves it."
      actions={
        <Link className="button primary" to="/load">
          <Upload /> Load a file
        </Link>
      }
    >
      <div className="toolbar">
        <Choice
          label="Status"
          value={status}
          onChange={(status) => change({ status })}
          options={[
            { value: undefined, label: 'Waiting' },
            { value: 'approved', label: 'Approved' },
            { value: 'rejected', label: 'Rejected' },
            { value: 'stale', label: 'Stale' },
          ]}
        />
        <span className="push" />
        <Curl call={(varve) => varve.listReviews({ query: { status } })} />
      </div>
      <div className="card">
        <Loaded query={query}>
          {(pages) => {
            const reviews = pages.flatMap((page) => page.reviews);
            if (reviews.length === 0) {
              return (
                <Empty title={status ? `Nothing is ${status}` : 'Nothing waits for review'}>
                  A job comes here when it has <code>dry_run</code>, or trips one of its <code>guards</code>.
                </Empty>
              );
            }
            return (
              <List columns={['Table', 'Why it stopped', 'Rows', 'Status', 'By', 'Since']}>
                {reviews.map(
                  ({ job_id, flow, pipeline, target, kind, detail, counts, status, actor, created_at }) => (
                    <tr key={`${job_id} ${flow}`}>
                      <td>
                        <Link className="strong" to={to.review(job_id, flow)}>
                          {target}
                        </Link>
                        <div className="muted">{pipeline ? `${pipeline} · ${flow}` : kind}</div>
                      </td>
                      <td className="breaks">{detail ?? 'It was sent as a preview.'}</td>
                      <td>
                        <ChangeCounts counts={counts} />
                      </td>
                      <td>
                        <Status status={status} />
                      </td>
                      <td>{actor}</td>
                      <td className="muted">
                        <Time time={created_at} />
                      </td>
                    </tr>
                  ),
                )}
              </List>
            );
          }}
        </Loaded>
        <More query={query} />
      </div>
    </Page>
  );
}
