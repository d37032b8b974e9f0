import { status } from '@grpc/grpc-js';
import { messageOf, VarveError } from '../../../common/errors.js';
import { canonicalLocation } from '../../../storage/location.js';
import { notParquet } from '../parquet/footer.js';
import { raisedError } from '../../sql/raise.js';
import { isServiceError } from './connect-channel.js';
import { isConnectionFault } from './execution.js';
import type { SparkAddress } from '../../../config/spark-url.js';

const MAX_QUOTED_CHARS = 400;
const MISSING_FILE =
  /\[PATH_NOT_FOUND\] Path does not exist: (.+?)\. SQLSTATE|\[FAILED_READ_FILE\.FILE_NOT_EXIST\][^/]*? file (.+?)\. File does/;
const UNREADABLE_FILE = /\[FAILED_READ_FILE\.\w+\][^/]*? file (\S+?)\. /;
const NO_STORAGE =
  /AccessDenied|NoAuthWithAWS|UnsupportedFileSystem|S3AFileSystem not found|UnknownStoreException|Permission denied|Mkdirs failed/;
const STORAGE_FAULT = /No space left|software\.amazon\.awssdk|s3a\.AWS\w+Exception/;
const CLUSTER_FAULT =
  /INVALID_HANDLE|INVALID_CURSOR|CHECKPOINT_RDD_BLOCK_ID_NOT_FOUND|ExecutorLostFailure|FetchFailed|SparkContext.*(?:shut ?down|stopped)|stopped SparkContext|OPERATION_CANCELED|SPARK_JOB_CANCELLED/;

/** Spark's error as a problem. `causes` are the server's messages, outermost first. */
export function sparkProblem(
  cause: unknown,
  causes: readonly string[],
  { target }: SparkAddress,
): VarveError {
  if (cause instanceof VarveError) return cause;
  const messages = causes.length > 0 ? causes : [isServiceError(cause) ? cause.details : messageOf(cause)];
  const all = messages.join('\n');
  const quoted = (messages.at(-1)?.split('\n')[0] ?? '')
    .slice(0, MAX_QUOTED_CHARS)
    .replace(/\.?( Resolution note: *)?$/, '');
  const unavailable = (message: string, retryable = true): VarveError =>
    new VarveError('engine_unavailable', message, { cause, retryable });

  const code = isServiceError(cause) ? cause.code : undefined;
  if (code === status.UNAUTHENTICATED || code === status.PERMISSION_DENIED) {
    return unavailable(
      `Spark at ${target} refused Varve's credentials. Check the token in VARVE_SPARK_URL.`,
      false,
    );
  }
  if (isConnectionFault(cause) || code === status.DEADLINE_EXCEEDED || code === status.UNIMPLEMENTED) {
    return unavailable(
      `Spark Connect at ${target} can't be reached: ${quoted}. Check the cluster and VARVE_SPARK_URL, or use the engine duckdb.`,
    );
  }
  const raised = raisedError(all);
  if (raised) return raised;
  if (/OutOfMemoryError|UNABLE_TO_ACQUIRE_MEMORY|maxResultSize|Not enough memory to build/.test(all)) {
    return new VarveError(
      'out_of_memory',
      `Spark ran out of memory: ${quoted}. Give its driver and executors more.`,
      { cause },
    );
  }
  // Varve saw each file just before, so either it was removed since, or Spark looks elsewhere.
  const missing = MISSING_FILE.exec(all)?.slice(1).find(Boolean);
  if (missing !== undefined) {
    return unavailable(
      `Spark can't find ${missing}. Unless it was just vacuumed, give the cluster the same storage as Varve, at the same locations.`,
    );
  }
  if (NO_STORAGE.test(all)) {
    return unavailable(
      `Spark can't use the storage: ${quoted}. Give the cluster hadoop-aws and access to the table and the warehouse.`,
      false,
    );
  }
  if (STORAGE_FAULT.test(all))
    return new VarveError('storage_unavailable', `Spark's storage failed: ${quoted}. Try again.`, { cause });
  if (CLUSTER_FAULT.test(all)) return unavailable(`Spark lost the job's work: ${quoted}. Try again.`);
  const [, unreadable] = UNREADABLE_FILE.exec(all) ?? [];
  if (unreadable !== undefined) return notParquet(canonicalLocation(unreadable), quoted);
  return new VarveError('internal', `Spark failed: ${quoted}.`, { cause });
}
