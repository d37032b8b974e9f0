import { isPrimitive } from '../../../../common/schema.js';
import { keyFilter } from '../../../reads/scan/key-pruning.js';
import { columnsOf, named } from '../../../sql/columns.js';
import { countRows } from '../../../sql/count-rows.js';
import { editColumns, tallyEdits } from '../../../commit/row-edits.js';
import { currentFiles, gatherTarget, readTargetFiles } from '../../../commit/target-files.js';
import type { Classification } from './classification.js';
import { columnAt, type Events, type Merge, sameColumns } from '../bind/merge.js';
import { givenColumns, incomingRow } from '../bind/row-values.js';

// Tables are mostly clustered by their first columns, and each further one costs a query.
const PRUNING_COLUMNS = 3;

/** Without keys: each addition adds a row, and each removal takes one equal row, if there is one by then. */
export async function classifyMultiset(merge: Merge, events: Events): Promise<Classification> {
  const { scope, session, dialect, transaction, schema, supplied } = merge;
  const ofRow = `PARTITION BY ${supplied.map((index) => dialect.comparable(`c${index}`, columnAt(merge, index).type)).join(', ')}`;
  const step = 'CASE WHEN _delete THEN -1 ELSE 1 END';
  // `_kept` additions outlive every later removal, so at least that many equal rows remain.
  const changes = await session.materialize(
    `SELECT r.*, greatest(max(_from_here) OVER (${ofRow}), 0) AS _kept FROM (
       SELECT s.*, sum(${step}) OVER (${ofRow}) AS _net,
         sum(${step}) OVER (${ofRow} ORDER BY _ordinal DESC, _delete, _row DESC ROWS UNBOUNDED PRECEDING) AS _from_here,
         row_number() OVER (${ofRow}, _delete ORDER BY _row) AS _copy
       FROM ${events.from} s) r`,
  );
  const removals = `(SELECT * FROM ${changes} s WHERE _delete AND _copy = 1)`;

  const all = await currentFiles(scope);
  const prunable = supplied
    .map((index) => ({ sql: `c${index}`, field: columnAt(merge, index) }))
    .filter(({ field }) => isPrimitive(field.type));
  const dependsOn = await keyFilter(session, removals, prunable.slice(0, PRUNING_COLUMNS), all);
  const target = await readTargetFiles(scope, transaction, all.filter(dependsOn));
  const same = sameColumns(merge, supplied, 't.c', 's.c');
  const equal = await gatherTarget(session, transaction, target, `SEMI JOIN ${removals} s ON ${same}`);
  const held = `(SELECT t.*, count(*) OVER (${ofRow}) AS _held, row_number() OVER (${ofRow} ORDER BY _file, _pos) AS _copy FROM ${equal} t)`;

  const growth = 'greatest(s._net, s._kept - coalesce(t._held, 0))';
  const judged = await session.materialize(
    `SELECT ${named(columnsOf(merge.columns, 's.c'), 's').join(', ')}, s._delete,
       s._copy <= CASE WHEN s._delete THEN -${growth} ELSE ${growth} END AS _counts
     FROM ${changes} s LEFT JOIN (SELECT * FROM ${held} h WHERE _copy = 1) t ON ${same}`,
  );
  const added = editColumns(dialect, schema, { label: "'new'", after: incomingRow(merge, 's') });
  const removed = editColumns(dialect, schema, {
    label: "'deleted'",
    removes: 't',
    before: columnsOf(schema, 't.c'),
  });
  const from = await session.materialize(
    `SELECT ${added} FROM ${judged} j WHERE _counts AND NOT _delete
     UNION ALL SELECT ${removed} FROM ${held} t JOIN ${removals} s ON ${same} WHERE t._copy <= -${growth}`,
  );
  return {
    edits: await tallyEdits(session, { from, target, supplied: givenColumns(merge) }),
    match: {
      dependsOn,
      scanned: { scanned: target.files.length, skipped: all.length - target.files.length },
    },
    considered: await countRows(session, changes),
    unchanged: `(SELECT * FROM ${judged} j WHERE NOT _counts)`,
  };
}
