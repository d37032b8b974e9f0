import type { AddressInfo } from 'node:net';
import type { INestApplicationContext } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { HealthService } from '../api/health/health.service.js';
import { configureHttp } from '../api/http/configure-http.js';
import { CONSOLE_PATH } from '../api/http/console.js';
import { AppModule } from './app.module.js';
import { messageOf } from '../common/errors.js';
import { StartupError } from '../config/environment.js';
import { createLogger, forNest, type Logger } from '../config/logger.js';
import type { Settings } from '../config/settings.js';
import { lockStateFolder } from '../config/state-lock.js';
import { VERSION } from '../config/version.js';

export interface Server {
  readonly url: string;
  readonly app: INestApplicationContext;
  /** Takes no more jobs, lets running jobs and requests finish within the shutdown time-out, and frees everything. */
  close(): Promise<void>;
}

async function listen(app: NestExpressApplication, { host, port }: Settings): Promise<string> {
  await app.listen(port, host).catch((error: unknown) => {
    throw new StartupError(`Cannot listen on ${host}:${port}: ${messageOf(error)}. Set PORT or VARVE_HOST.`);
  });
  const bound = app.getHttpServer().address() as AddressInfo;
  return `http://${bound.family === 'IPv6' ? `[${bound.address}]` : bound.address}:${bound.port}`;
}

async function drain(app: NestExpressApplication, timeoutMs: number): Promise<void> {
  const http = app.getHttpServer();
  const deadline = performance.now() + timeoutMs;
  app.get(HealthService).drain();
  // Closing waits for every connection, and one that was busy at that moment would otherwise be kept alive.
  const reaper = setInterval(() => {
    if (http.listening) return;
    if (performance.now() < deadline) http.closeIdleConnections();
    else http.closeAllConnections();
  }, 100);
  await app.close().finally(() => clearInterval(reaper));
}

async function start(settings: Settings, logger: Logger, prepare?: Prepare): Promise<Server> {
  const options = { bodyParser: false, abortOnError: false, logger: forNest(logger) };
  const app = await NestFactory.create<NestExpressApplication>(AppModule.register(settings, logger), options);
  const close = (): Promise<void> => drain(app, settings.shutdownTimeoutMs);
  try {
    configureHttp(app, settings, logger);
    await app.init();
    await prepare?.(app);
    return { url: await listen(app, settings), app, close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** Runs when jobs already do, before the port opens. */
type Prepare = (app: INestApplicationContext) => Promise<void>;

export async function serve(settings: Settings, prepare?: Prepare): Promise<Server> {
  const logger = createLogger(settings);
  for (const warning of settings.warnings) logger.warn(warning);
  const unlock = await lockStateFolder(settings.stateDir);
  const server = await start(settings, logger, prepare).catch((error: unknown) => {
    unlock();
    throw error;
  });
  const { role, warehouse } = settings;
  logger.info({ version: VERSION, role, warehouse }, `Varve is listening on ${server.url}`);
  if (role !== 'worker')
    logger.info(`The console is at ${server.url}${CONSOLE_PATH}, and the API at ${server.url}/docs`);
  let closing: Promise<void> | undefined;
  const close = async (): Promise<void> => {
    logger.info('Shutting down');
    await server.close().finally(unlock);
  };
  return { ...server, close: () => (closing ??= close()) };
}
