import { Check, CircleCheck, Eye, ShieldAlert, X } from 'lucide-react';
import { useState } from 'react';
import { Link, useParams } from 'react-router';
import type { JobReply, ReviewReply } from 'varve-client';
import { connect } from '../api/connection';
import { LIVE_MS, useApi, useJob } from '../api/queries';
import { to, useParameters } from '../app/addresses';
import { JobStatus, messageOf } from '../jobs/job-facts';
import { JobRows } from '../jobs/JobRows';
import { Action } from '../ui/Action';
import { Choice, MessageField } from '../ui/fields';
import { counted } from '../ui/format';
import { type Counts, JobLink, Status, TableLink, Time } from '../ui/marks';
import { Json, Page } from '../ui/Page';
import { Empty, Loaded, ProblemNotice, Warnings } from '../ui/states';

/** What an approval does that its rows don't show. */
function beyondRows({ kind, request }: JobReply): string | undefined {
  if (kind === 'alter') return "It changes the table's columns or properties, as its request says.";
  if (kind === 'optimize') return "It rewrites the table's files.";
  return request?.purge === true
    ? "It is a purge: the rows are taken out of the table's files too."
    : undefined;
}

function Decision({ review, job }: { review: ReviewReply; job: JobReply }) {
  const [message, setMessage] = useState(messageOf(job) ?? '');
  const { job_id: id, target, pipeline, reason } = review;
  const { new: inserted = 0, updated = 0, deleted = 0 }: Counts = review.counts;
  const flow = review.flow ?? undefined;
  return (
    <>
      <Action
        label="Reject"
        icon={<X />}
        look="danger"
        ask="Reject these changes?"
        call={(varve) => varve.rejectJob({ path: { id }, body: { flow } })}
      >
        <p>
          They can then no longer be approved.{' '}
          {pipeline && reason === 'guard_tripped' && (
            <b>{pipeline} moves past this batch, and does not read it again.</b>
          )}
        </p>
      </Action>
      <Action
        label="Approve"
        icon={<Check />}
        look="primary"
        ask={`Commit to ${target}?`}
        call={(varve) =>
          varve.approveJob({ path: { id }, body: { flow, commit_message: message || undefined } })
        }
        then={(job) => connect().wait(job)}
      >
        <p>
          This inserts {counted(inserted, 'row')}, updates {counted(updated, 'row')} and{' '}
          <b className={deleted > 0 ? 'deleted' : undefined}>deletes {counted(deleted, 'row')}</b>: exactly
          those that are shown. If the table's rows have changed since, nothing is committed.
        </p>
        {beyondRows(job) && <b>{beyondRows(job)}</b>}
        <MessageField value={message} onChange={setMessage} />
      </Action>
    </>
  );
}

function Approval({ id, review }: { id: string; review: ReviewReply }) {
  const { data: job } = useJob(id);
  if (job?.error) return <ProblemNotice problem={job.error} />;
  const snapshot = job?.result?.snapshot_id;
  return (
    <div className="notice good">
      <CircleCheck />
      <p>
        Approved
        {review.decided_by && (
          <>
            {' '}
            by <b>{review.decided_by}</b>
          </>
        )}
        , in job <JobLink id={id} />.
      </p>
      {job?.done === false && <JobStatus job={job} />}
      {snapshot && job?.result?.committed && (
        <Link className="button push" to={to.commit(review.target, snapshot)}>
          See the commit
        </Link>
      )}
    </div>
  );
}

function Standing({ review }: { review: ReviewReply }) {
  const { status, detail, decided_by, approval_job_id } = review;
  if (status === 'approved' && approval_job_id) return <Approval id={approval_job_id} review={review} />;
  if (status === 'rejected')
    return <p className="notice">Rejected{decided_by && ` by ${decided_by}`}. Nothing was committed.</p>;
  if (status === 'stale')
    return (
      <Warnings
        warnings={['The table has changed, or a later run has replaced this one. Preview it again.']}
      />
    );
  return (
    <div className={detail ? 'notice warn' : 'notice'}>
      {detail ? <ShieldAlert /> : <Eye />}
      <p>
        <b>{detail ? 'A guard stopped this load.' : 'This is a preview.'}</b>{' '}
        {detail ?? 'Nothing is committed until it is approved.'}
      </p>
    </div>
  );
}

function WithoutReview({ job }: { job: JobReply }) {
  if (job.error) return <ProblemNotice problem={job.error} />;
  return (
    <Empty title={job.done ? 'This job has nothing to review' : 'Comparing the rows'}>
      {job.done ? <Link to={to.job(job.id)}>See the job</Link> : <JobStatus job={job} />}
    </Empty>
  );
}

export function ReviewPage() {
  const { id = '' } = useParams();
  const [{ flow }, change] = useParameters();
  const { data: job, ...jobQuery } = useJob(id);
  const query = useApi(
    ['reviews', 'of', id, job?.done],
    (varve) => varve.listReviews({ query: { job: id } }),
    {
      enabled: job !== undefined,
      refetchInterval: LIVE_MS,
    },
  );
  const reviews = query.data?.reviews ?? [];
  const review = reviews.find((each) => each.flow === flow) ?? reviews[0];
  return (
    <Page
      title={(job && messageOf(job)) ?? (review ? `Changes to ${review.target}` : 'Review')}
      parent="Reviews"
      badges={review && <Status status={review.status} />}
      about={
        review && (
          <>
            {review.pipeline ? (
              <Link to={review.kind === 'mirror' ? to.mirror(review.pipeline) : to.pipeline(review.pipeline)}>
                {review.pipeline}
              </Link>
            ) : (
              <b>{review.actor ?? 'Someone'}</b>
            )}{' '}
            proposed this for <TableLink table={review.target} /> <Time time={review.created_at} />, in job{' '}
            <JobLink id={id} />
          </>
        )
      }
      actions={
        job && review?.status === 'waiting' && <Decision key={review.flow} review={review} job={job} />
      }
    >
      <Loaded query={job ? query : { ...jobQuery, data: undefined }}>
        {() =>
          !review ? (
            job && <WithoutReview job={job} />
          ) : (
            <>
              {reviews.length > 1 && (
                <Choice
                  label="Flow"
                  value={review.flow ?? undefined}
                  onChange={(flow) => change({ flow, set: undefined })}
                  options={reviews.map(({ flow }) => ({ value: flow ?? undefined, label: flow ?? '' }))}
                />
              )}
              <Standing review={review} />
              <Warnings warnings={job?.result?.warnings} />
              {job && <Json title="The request" value={job.request} open={beyondRows(job) !== undefined} />}
              <JobRows
                id={id}
                flow={review.flow ?? undefined}
                target={review.target}
                counts={review.counts}
              />
            </>
          )
        }
      </Loaded>
    </Page>
  );
}
