// What the routes of pipelines and of mirrors have in common.

import { applyDecorators, HttpCode, Post } from '@nestjs/common';
import { ignoring } from '../../common/errors.js';
import { suggestion } from '../../common/suggestion.js';
import { formatInstant } from '../../common/time.js';
import { type DtoClass, is, Nullable, Optional, pipelineName, Required } from '../../engine/index.js';
import { JobStore } from '../../jobs/job-store.js';
import type { Failure } from '../../jobs/job.js';
import type { FlowFailure, StoredPipeline } from '../../jobs/pipelines/pipeline-store.js';
import { invalidField } from '../dto/validate.js';
import { Operation, PathParameter, Replies } from '../http/api-docs.js';

export function declarationRoutes(noun: 'Pipeline' | 'Mirror', reply: DtoClass, example: string) {
  const NameParameter = (): MethodDecorator =>
    PathParameter('name', `The ${noun.toLowerCase()}'s name.`, example);
  const Action = (name: string, summary: string, description: string): MethodDecorator =>
    applyDecorators(
      Post(`:name/${name}`),
      HttpCode(200),
      Operation(name + noun, summary, description),
      NameParameter(),
      Replies(200, `The ${noun.toLowerCase()}.`, reply),
    );
  return { NameParameter, Action };
}

/** What a reply adds to the declaration as it was sent. */
export function scheduleFields(noun: 'pipeline' | 'mirror', tick: string) {
  class Schedule {
    @Required(pipelineName, `The ${noun}'s name.`)
    name!: string;

    @Optional(is.text, 'The named key that declared it, and with whose rights it runs.')
    declared_by?: string;

    @Required(is.flag, 'Its trigger starts no runs.')
    paused!: boolean;

    @Nullable(is.time, `When the trigger next ${tick}.`)
    next_run_at!: string | null;

    @Nullable(is.text, 'The latest run.')
    last_job_id!: string | null;
  }
  return Schedule;
}

export function toSummary<Declared>({
  declaration,
  paused,
  next_tick,
  last_job_id,
}: StoredPipeline<Declared>) {
  const next_run_at = next_tick && !paused ? formatInstant(next_tick) : null;
  return { ...declaration, paused, next_run_at, last_job_id };
}

/** The cause of a failure, from its job. `gone` stands for it once the job has been deleted. */
export async function causeOf(jobs: JobStore, { job_id, code }: FlowFailure, gone: string): Promise<Failure> {
  const job = await jobs.get(job_id).catch(ignoring('job_not_found'));
  const detail = job ? 'The cause will be in the job, once it has ended.' : gone;
  return job?.error ?? { code, detail, retryable: false };
}

export function checkName(name: string): string {
  if (!pipelineName.accepts(name)) throw invalidField('name', `must be ${pipelineName.expected}.`);
  return name;
}

/** Refuses a request's choice of flows or tables that names another. `what` completes "which is no …". */
export function requireKnown(
  field: string,
  names: readonly string[] | undefined,
  known: readonly string[],
  what: string,
): void {
  const unknown = names?.find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw invalidField(field, `names "${unknown}", which is no ${what}.${suggestion(unknown, known)}`);
}
