import type { Problem } from './generated/types.gen.js';
import { parseJson } from './json.js';

/** A request that Varve refused, or a job that failed or was cancelled. */
export class VarveError extends Error {
  override readonly name = 'VarveError';
  readonly code: Problem['code'];
  readonly status: number;
  readonly retryable: boolean;

  /** `problem` has the rest, such as `job_id`, `counts` and `sample_keys`. */
  constructor(readonly problem: Problem) {
    super(problem.detail);
    this.code = problem.code;
    this.status = problem.status;
    this.retryable = problem.retryable;
  }
}

const GATEWAY_RETRYABLE = [429, 502, 503, 504];

/** A reply that is no problem document comes from something in front of Varve, such as a load balancer. */
export async function errorOf(response: Response): Promise<VarveError> {
  const { status, statusText, url, headers } = response;
  const text = await response.text();
  if (headers.get('content-type')?.startsWith('application/problem+json')) {
    return new VarveError(parseJson(text) as Problem);
  }
  return new VarveError({
    type: 'about:blank',
    title: statusText,
    status,
    code: 'internal',
    detail: `${url} answered ${status} ${statusText}: ${text.slice(0, 200)}`,
    retryable: GATEWAY_RETRYABLE.includes(status),
  });
}
