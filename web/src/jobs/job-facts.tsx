import type { JobReply } from 'varve-client';
import { duration } from '../ui/format';
import { Badge, type Counts, Status } from '../ui/marks';

export function countsOfJob({ result, error }: JobReply): Counts | undefined {
  return result?.counts ?? error?.counts;
}

export function messageOf({ request }: JobReply): string | undefined {
  return request?.commit_message as string | undefined;
}

export function timeTaken({ started_at, ended_at }: JobReply): string | undefined {
  return started_at && ended_at
    ? duration((Date.parse(ended_at) - Date.parse(started_at)) / 1000)
    : undefined;
}

export function JobStatus({ job }: { job: JobReply }) {
  return (
    <span className="row">
      {job.error?.code === 'guard_tripped' ? (
        <Badge tone="warn">stopped by a guard</Badge>
      ) : (
        <Status status={job.status} />
      )}
      {job.request?.dry_run === true && <Badge>preview</Badge>}
      {job.status === 'running' && <progress value={job.progress} aria-label="Progress" />}
    </span>
  );
}
