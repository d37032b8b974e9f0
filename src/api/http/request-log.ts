import { randomUUID } from 'node:crypto';
import type { RequestHandler } from 'express';
import type { Logger } from '../../config/logger.js';
import type { Metrics } from '../../jobs/metrics.js';

const POLLED_PATH = /^\/(health\/|metrics)/;

/** Leaves out headers, which hold keys, and query strings, which hold users' values. */
export function requestLog(logger: Logger, metrics: Metrics): RequestHandler {
  return (request, response, next) => {
    const started = performance.now();
    const { method, path } = request;
    const offered = request.get('x-request-id') ?? '';
    const request_id = /^[\w.-]{1,128}$/.test(offered) ? offered : randomUUID();
    response.set({
      'X-Request-Id': request_id,
      'X-Content-Type-Options': 'nosniff',
      'X-Frame-Options': 'DENY',
    });
    response.once('close', () => {
      const ms = performance.now() - started;
      const status = response.writableFinished ? response.statusCode : 'aborted';
      const route = (request.route as { path?: string } | undefined)?.path ?? 'other';
      metrics.requests.observe({ method, route, status }, ms / 1000);
      const level = POLLED_PATH.test(path) ? 'debug' : 'info';
      logger[level]({ request_id, method, path, status, ms: Math.round(ms) }, 'Request');
    });
    next();
  };
}
