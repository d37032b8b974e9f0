import { columnsOf, named } from '../../../../sql/columns.js';
import { editColumns } from '../../../../commit/row-edits.js';
import { pairedColumns } from '../classification.js';
import { keyList, sameColumns, sameKey } from '../../bind/merge.js';
import { assignedColumns, keepsDeleted, withValues } from '../../bind/row-values.js';
import { asSource, FROM_BATCH, type Replay } from './replay.js';
import { inSequence, isTableFilled, ORIGIN, type Sequence, sequenceOrder } from './sequence.js';

/** The row is the highest event, whole; with `on_delete_set`, the highest that is no delete, marked by a delete above it. */
export async function replayCurrent(sequence: Sequence, known: string, rows: string): Promise<Replay> {
  const { merge } = sequence;
  const { schema, session } = merge;
  const newestFirst = inSequence(sequence, 'DESC');
  const marks = assignedColumns(merge, 'on_delete_set');
  const ofTop = (column: string): string => `first_value(${column}) OVER (${newestFirst})`;
  const latest = await session.materialize(
    `SELECT * FROM (SELECT e.*, ${[`${ofTop('_delete')} AS _gone`, `${ofTop('_origin')} AS _top_origin`, ...marks.map((index) => `${ofTop(`c${index}`)} AS m${index}`)].join(', ')},
       row_number() OVER (PARTITION BY ${keyList(merge)}, _delete ORDER BY ${sequenceOrder(sequence, 'DESC')}) AS _age
     FROM ${known} e WHERE _copy = 1) e WHERE _age = 1`,
  );

  const shown = keepsDeleted(merge) ? 'NOT _delete' : '_delete = _gone';
  const old = columnsOf(schema, 't');
  const kept = schema.map((_, index) => index).filter((index) => isTableFilled(merge, index));
  const sticky = new Map(
    [...kept, ...assignedColumns(merge, 'on_insert_set')].map((index) => [index, `t${index}`]),
  );
  const marked = withValues(
    columnsOf(schema, 's'),
    new Map(marks.map((index) => [index, `m${index}`])),
    '_gone',
  );
  const after = withValues(marked, sticky, '_pos IS NOT NULL');
  const sameTracked = sameColumns(merge, [...merge.tracked, ...marks], 's', 't');
  const paired = `(SELECT ${pairedColumns({ ...merge, columns: schema })}, _gone, _delete, _top_origin, _origin${marks.map((index) => `, m${index}`).join('')}
    FROM (SELECT * FROM ${latest} l WHERE ${shown}) s LEFT JOIN ${rows} t ON ${sameKey(merge, 's.c', 't.c')})`;
  const labelled = await session.materialize(
    `SELECT p.*, ${named(after, 'n').join(', ')}, CASE
        WHEN _pos IS NULL THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END
        WHEN _gone AND _top_origin = ${ORIGIN.batch} THEN 'deleted'
        WHEN _gone OR ${sameTracked} THEN 'unchanged' ELSE 'updated' END AS _label
      FROM ${paired} p WHERE _top_origin = ${ORIGIN.batch} OR ${FROM_BATCH}`,
  );
  const columns = editColumns(merge.dialect, schema, {
    label: '_label',
    removes: 'l',
    adds: 'NOT _delete',
    before: old,
    after: columnsOf(schema, 'n'),
  });
  const differs = `NOT ${sameColumns(merge, [...merge.supplied, ...marks], 'n', 't')}`;
  const writes = `CASE WHEN _pos IS NULL THEN NOT _delete ELSE _delete OR ${differs} END`;
  const newest = `(SELECT * FROM (SELECT e.*, row_number() OVER (${newestFirst}) AS _age FROM ${known} e WHERE ${FROM_BATCH}) e WHERE _age = 1)`;
  const changed = `(SELECT ${keyList(merge, 's')} FROM ${labelled} l WHERE ${writes} AND _label <> 'unchanged')`;
  return {
    edits: `SELECT ${columns} FROM ${labelled} l WHERE ${writes}`,
    toRemember: `(SELECT * FROM ${latest} l WHERE _origin <> ${ORIGIN.memory} AND ${sequence.remembersAll ? 'TRUE' : '_delete AND _gone'})`,
    considered: newest,
    unchanged: `(SELECT ${asSource(merge)} FROM ${newest} n ANTI JOIN ${changed} l ON ${sameKey(merge, 'n.c', 'l.s')})`,
  };
}
