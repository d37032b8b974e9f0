import { Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import { MAX_WAIT_SECONDS } from '../../engine/index.js';
import { VarveError } from '../../common/errors.js';
import { invalidField } from '../dto/validate.js';

/** The response, for its status and headers. Nest still sends what the handler returns. */
export function Reply(): ParameterDecorator {
  return Res({ passthrough: true });
}

/** Aborts when the connection closes before the reply is whole. */
export function clientGone(response: Response): AbortSignal {
  const controller = new AbortController();
  const abort = (): void => controller.abort(new VarveError('cancelled', 'The client went away.'));
  if (response.closed) abort();
  else response.once('close', () => response.writableFinished || abort());
  return controller.signal;
}

/** The seconds of `Prefer: wait=…` (RFC 7240), or 0. Other preferences are ignored, as that RFC asks. */
export function preferredWait(request: Request): number {
  const [, seconds] = /(?:^|[,;])\s*wait\s*=\s*"?([^,;"\s]*)/i.exec(request.get('prefer') ?? '') ?? [];
  if (seconds === undefined) return 0;
  if (!/^\d+(\.\d+)?$/.test(seconds))
    throw invalidField('Prefer', 'must give a number of seconds, as in wait=30.');
  return Math.min(MAX_WAIT_SECONDS, Number(seconds));
}
