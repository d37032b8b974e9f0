import { applyDecorators, HttpCode, Post } from '@nestjs/common';
import { ApiHeader, ApiResponse } from '@nestjs/swagger';
import { MAX_WAIT_SECONDS } from '../../engine/index.js';
import type { JobKind } from '../../jobs/job.js';
import { Operation, Replies } from '../http/api-docs.js';
import { JobReply } from './job.dto.js';

export function MayWait(): MethodDecorator {
  return ApiHeader({
    name: 'Prefer',
    description: `\`wait=<seconds>\`, at most ${MAX_WAIT_SECONDS}: answer as soon as the job has ended.`,
    schema: { type: 'string', example: 'wait=30' },
  });
}

/** For a route that answers through `JobSubmissions`. */
export function StartsJob(): MethodDecorator {
  return applyDecorators(
    HttpCode(202),
    MayWait(),
    ApiHeader({
      name: 'Idempotency-Key',
      description: 'The same key and body give the first job again, unless it failed or was cancelled.',
    }),
    Replies(200, 'With `Prefer: wait`: the job has succeeded.', JobReply),
    ApiResponse({
      status: 202,
      description: 'The job is stored.',
      type: JobReply,
      headers: { Location: { description: 'Where to follow it.', schema: { type: 'string' } } },
    }),
  );
}

/** `POST jobs/<kind>`, in a controller at `v1`. */
export function JobRoute(kind: JobKind, summary: string, description?: string): MethodDecorator {
  return applyDecorators(Post(`jobs/${kind}`), Operation(`${kind}Job`, summary, description), StartsJob());
}
