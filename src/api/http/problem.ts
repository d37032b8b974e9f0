import { ERROR_CODES, type ErrorCode, STATUS_OF } from '../../common/errors.js';
import type { Failure } from '../../jobs/job.js';
import { is, Optional, Required } from '../../engine/index.js';

export const PROBLEM_TYPE = 'application/problem+json';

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

  @Required(is.choice(ERROR_CODES), 'Stable: branch on this.')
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
