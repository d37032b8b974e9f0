import { VarveError } from '../../common/errors.js';
import { field, type Field, indexOfColumn, LONG, STRING, TIMESTAMP } from '../../common/schema.js';
import { columnsOf, declared } from '../sql/columns.js';
import type { Session } from '../sql/session.js';
import { conformRows } from './conform-rows.js';
import type { SourceRows } from './source-rows.js';

/** The columns by which a changelog or a change feed describes its rows. */
export const DESCRIBING_COLUMNS: readonly Field[] = [
  field('_change_type', STRING),
  field('_change_ordinal', LONG),
  field('_commit_version', LONG),
  field('_commit_snapshot_id', STRING),
  field('_commit_timestamp', TIMESTAMP),
];

const OPERATIONS = {
  insert: 'insert',
  delete: 'delete',
  update_before: 'before',
  update_after: 'after',
  update_preimage: 'before',
  update_postimage: 'after',
};

/** The rows of a changelog, a diff or a change feed as change events. Any others stay as they are. */
export async function describedChanges(session: Session, given: SourceRows): Promise<SourceRows> {
  const { dialect } = session;
  const [type, changelogOrdinal, version, snapshot, timestamp] = DESCRIBING_COLUMNS.map(({ name }) => {
    const index = indexOfColumn(given.fields, name);
    return index < 0 ? undefined : `c${index}`;
  });
  if (given.changes || !type) return given;
  // A diff's changes are all of one commit.
  const ordinal = changelogOrdinal ?? version ?? dialect.literal(0n, LONG);

  const rows = await conformRows(session, given, DESCRIBING_COLUMNS);
  const cases = Object.entries(OPERATIONS).map(([name, op]) => `WHEN '${name}' THEN '${op}'`);
  const op = `CASE lower(${type}) ${cases.join(' ')} END`;
  const [wrong] = await session.query(
    `SELECT ${type}, ${ordinal} FROM ${rows.from} given WHERE ${op} IS NULL OR ${ordinal} IS NULL LIMIT 1`,
  );
  if (wrong) {
    throw new VarveError(
      'invalid_value',
      wrong[1] === null
        ? `A change has no ${changelogOrdinal ? '_change_ordinal' : '_commit_version'}, so its place among the others is unknown.`
        : `The _change_type ${JSON.stringify(wrong[0])} is none of '${Object.keys(OPERATIONS).join("', '")}'.`,
    );
  }
  const flags = (rows.absent ?? []).map(({ flag }) => flag);
  const bookkeeping = declared({
    _op: op,
    _delete: `${op} IN ('delete', 'before')`,
    _ordinal: ordinal,
    _committed_at: timestamp ?? dialect.literal(null, TIMESTAMP),
    _commit: snapshot ?? dialect.literal(null, STRING),
  });
  return {
    ...rows,
    from: `(SELECT ${[...columnsOf(rows.fields), '_row', ...flags].join(', ')}, ${bookkeeping} FROM ${rows.from} given)`,
    byCommit: false,
    changes: {
      order: changelogOrdinal || !version ? 'net' : 'commit',
      dated: timestamp !== undefined,
      unavailable: [],
    },
  };
}
