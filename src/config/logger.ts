import type { LoggerService } from '@nestjs/common';
import { type Logger, pino } from 'pino';
import { StartupError } from './environment.js';
import type { Settings } from './settings.js';

export type { Logger };

/** The injection token of `Logger`. */
export const LOGGER = Symbol('Logger');

/** Drivers hang queries, their values and whole clients on errors, so only these members are logged. */
function describeError(error: unknown, depth = 0): unknown {
  if (!(error instanceof Error)) return String(error);
  const cause = error.cause !== undefined && depth < 3 ? describeError(error.cause, depth + 1) : undefined;
  return { type: error.name, message: error.message, stack: error.stack, cause };
}

/** One JSON object a line, on standard output. */
export function createLogger(settings: Pick<Settings, 'logLevel'>): Logger {
  return pino({
    level: settings.logLevel,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level) => ({ level }) },
    serializers: { err: (error: unknown) => describeError(error) },
  });
}

/** Nest announces each module and route, which matters only when debugging. */
export function forNest(logger: Logger): LoggerService {
  return {
    log: (message: unknown) => logger.debug(String(message)),
    warn: (message: unknown) => logger.warn(String(message)),
    // The command itself prints why it cannot start.
    error: (message: unknown) => message instanceof StartupError || logger.error(String(message)),
  };
}
