import type { JsonValue } from './json.js';

export const ERROR_CODES = [
  'invalid_request',
  'invalid_expression',
  'unauthorized',
  'forbidden',
  'location_not_allowed',
  'not_found',
  'table_not_found',
  'snapshot_not_found',
  'job_not_found',
  'upload_not_found',
  'pipeline_not_found',
  'mirror_not_found',
  'source_not_found',
  'table_exists',
  'job_not_ended',
  'preview_stale',
  'not_reviewable',
  'non_append_change',
  'commit_conflict',
  'outcome_unknown',
  'state_lost',
  'state_diverged',
  'cancelled',
  'history_unavailable',
  'too_large',
  'too_many_requests',
  'timed_out',
  'settings_conflict',
  'idempotency_conflict',
  'unknown_column',
  'schema_mismatch',
  'invalid_value',
  'null_key',
  'duplicate_identifiers',
  'duplicate_changelog_keys',
  'duplicate_target_keys',
  'guard_tripped',
  'strict_violated',
  'constraint_violated',
  'not_an_ancestor',
  'unsupported_feature',
  'corrupt_table',
  'source_misconfigured',
  'source_unavailable',
  'storage_unavailable',
  'engine_unavailable',
  'out_of_memory',
  'internal',
] as const;

export type ErrorCode = (typeof ERROR_CODES)[number];

const RETRYABLE: ReadonlySet<ErrorCode> = new Set([
  'commit_conflict',
  'too_many_requests',
  'source_unavailable',
  'storage_unavailable',
  'engine_unavailable',
]);

export interface ErrorOptions {
  /** Extra members of the problem reply, in snake_case, such as `sample_keys`. */
  readonly context?: Readonly<Record<string, JsonValue>>;
  readonly cause?: unknown;
  readonly retryable?: boolean;
}

/** The one error type. Its message is shown to users: it names the cause and the way out. */
export class VarveError extends Error {
  readonly context: Readonly<Record<string, JsonValue>>;
  readonly retryable: boolean;

  constructor(
    readonly code: ErrorCode,
    message: string,
    options: ErrorOptions = {},
  ) {
    super(message, { cause: options.cause });
    this.name = 'VarveError';
    this.context = options.context ?? {};
    this.retryable = options.retryable ?? RETRYABLE.has(code);
  }
}

export function refuseRequest(message: string): never {
  throw new VarveError('invalid_request', message);
}

export function hasCode(error: unknown, code: ErrorCode): error is VarveError {
  return error instanceof VarveError && error.code === code;
}

export function messageOf(error: unknown): string {
  return typeof error === 'object' && error !== null && 'message' in error
    ? String(error.message)
    : String(error);
}

/** For lookups that cannot miss unless the program itself is wrong. */
export function must<T>(value: T | undefined | null, what = 'a value'): T {
  if (value === undefined || value === null) throw new VarveError('internal', `Expected ${what}.`);
  return value;
}
