import type { Duplex } from 'node:stream';
import { type ArgumentsHost, Catch, type ExceptionFilter, HttpException } from '@nestjs/common';
import type { Request, Response } from 'express';
import { messageOf, VarveError } from '../../common/errors.js';
import { stringifyJson } from '../../common/json.js';
import type { Logger } from '../../config/logger.js';
import { failureOf } from '../../jobs/job.js';
import { PROBLEM_TYPE, toProblem } from './problem.js';

const DISCARD_MS = 10_000;

function noRoute({ method, path }: Request): VarveError {
  const hint = /^\/v1\/tables\/(\/|\w+:)/.test(path)
    ? 'Percent-encode a location, as in s3%3A%2F%2Fbucket%2Ftable.'
    : '/docs lists the routes.';
  return new VarveError('not_found', `There is no route ${method} ${path}. ${hint}`);
}

/** Express and Nest mark the client's mistakes with a status. */
function expected(error: unknown, request: Request): VarveError | undefined {
  // A job's unexpected failure was logged when it happened.
  if (error instanceof VarveError)
    return error.code !== 'internal' || error.context.job_id ? error : undefined;
  const status =
    error instanceof HttpException ? error.getStatus() : (error as { status?: unknown } | null)?.status;
  if (status === 404) return noRoute(request);
  if (typeof status !== 'number' || status < 400 || status >= 500) return undefined;
  return new VarveError('invalid_request', `The request cannot be read: ${messageOf(error)}.`);
}

/** Closing at once would reset a client that is still sending, before it has read the reply. */
function discardBody(request: Request): void {
  if (request.complete) return;
  const patience = setTimeout(() => request.complete || request.socket.destroy(), DISCARD_MS).unref();
  request.once('end', () => clearTimeout(patience));
  request.unpipe().resume();
}

@Catch()
export class ProblemFilter implements ExceptionFilter {
  constructor(private readonly logger: Logger) {}

  catch(thrown: unknown, host: ArgumentsHost): void {
    const response = host.switchToHttp().getResponse<Response>();
    const { req: request, socket } = response;
    if (!socket || socket.destroyed) return;
    const request_id = response.get('x-request-id');
    const error = expected(thrown, request);
    if (!error) this.logger.error({ err: thrown, request_id }, 'A request failed unexpectedly');
    if (response.headersSent) {
      this.logger.warn({ request_id, code: error?.code }, 'Aborted a reply that had begun');
      // A reset, since an HTTP/1.0 client takes an orderly close for the end of the body.
      return void socket.resetAndDestroy();
    }
    const detail = `Varve failed unexpectedly. Its log has the cause, under request ${request_id}.`;
    const problem = toProblem(failureOf(error ?? new VarveError('internal', detail)));
    if (problem.retryable) response.set('Retry-After', '1');
    if (problem.code === 'unauthorized') response.set('WWW-Authenticate', 'Bearer');
    discardBody(request);
    response.status(problem.status).type(PROBLEM_TYPE).send(stringifyJson(problem));
  }
}

/** For what Node refuses before there is a request: bytes that are not HTTP, and oversized headers. */
export function answerClientError(error: NodeJS.ErrnoException, socket: Duplex): void {
  if (!socket.writable || !error.code?.startsWith('HPE_')) return void socket.destroy();
  const refusal =
    error.code === 'HPE_HEADER_OVERFLOW'
      ? new VarveError(
          'too_large',
          'The URL and headers are too long. A changelog job takes its parameters in a body.',
        )
      : new VarveError('invalid_request', `The request is not valid HTTP: ${error.message}.`);
  const problem = toProblem(failureOf(refusal));
  const body = stringifyJson(problem);
  const headers = `Content-Type: ${PROBLEM_TYPE}\r\nContent-Length: ${Buffer.byteLength(body)}\r\nConnection: close`;
  socket.end(`HTTP/1.1 ${problem.status} ${problem.title}\r\n${headers}\r\n\r\n${body}`);
}
