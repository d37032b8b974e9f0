import { randomUUID } from 'node:crypto';
import { backOff } from '../../../common/back-off.js';
import type { Session } from '../../sql/session.js';
import { type ConnectChannel, isServiceError } from './connect-channel.js';
import { type ConnectRelation, decodeMessage, type ExecuteResponse, type Plan } from './connect-messages.js';
import { Execution, isConnectionFault, type SessionHandle } from './execution.js';
import { sparkProblem } from './spark-errors.js';

/** What scans and writes need of a session. */
export interface PlanSession extends Session {
  execute(plan: Plan): Promise<ExecuteResponse[]>;
  /** A temporary view, which goes when the session closes. */
  view(input: ConnectRelation): Promise<string>;
}

/** What decides results is set here, so that a cluster's own defaults change nothing. */
const SETTINGS = {
  'spark.sql.ansi.enabled': 'true',
  'spark.sql.ansi.enforceReservedKeywords': 'false',
  'spark.sql.session.timeZone': 'UTC',
  'spark.sql.timestampType': 'TIMESTAMP_LTZ',
  'spark.sql.caseSensitive': 'false',
  'spark.sql.variable.substitute': 'false',
  'spark.sql.parser.escapedStringLiterals': 'false',
  'spark.sql.legacy.timeParserPolicy': 'CORRECTED',
  'spark.sql.legacy.castComplexTypesToString.enabled': 'false',
  'spark.sql.legacy.followThreeValuedLogicInArrayExists': 'true',
  'spark.sql.legacy.interval.enabled': 'false',
  'spark.sql.decimalOperations.allowPrecisionLoss': 'true',
  'spark.sql.function.concatBinaryAsString': 'false',
  'spark.sql.parser.quotedRegexColumnNames': 'false',
  'spark.sql.groupByOrdinal': 'true',
  'spark.sql.orderByOrdinal': 'true',
  'spark.sql.parquet.int96TimestampConversion': 'false',
  'spark.sql.mapKeyDedupPolicy': 'EXCEPTION',
  'spark.sql.files.ignoreMissingFiles': 'false',
  'spark.sql.files.ignoreCorruptFiles': 'false',
  'spark.sql.legacy.parquet.nanosAsLong': 'true',
  'spark.sql.parquet.outputTimestampType': 'TIMESTAMP_MICROS',
  'spark.sql.parquet.writeLegacyFormat': 'false',
  'spark.sql.parquet.fieldId.write.enabled': 'true',
  'spark.sql.parquet.datetimeRebaseModeInRead': 'CORRECTED',
  'spark.sql.parquet.int96RebaseModeInRead': 'CORRECTED',
  'spark.sql.parquet.datetimeRebaseModeInWrite': 'CORRECTED',
  // With this on, Spark 4.1 fails with "key not found" on some unions of checkpointed rows.
  'spark.sql.constraintPropagation.enabled': 'false',
  'spark.sql.adaptive.enabled': 'true',
  // A write's last shuffle decides the size of its files.
  'spark.sql.adaptive.coalescePartitions.parallelismFirst': 'false',
  'spark.sql.adaptive.advisoryPartitionSizeInBytes': '256m',
};

const CONNECT_ATTEMPTS = 6;

/** A session on the server. All of a process's jobs share one, since a new one starts with cold caches. */
export class ConnectSession {
  private handle: SessionHandle;

  constructor(private readonly channel: ConnectChannel) {
    this.handle = { sessionId: randomUUID(), user: { text: channel.address.userId } };
  }

  /** Makes the session, or proves that it still lives. False if the server has closed or forgotten it. */
  async configure(signal?: AbortSignal): Promise<boolean> {
    const pairs = Object.entries(SETTINGS).map(([key, value]) => ({ key, value }));
    for (let attempt = 1; ; attempt++) {
      try {
        const request = { ...this.handle, operation: { set: { pairs } } };
        this.handle = { ...this.handle, ...(await this.channel.call('Config', request, 'ConfigResponse')) };
        return true;
      } catch (error) {
        signal?.throwIfAborted();
        if (this.handle.serverSessionId && /INVALID_HANDLE\.SESSION/.test(String(error))) return false;
        if (!isConnectionFault(error) || attempt === CONNECT_ATTEMPTS)
          throw sparkProblem(error, [], this.channel.address);
        await backOff(attempt, { firstMs: 200 });
      }
    }
  }

  async execute(plan: Plan, signal?: AbortSignal): Promise<ExecuteResponse[]> {
    try {
      return await new Execution(this.channel, this.handle, plan).run(signal);
    } catch (error) {
      signal?.throwIfAborted();
      throw sparkProblem(error, await this.causesOf(error), this.channel.address);
    }
  }

  async release(): Promise<void> {
    if (!this.handle.serverSessionId) return;
    await this.channel.call('ReleaseSession', this.handle, 'Empty').catch(() => undefined);
  }

  /** The whole messages of an error and its causes. The status has only the start of the first. */
  private async causesOf(error: unknown): Promise<string[]> {
    const [encoded] = isServiceError(error) ? error.metadata.get('grpc-status-details-bin') : [];
    if (!Buffer.isBuffer(encoded)) return [];
    try {
      const errorId = decodeMessage('Status', encoded).details?.[0]?.info?.metadata?.errorId;
      const { errors = [] } = await this.channel.call(
        'FetchErrorDetails',
        { ...this.handle, errorId },
        'ErrorDetails',
      );
      return errors.map(({ types = [], message }) => `${types[0]}: ${message}`);
    } catch {
      return [];
    }
  }
}
