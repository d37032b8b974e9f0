import { messageOf, VarveError } from '../../../common/errors.js';
import { diskFull } from '../../../storage/disk-errors.js';
import { MissingObject } from '../../../storage/object-store.js';
import { beyondVarve, notParquet } from '../parquet/footer.js';
import { raisedError } from '../../sql/raise.js';

const MISSING_FILE =
  /^IO Error: (?:No files found that match the pattern|Cannot open file) "(.*)"(?:$|: No such file)/;
const DAMAGED_FILE =
  /^Invalid Error: |TProtocolException|TTransportException|magic bytes|Failed to read (?:Parquet )?file|Parquet file|decompress|Out of buffer|Invalid string encoding|too small to be a Parquet|Could not read (?:all|enough) bytes|Page size mismatch|corrupt/i;
const UNSUPPORTED = /only supported|unsupported|not supported|not (?:yet )?implemented/i;
const VALUE_ERROR = /^(?:Conversion|Out of Range|Decimal) Error: /;

/**
 * DuckDB's error as a problem. `locations` gives the stored file behind each local path that the session reads.
 * An error that no rule knows stays `internal`, with DuckDB's own as its cause.
 */
export function duckDbProblem(cause: unknown, locations: ReadonlyMap<string, string>): VarveError {
  if (cause instanceof VarveError) return cause;
  const full = messageOf(cause).replace(/^Failed to extract statements: /, '');
  const raised = raisedError(full);
  if (raised) return raised;

  const [message = ''] = full.split('\n');
  if (/^IO Error: .*(?:No space left|quota exceeded)|max_temp_directory_size/is.test(full))
    return diskFull(cause);
  if (
    /^Out of Memory Error|(?:^|Failed to commit: )(?:could not allocate|failed to (?:pin|allocate))/.test(
      message,
    )
  ) {
    const advice = 'The engine ran out of memory. Raise VARVE_MEMORY_LIMIT, or do the work in smaller parts.';
    return new VarveError('out_of_memory', advice, { cause });
  }
  const [, missing] = MISSING_FILE.exec(message) ?? [];
  if (missing !== undefined) return new MissingObject(locations.get(missing) ?? missing);
  if (VALUE_ERROR.test(message))
    return new VarveError('invalid_value', message.replace(VALUE_ERROR, ''), { cause });
  const isOfFile =
    DAMAGED_FILE.test(message) || /^Not implemented Error: .*(?:encoding|codec|parquet)/i.test(message);
  if (isOfFile && !/^(?:Binder|Parser|Catalog) Error/.test(message)) {
    const named = [...locations].find(([path]) => full.includes(path) || locations.size === 1);
    const problem = UNSUPPORTED.test(message) ? beyondVarve : notParquet;
    return problem(named?.[1] ?? 'A data file', named ? message.replaceAll(...named) : message);
  }
  return new VarveError('internal', `The engine failed: ${message}`, { cause });
}

/** Tells the appender's complaints about resources from the errors of the code that feeds it. */
export function isEngineError(error: unknown): boolean {
  return /^(?:Out of Memory|IO|TransactionContext) Error|^(?:could not allocate|failed to (?:pin|allocate))/.test(
    messageOf(error),
  );
}
