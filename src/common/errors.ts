import type { JsonValue } from './json.js';

/** Every code, with the status of a reply that reports it. */
export const STATUS_OF = {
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
} as const;

export type ErrorCode = keyof typeof STATUS_OF;

export const ERROR_CODES = Object.keys(STATUS_OF) as ErrorCode[];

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

export function hasCode(error: unknown, ...codes: readonly ErrorCode[]): error is VarveError {
  return error instanceof VarveError && codes.includes(error.code);
}

/** For a promise's `catch`: these errors give undefined, and any other is thrown on. */
export function ignoring(...codes: readonly ErrorCode[]): (error: unknown) => undefined {
  return (error) => {
    if (!hasCode(error, ...codes)) throw error;
  };
}

/** For a promise's `catch`: a refusal gives undefined, and a fault that may pass is thrown on. */
export function ignoreRefusal(error: unknown): undefined {
  if (!(error instanceof VarveError) || error.retryable) throw error;
}

/** Undefined if it throws. For a parser or a look-up whose own complaint is of no use, or may quote a secret. */
export function unlessThrown<T>(attempt: () => T): T | undefined {
  try {
    return attempt();
  } catch {
    return undefined;
  }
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
