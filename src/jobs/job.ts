import { type ErrorCode, VarveError } from '../common/errors.js';
import type { JsonObject } from '../common/json.js';

/** Each needs exactly one handler in `JobHandlers`. */
export const JOB_KINDS = [
  'upsert',
  'apply',
  'write',
  'update',
  'delete',
  'alter',
  'restore',
  'optimize',
  'vacuum',
  'audit',
  'changelog',
  'diff',
  'pipeline',
  'mirror',
  'approve',
  'reject',
] as const;
export type JobKind = (typeof JOB_KINDS)[number];

/** They leave their table as it is, so the right to read it is enough. */
export const READING_KINDS: readonly JobKind[] = ['audit', 'changelog', 'diff'];

export const JOB_STATUSES = ['queued', 'running', 'succeeded', 'failed', 'cancelled'] as const;
export type JobStatus = (typeof JOB_STATUSES)[number];

export const NOTIFY_EVENTS = ['succeeded', 'failed', 'cancelled', 'new', 'updated', 'deleted'] as const;
export type NotifyEvent = (typeof NOTIFY_EVENTS)[number];

export interface Notify {
  readonly url: string;
  readonly when?: readonly NotifyEvent[];
}

/** What the queue itself reads of a request. The rest is the handler's. */
export interface JobOptions {
  readonly verbose?: boolean;
  readonly notify?: Notify;
}

/** A `VarveError` as it is stored and shown: its context lies beside these members. */
export interface Failure extends JsonObject {
  readonly code: ErrorCode;
  readonly detail: string;
  readonly retryable: boolean;
}

/** What has gone wrong so far in a mirror's run, which may go on for long. */
export interface MirrorFaults {
  readonly errors: Readonly<Record<string, Failure>>;
  readonly warnings: readonly string[];
}

export type Outcome =
  | { readonly status: 'succeeded'; readonly result: JsonObject }
  | { readonly status: 'failed' | 'cancelled'; readonly error: Failure };

export interface Job {
  readonly id: string;
  readonly kind: JobKind;
  readonly target: string;
  readonly actor: string | null;
  readonly status: JobStatus;
  readonly done: boolean;
  readonly progress: number;
  readonly attempts: number;
  readonly cancel_requested: boolean;
  readonly request: JobOptions | null;
  readonly result: JsonObject | null;
  readonly error: Failure | null;
  readonly created_at: string;
  readonly started_at: string | null;
  readonly ended_at: string | null;
}

export interface LogLine {
  readonly timestamp: string;
  readonly message: string;
  readonly details?: JsonObject;
}

export function failureOf(error: VarveError): Failure {
  return { ...error.context, code: error.code, detail: error.message, retryable: error.retryable };
}

export function failedWith(error: VarveError): Outcome {
  return { status: error.code === 'cancelled' ? 'cancelled' : 'failed', error: failureOf(error) };
}

export function cancellation(): VarveError {
  return new VarveError('cancelled', 'The job was cancelled.');
}
