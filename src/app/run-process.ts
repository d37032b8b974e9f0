import { VarveError } from '../common/errors.js';
import { StartupError } from '../config/environment.js';

function fail(error: unknown): never {
  const expected = error instanceof StartupError || error instanceof VarveError;
  console.error(expected ? `Varve cannot start:\n${error.message}` : error);
  process.exit(1);
}

/** Serves until SIGTERM or SIGINT, then drains. A second SIGINT ends the process at once, which loses nothing. */
export async function runProcess(start: () => Promise<{ close(): Promise<void> }>): Promise<void> {
  const starting = start().catch(fail);
  let firstSignalAt: number | undefined;
  const stop = (signal: NodeJS.Signals): void => {
    // Under npm, one Ctrl-C arrives twice.
    const insisted = signal === 'SIGINT' && firstSignalAt !== undefined && Date.now() - firstSignalAt > 500;
    if (insisted) process.exit(130);
    firstSignalAt ??= Date.now();
    starting.then((server) => server.close()).then(() => process.exit(0), fail);
  };
  process.on('SIGTERM', stop).on('SIGINT', stop);
  await starting;
}
