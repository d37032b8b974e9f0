import type { Table, TableMetadata } from '../../../formats/table.js';
import type { StreamRequest } from '../../requests/index.js';
import type { Session } from '../../sql/session.js';
import { schemaFingerprint } from '../scan/pin.js';
import { planBatch } from './batch-plan.js';
import { type BatchRows, batchRows } from './batch-rows.js';
import { decodeOffset, encodeOffset, isCaughtUp, lagOf } from './offset.js';
import { requireOnHistory, startingPosition, streamHistoryGone } from './start.js';
import { MissingObject } from '../../../storage/object-store.js';
import { hasCode } from '../../../common/errors.js';

export interface StreamOptions extends Omit<StreamRequest, 'table' | 'wait'> {
  /**
   * A batch is then at least one whole commit, or the whole initial snapshot, and ends only between commits.
   * Where it can be told, each row of the initial snapshot carries the commit that appended it.
   */
  readonly wholeCommits?: boolean;
  /** The rows will be read by one query, which sorts them. They then need no scratch table. */
  readonly isSortedOnce?: boolean;
}

export interface StreamBatch {
  /** The feed's fields end with `_change_type`, `_commit_version` and `_commit_timestamp`. */
  readonly rows: BatchRows;
  /** The table's, in the schema that the rows have. */
  readonly metadata: TableMetadata;
  readonly rowCount: number;
  readonly nextOffset: string;
  readonly caughtUp: boolean;
  /** The table's columns differ from those of the batch that gave the offset. */
  readonly schemaChanged: boolean;
  /** About how many commits are left after this batch. */
  readonly lag: number;
  /** The last snapshot that was wholly read before the batch, and the last that the batch reaches into. */
  readonly from: string | null;
  readonly to: string | null;
}

/** An offset outranks the starting options, so that a client may send the same ones every time. */
export async function readStreamBatch(
  session: Session,
  table: Table,
  options: StreamOptions,
): Promise<StreamBatch> {
  const {
    mode = 'append_only',
    limit = Infinity,
    max_files: files = Infinity,
    wholeCommits = false,
    isSortedOnce = false,
  } = options;
  const offset = options.offset === undefined ? undefined : decodeOffset(table, options.offset);
  if (offset) await requireOnHistory(table, offset.position);
  const start = offset?.position ?? (await startingPosition(table, options));

  const explainGone = async (error: unknown): Promise<never> => {
    if (!hasCode(error, 'history_unavailable')) throw error;
    const missing = error instanceof MissingObject ? `, such as ${error.location}` : '';
    const anew = 'With no offset and no starting option, it begins again with the current rows.';
    throw await streamHistoryGone(
      table,
      `Commits or files that the stream has yet to read were expired or vacuumed${missing}.${offset || start.kind === 'after' ? ` ${anew}` : ''}`,
    );
  };
  const plan = await planBatch(session, table, mode, start, { rows: limit, files, wholeCommits }).catch(
    explainGone,
  );
  const isFeed = mode === 'read_change_feed';
  const rows = await batchRows(session, table, plan, { isFeed, isSortedOnce }).catch(explainGone);

  const { next, rowCount } = plan;
  const schema = schemaFingerprint(plan.metadata.schema);
  return {
    metadata: plan.metadata,
    rows,
    rowCount,
    nextOffset: encodeOffset(table, { position: next, schema }),
    caughtUp: isCaughtUp(table, next),
    schemaChanged: offset !== undefined && offset.schema !== schema,
    lag: lagOf(table, next),
    from: (start.kind === 'after' ? start.snapshot?.id : undefined) ?? null,
    to: (next.cursor?.commit ?? next.snapshot)?.id ?? null,
  };
}
