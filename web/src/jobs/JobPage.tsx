import { Link, useParams } from 'react-router';
import { type JobReply, stringifyJson } from 'varve-client';
import { useApi, useJob } from '../api/queries';
import { to } from '../app/addresses';
import { Action } from '../ui/Action';
import { Curl } from '../ui/Curl';
import { ChangeCounts, CommitLink, Status, TableLink, Time } from '../ui/marks';
import { Facts, Json, Page, Section } from '../ui/Page';
import { Empty, Loaded, ProblemNotice, Warnings } from '../ui/states';
import { countsOfJob, JobStatus, messageOf, timeTaken } from './job-facts';
import { JobRows } from './JobRows';

function Logs({ job: { id, done } }: { job: JobReply }) {
  const query = useApi(['logs', id, done], (varve) => varve.getJobLogs({ path: { id } }), {
    refetchInterval: !done && 1000,
  });
  return (
    <Section title="Log" actions={<Curl call={(varve) => varve.getJobLogs({ path: { id } })} />}>
      <Loaded query={query}>
        {({ logs }) =>
          logs.length === 0 ? (
            <Empty title="Nothing is logged yet" />
          ) : (
            <ol className="log" tabIndex={0} aria-label="Log">
              {logs.map(({ timestamp, message, details }, index) => (
                <li key={index}>
                  <time dateTime={timestamp} title={timestamp}>
                    {timestamp.slice(11, 23)}
                  </time>
                  <span>
                    {message} {details && <span className="muted">{stringifyJson(details)}</span>}
                  </span>
                </li>
              ))}
            </ol>
          )
        }
      </Loaded>
    </Section>
  );
}

function Details({ job }: { job: JobReply }) {
  const { id, target, result, error, request } = job;
  const counts = countsOfJob(job);
  const reviews =
    useApi(['reviews', 'of', id, job.done], (varve) => varve.listReviews({ query: { job: id } })).data
      ?.reviews ?? [];
  const kept = request?.keep_rows === true && !error && reviews.length === 0;
  return (
    <>
      <Facts
        facts={{
          Table: job.kind === 'mirror' ? target : <TableLink table={target} />,
          Rows: counts?.new !== undefined && <ChangeCounts counts={counts} />,
          Commit: result?.committed && result.snapshot_id && (
            <CommitLink table={target} snapshot={result.snapshot_id} />
          ),
          By: job.actor,
          Sent: <Time time={job.created_at} />,
          Took: timeTaken(job),
          Engine: result?.engine,
          Attempts: job.attempts > 1 && job.attempts,
          Id: <span className="mono">{id}</span>,
        }}
      />
      {error && <ProblemNotice problem={error} />}
      <Warnings warnings={result?.warnings} />
      {reviews.map(({ flow, status, counts }) => (
        <div className="notice" key={flow}>
          <Status status={status} /> {flow} <ChangeCounts counts={counts} />
          <Link className="button push" to={to.review(id, flow)}>
            Review its rows
          </Link>
        </div>
      ))}
      {counts && reviews.length === 0 && (
        <JobRows id={id} target={target} counts={counts} onlyRejected={!kept} />
      )}
      <Logs job={job} />
      <Json title="Request" value={request} />
      <Json title="Result" value={result} />
    </>
  );
}

export function JobPage() {
  const { id = '' } = useParams();
  const query = useJob(id);
  const job = query.data;
  return (
    <Page
      title={job ? `${job.kind} ${job.target}` : 'Job'}
      parent="Jobs"
      badges={job && <JobStatus job={job} />}
      about={job && messageOf(job)}
      actions={
        <>
          {job?.done === false && (
            <Action
              label="Cancel the job"
              look="danger"
              ask="Cancel this job?"
              call={(varve) => varve.cancelJob({ path: { id } })}
            >
              <p>It stops before its next commit. What it has committed stays.</p>
            </Action>
          )}
          <Curl call={(varve) => varve.getJob({ path: { id } })} />
        </>
      }
    >
      <Loaded query={query}>{(loaded) => <Details job={loaded} />}</Loaded>
    </Page>
  );
}
