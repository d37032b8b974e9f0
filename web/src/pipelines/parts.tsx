import { Pause, Play, RefreshCw } from 'lucide-react';
import { useState } from 'react';
import { Link, useNavigate } from 'react-router';
import type { JobReply, Problem } from 'varve-client';
import type { Call } from '../api/connection';
import { LIVE_MS, useApi } from '../api/queries';
import { to } from '../app/addresses';
import { Action } from '../ui/Action';
import { Check } from '../ui/fields';
import { Badge, Status } from '../ui/marks';
import { ProblemNotice } from '../ui/states';

export function usePipeline(name: string) {
  return useApi(['pipeline', name], (varve) => varve.getPipeline({ path: { name } }), {
    refetchInterval: LIVE_MS,
  });
}

export function useMirror(name: string) {
  return useApi(['mirror', name], (varve) => varve.getMirror({ path: { name } }), {
    refetchInterval: LIVE_MS,
  });
}

export function Health({ paused, errors }: { paused: boolean; errors: readonly (Problem | null)[] }) {
  const found = errors.filter((error) => error !== null);
  const held = found.every(({ code }) => code === 'guard_tripped');
  return (
    <span className="row">
      {found.length > 0 && (
        <Badge tone={held ? 'warn' : 'bad'}>{held ? 'stopped by a guard' : 'failing'}</Badge>
      )}
      {(paused || found.length === 0) && <Status status={paused ? 'paused' : 'active'} />}
    </span>
  );
}

export function LastError({ problem, flow }: { problem: Problem | null; flow?: string }) {
  if (!problem) return null;
  const { code, job_id, title } = problem;
  return (
    <ProblemNotice problem={{ ...problem, title: flow ? `${flow}: ${title}` : title }}>
      {job_id && (
        <Link className="button" to={code === 'guard_tripped' ? to.review(job_id, flow) : to.job(job_id)}>
          {code === 'guard_tripped' ? 'Review the batch' : 'See the job'}
        </Link>
      )}
    </ProblemNotice>
  );
}

interface ControlProps {
  readonly paused: boolean;
  readonly pause: Call;
  readonly resume: Call;
  readonly run: Call<JobReply>;
  readonly reset: (clear_target: boolean) => Call;
  /** What follows a reset. */
  readonly children: string;
}

/** What pipelines and mirrors have in common. */
export function Controls({ paused, pause, resume, run, reset, children }: ControlProps) {
  const navigate = useNavigate();
  const [clear, setClear] = useState(false);
  return (
    <>
      <Action label="Reset" look="danger" ask="Forget how far the source was read?" call={reset(clear)}>
        <p>{children}</p>
        <Check checked={clear} onChange={setClear}>
          Also delete every row that is in the target
        </Check>
      </Action>
      <Action
        label={paused ? 'Resume' : 'Pause'}
        icon={paused ? <Play /> : <Pause />}
        call={paused ? resume : pause}
      />
      <Action
        label="Run now"
        icon={<RefreshCw />}
        look="primary"
        call={run}
        then={(job) => navigate(to.job(job.id))}
      />
    </>
  );
}
