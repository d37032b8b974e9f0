import { CircleAlert, Inbox, TriangleAlert } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { type Problem, stringifyJson, VarveError } from 'varve-client';
import { to } from '../app/addresses';

export function Loading({ what = 'Loading' }: { what?: string }) {
  return (
    <div className="skeleton" role="status" aria-label={what}>
      <i />
      <i />
      <i />
      <i />
    </div>
  );
}

export function Empty({ title, children }: { title: string; children?: ReactNode }) {
  return (
    <div className="empty">
      <Inbox />
      <h3>{title}</h3>
      {children && <p>{children}</p>}
    </div>
  );
}

export function ProblemNotice({ problem, children }: { problem: Problem; children?: ReactNode }) {
  return (
    <div className="notice bad" role="alert">
      <CircleAlert />
      <div>
        <b>{problem.title}</b> <code>{problem.code}</code>
        <p>{problem.detail}</p>
        {problem.sample_keys && <pre>{problem.sample_keys.map((key) => stringifyJson(key)).join('\n')}</pre>}
      </div>
      <div className="row push">{children}</div>
    </div>
  );
}

export function Failure({
  error,
  retry,
  children,
}: {
  error: unknown;
  retry?: () => unknown;
  children?: ReactNode;
}) {
  const ways = (
    <>
      {children}
      {retry && <button onClick={() => void retry()}>Try again</button>}
    </>
  );
  if (error instanceof VarveError) {
    const { job_id } = error.problem;
    return (
      <ProblemNotice problem={error.problem}>
        {job_id && <Link to={to.job(job_id)}>See the job</Link>}
        {ways}
      </ProblemNotice>
    );
  }
  return (
    <div className="notice bad" role="alert">
      <CircleAlert />
      <div>
        <b>
          {error instanceof TypeError && /fetch|load failed/i.test(error.message)
            ? 'Varve did not answer'
            : 'That did not work'}
        </b>
        <p>{error instanceof Error ? error.message : String(error)}</p>
      </div>
      <div className="row push">{ways}</div>
    </div>
  );
}

export function Warnings({ warnings = [] }: { warnings?: readonly string[] }) {
  return warnings.map((warning, index) => (
    <div className="notice warn" key={index}>
      <TriangleAlert />
      <p>{warning}</p>
    </div>
  ));
}

interface Query<Data> {
  readonly data: Data | undefined;
  readonly error: Error | null;
  readonly refetch: () => unknown;
}

/** What was read before stays under the error of a later read, so a restart of the service blanks no page. */
export function Loaded<Data>({
  query,
  children,
}: {
  query: Query<Data>;
  children: (data: Data) => ReactNode;
}) {
  const { data, error, refetch } = query;
  return (
    <>
      {error && <Failure error={error} retry={refetch} />}
      {data === undefined ? !error && <Loading /> : children(data)}
    </>
  );
}

export function More({
  query,
}: {
  query: { hasNextPage: boolean; isFetchingNextPage: boolean; fetchNextPage: () => unknown };
}) {
  if (!query.hasNextPage) return null;
  return (
    <button className="more" disabled={query.isFetchingNextPage} onClick={() => void query.fetchNextPage()}>
      Show more
    </button>
  );
}
