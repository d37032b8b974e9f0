import { Link } from 'react-router';
import type { ListJobsData } from 'varve-client';
import { LIVE_MS, usePages } from '../api/queries';
import { to } from '../app/addresses';
import { ChangeCounts, Time } from '../ui/marks';
import { List } from '../ui/Page';
import { Empty, Loaded, More } from '../ui/states';
import { countsOfJob, JobStatus, messageOf, timeTaken } from './job-facts';

export function JobList({ filter, empty }: { filter: ListJobsData['query']; empty: string }) {
  const query = usePages(
    ['jobs', filter],
    (varve, page_token) => varve.listJobs({ query: { limit: 50, ...filter, page_token } }),
    {
      refetchInterval: LIVE_MS,
    },
  );
  return (
    <Loaded query={query}>
      {(pages) => {
        const jobs = pages.flatMap((page) => page.jobs);
        if (jobs.length === 0)
          return <Empty title={empty}>Jobs are kept for a time after they end: a week, by default.</Empty>;
        return (
          <>
            <List columns={['Job', 'Status', 'Rows', 'By', 'Sent', 'Took']}>
              {jobs.map((job) => (
                <tr key={job.id}>
                  <td className="breaks">
                    <Link className="strong" to={to.job(job.id)}>
                      {job.kind} {job.target}
                    </Link>{' '}
                    <span className="muted">{messageOf(job)}</span>
                  </td>
                  <td>
                    <JobStatus job={job} />
                  </td>
                  <td>
                    {countsOfJob(job) ? (
                      <ChangeCounts counts={countsOfJob(job)} />
                    ) : (
                      job.error && <code>{job.error.code}</code>
                    )}
                  </td>
                  <td>{job.actor}</td>
                  <td className="muted">
                    <Time time={job.created_at} />
                  </td>
                  <td className="muted">{timeTaken(job)}</td>
                </tr>
              ))}
            </List>
            <More query={query} />
          </>
        );
      }}
    </Loaded>
  );
}
