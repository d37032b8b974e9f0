import type { ErrorCode } from '../../common/errors.js';
import type { Failure } from '../../jobs/job.js';
import { is, Optional, Required } from '../../engine/index.js';

export const PROBLEM_TYPE = 'application/problem+json';

const STATUS_OF: Readonly<Record<ErrorCode, number>> = {
  invalid_request: 400,
  invalid_expression: 400,
  unauthorized: 401,
  forbidden: 403,
  location_not_allowed: 403,
  not_found: 404,
  table_not_found: 404,
  snapshot_not_found: 404,
  job_not_found: 404,
  upload_not_found: 404,
  pipeline_not_found: 404,
  mirror_not_found: 404,
  source_not_found: 404,
  table_exists: 409,
  job_not_ended: 409,
  preview_stale: 409,
  not_reviewable: 409,
  non_append_change: 409,
  commit_conflict: 409,
  outcome_unknown: 409,
  state_lost: 409,
  state_diverged: 409,
  cancelled: 409,
  history_unavailable: 410,
  too_large: 413,
  settings_conflict: 422,
  idempotency_conflict: 422,
  unknown_column: 422,
  schema_mismatch: 422,
  invalid_value: 422,
  null_key: 422,
  duplicate_identifiers: 422,
  duplicate_changelog_keys: 422,
  duplicate_target_keys: 422,
  guard_tripped: 422,
  strict_violated: 422,
  constraint_violated: 422,
  not_an_ancestor: 422,
  unsupported_feature: 422,
  corrupt_table: 422,
  timed_out: 422,
  out_of_memory: 422,
  too_many_requests: 429,
  internal: 500,
  source_misconfigured: 422,
  source_unavailable: 503,
  storage_unavailable: 503,
  engine_unavailable: 503,
};

class FieldProblem {
  @Required(is.text, 'Its path in the request, such as `source.schema[0].type`.')
  field!: string;

  @Required(is.text, 'What is wrong with it.')
  message!: string;
}

/** RFC 9457. Some codes add members of their own. */
export class Problem {
  @Required(is.text, 'The code, as a URN.')
  type!: string;

  @Required(is.text, 'The code, in words.')
  title!: string;

  @Required(is.count, 'The HTTP status.')
  status!: number;

  @Required(is.choice(Object.keys(STATUS_OF)), 'Stable: branch on this.')
  code!: ErrorCode;

  @Required(is.text, 'The cause and the way out.')
  detail!: string;

  @Required(is.flag, 'Whether the same request may succeed later.')
  retryable!: boolean;

  @Optional(is.text, 'The job that failed.')
  job_id?: string;

  @Optional(is.nestedList(FieldProblem), 'For `invalid_request`: what is wrong, field by field.')
  errors?: readonly FieldProblem[];

  @Optional(is.rows, 'For errors about keys: up to ten of them.')
  sample_keys?: readonly object[];

  @Optional(is.anyObject, 'For `guard_tripped`: what the job would have done.')
  counts?: object;

  @Optional(is.arrayOf(is.text), 'For `strict_violated`: what the job would have warned of.')
  warnings?: readonly string[];
}

export function toProblem({ code, detail, retryable, ...context }: Failure): Problem {
  const title = code.charAt(0).toUpperCase() + code.slice(1).replaceAll('_', ' ');
  const standard = {
    type: `urn:varve:problem:${code}`,
    title,
    status: STATUS_OF[code],
    code,
    detail,
    retryable,
  };
  // The standard members come first, and no context can replace them.
  return { ...standard, ...context, ...standard };
}
