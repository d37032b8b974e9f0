import type { NestExpressApplication } from '@nestjs/platform-express';
import type { Request, Response } from 'express';
import { stringifyJson } from '../../common/json.js';
import type { Logger } from '../../config/logger.js';
import type { Settings } from '../../config/settings.js';
import { Callers } from '../../jobs/callers.js';
import { Metrics } from '../../jobs/metrics.js';
import { DtoPipe } from '../dto/validate.js';
import { accessControl, actingForKey } from './access.js';
import { CONSOLE_PATH, consoleRouter } from './console.js';
import { jsonBody } from './json-body.js';
import { answerClientError, ProblemFilter } from './problem.filter.js';
import { requestLog } from './request-log.js';
import { StrayQueryGuard } from './stray-query.guard.js';
import { serveDocs } from './swagger-ui.js';

// Longer than load balancers keep an idle connection, so that they never reuse one as it closes.
const KEEP_ALIVE_MS = 75_000;
const SLOWEST_UPLOAD_MS = 3_600_000;

export function configureHttp(app: NestExpressApplication, settings: Settings, logger: Logger): void {
  const express = app.getHttpAdapter().getInstance();
  express.disable('x-powered-by').disable('etag');
  express.response.json = function (this: Response, body: unknown) {
    return this.type('json').send(stringifyJson(body));
  };
  app.use(
    requestLog(logger, app.get(Metrics)),
    accessControl(settings),
    jsonBody(settings.limits.maxBodyBytes),
    actingForKey(app.get(Callers)),
  );
  app.useGlobalGuards(new StrayQueryGuard());
  app.useGlobalPipes(new DtoPipe());
  app.useGlobalFilters(new ProblemFilter(logger));
  if (settings.role !== 'worker') {
    express.get('/', (_request: Request, response: Response) => response.redirect('/docs'));
    express.use(CONSOLE_PATH, consoleRouter());
    serveDocs(app);
  }
  const server = app.getHttpServer();
  server.keepAliveTimeout = KEEP_ALIVE_MS;
  server.requestTimeout = SLOWEST_UPLOAD_MS;
  server.on('clientError', answerClientError);
}
