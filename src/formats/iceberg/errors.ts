import { VarveError } from '../../common/errors.js';

export function corrupt(location: string, reason: string, cause?: unknown): VarveError {
  return new VarveError(
    'corrupt_table',
    `The Iceberg file ${location} is damaged: ${reason}. Restore it from a backup, or open an earlier metadata file.`,
    { cause },
  );
}

export function unsupported(feature: string, wayOut: string): VarveError {
  return new VarveError(
    'unsupported_feature',
    `This Iceberg table uses ${feature}, which Varve does not support. ${wayOut}`,
    { context: { feature } },
  );
}

export function encrypted(): VarveError {
  return unsupported('encryption', 'Use an engine that holds its keys.');
}

export function unwritable(feature: string): VarveError {
  return new VarveError(
    'unsupported_feature',
    `This Iceberg table uses ${feature}, which Varve reads but does not write. Write to it with another engine.`,
    { context: { feature } },
  );
}
