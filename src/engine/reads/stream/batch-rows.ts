import { groupBy } from '../../../common/collections.js';
import { detached, field, LONG, STRING, TIMESTAMP } from '../../../common/schema.js';
import type { Table } from '../../../formats/table.js';
import { CHANGE_TYPE, checkedChangeType } from '../scan/change-hints.js';
import { commitList } from '../scan/commit-list.js';
import type { Relation, ScanRequest, Session } from '../../sql/session.js';
import { columnsOf, emptyRows, named, unionAll } from '../../sql/columns.js';
import { withAddedColumns } from '../scan/updates.js';
import type { BatchPlan, Piece } from './batch-plan.js';

/** Besides `c0…`: `_row`, which rises in the stream's order, and the `_ordinal` and `_committed_at` of each row's commit. */
export interface BatchRows extends Relation {
  readonly byCommit: true;
}

export const FEED_COLUMNS = [
  field('_change_type', STRING, false),
  field('_commit_version', LONG, false),
  field('_commit_timestamp', TIMESTAMP, false),
];

/** `_row` is a piece's index times this, plus the position in its file. */
const ROWS_PER_PIECE = 2 ** 40;

/**
 * Reads the batch into the session, so that a missing file is known before any row is given out. A reader that sorts
 * the rows once has that anyway.
 */
export async function batchRows(
  session: Session,
  table: Table,
  plan: BatchPlan,
  { isFeed, isSortedOnce }: { readonly isFeed: boolean; readonly isSortedOnce: boolean },
): Promise<BatchRows> {
  const { dialect } = session;
  const { schema } = plan.metadata;
  const fields = isFeed ? withAddedColumns(schema, FEED_COLUMNS) : schema.map(detached);
  if (plan.pieces.length === 0) {
    const others = [
      `${dialect.literal(null, LONG)} AS _row`,
      `${dialect.literal(null, LONG)} AS _ordinal`,
      `${dialect.literal(null, TIMESTAMP)} AS _committed_at`,
    ];
    return { fields, from: emptyRows(dialect, fields, others), byCommit: true };
  }

  const selects: string[] = [];
  for (const [layout, alike] of groupBy(plan.pieces.entries(), ([, piece]) => layoutOf(piece))) {
    const isRecorded = layout !== 'data';
    const request: ScanRequest = {
      store: table.store,
      slices: alike.map(([tag, { slice }]) => ({ ...slice, tag })),
      fields: isRecorded ? [...schema, CHANGE_TYPE] : schema,
      // Other writers give `_change_type` no field id.
      matching: layout === 'change-file' ? 'name' : plan.metadata.matching,
    };
    const select = (rows: string): string =>
      `SELECT ${columnsOf(schema).join(', ')}, ${isRecorded ? checkedChangeType(dialect, `c${schema.length}`) : dialect.literal(null, STRING)} AS _type, _tag, _pos FROM ${rows} r`;
    selects.push(
      isSortedOnce
        ? select((await session.scan(request)).from)
        : `SELECT * FROM ${await session.gather(request, select)}`,
    );
  }

  const pieces = plan.pieces.map(({ kind, commit: { ordinal, timestamp } }, tag) => ({
    tag,
    label: kind === 'delete' ? 'delete' : 'insert',
    ordinal,
    timestamp,
  }));
  const values = [
    ...columnsOf(schema, 'r.c'),
    ...(isFeed ? ['coalesce(r._type, p.label)', 'p.ordinal', 'p.committed_at'] : []),
  ];
  return {
    fields,
    byCommit: true,
    from: `(SELECT ${named(values).join(', ')}, CAST(r._tag AS BIGINT) * ${ROWS_PER_PIECE} + r._pos AS _row,
        p.ordinal AS _ordinal, p.committed_at AS _committed_at
      FROM (${unionAll(selects)}) r JOIN ${commitList(dialect, pieces)} p ON r._tag = p.tag)`,
  };
}

function layoutOf({ kind }: Piece): 'data' | 'change-file' | 'hint' {
  return kind === 'change-file' || kind === 'hint' ? kind : 'data';
}
