import { must, VarveError } from '../../../../common/errors.js';
import { field, STRING, TIMESTAMP } from '../../../../common/schema.js';
import type { SourceRows } from '../../../sources/source-rows.js';
import { columnsOf, named, unionAll } from '../../../sql/columns.js';
import { countRows } from '../../../sql/count-rows.js';
import { nullRow } from '../../../commit/row-edits.js';
import { currentFiles, readTargetFiles, scanRequest } from '../../../commit/target-files.js';
import { admitEvents, alignEvents, eventColumns, type Intake } from './events.js';
import { type Events, isLive, keyList, type Merge, sameKey } from '../bind/merge.js';
import { openMemory } from '../bind/open-memory.js';
import { refuseLostReads } from './unplaced-reads.js';
import { fillUnavailable } from './unavailable-values.js';

/**
 * A database's log as events. Its connector delivers at least once, so the table remembers the last position
 * of each key, and of the last truncate, and an event at or before those is a repeat.
 */
export async function logEvents(merge: Merge, source: SourceRows): Promise<Intake> {
  const { session, dialect } = merge;
  const flagged = must(source.debezium).unavailable.map((at) => ({
    at,
    column: must(merge.sourceColumns[at]),
  }));
  const unavailable = flagged.map(({ column }) => column).filter((column) => column < merge.schema.length);
  const all = alignEvents(merge, source, 'log', {
    delete: "_op = 'delete'",
    ordinal: '_position',
    committedAt: '_committed_at',
    carry: ['_op', ...flagged.map(({ at, column }) => `u${at} AS u${column}`)],
  });
  const truncates = await session.query(
    `SELECT _ordinal, min(_at), count(*) FROM ${all.from} s WHERE _op = 'truncate' GROUP BY 1 ORDER BY 1`,
  );
  const keyed = await admitEvents(merge, {
    ...all,
    from: `(SELECT * FROM ${all.from} s WHERE _op <> 'truncate')`,
  });
  const counts = {
    sourceRows: truncates.reduce((total, [, , count]) => total + Number(count), keyed.rows + keyed.dropped),
    dropped: keyed.dropped,
  };
  if (merge.sequenceBy.length > 0) {
    if (truncates.length > 0)
      throw new VarveError(
        'invalid_value',
        'A truncate event has no value for sequence_by. Leave that option out.',
      );
    return {
      ...counts,
      admitted: { ...keyed, events: await fillUnavailable(merge, keyed.events, unavailable) },
      repeats: 0,
      state: [],
    };
  }

  const { memory } = await openMemory(merge, 'log-positions', [field('_varve_position', STRING)]);
  const position = `c${merge.schema.length}`;
  const truncatedAt = typeof memory.layout.note === 'string' ? memory.layout.note : '';
  const newTruncates = truncates.filter(([at]) => String(at) > truncatedAt);
  const flags = unavailable.map((column) => `u${column}`);
  const carried = [eventColumns(merge), ...flags].join(', ');
  const marksOf = async (rows: string): Promise<string> =>
    `(SELECT ${keyList(merge)}, max(${position}) AS _mark FROM ${await memory.recall(rows)} m GROUP BY ${keyList(merge)})`;
  const unseen = (rows: string, marks: string): Promise<string> =>
    session.materialize(
      `SELECT ${carried} FROM (
         SELECT s.*, row_number() OVER (PARTITION BY ${keyList(merge, 's.c')}, _ordinal, _delete ORDER BY _row DESC) AS _age
         FROM ${rows} s LEFT JOIN ${marks} m ON ${sameKey(merge, 's.c', 'm.c')}
         WHERE _ordinal > coalesce(_mark, '') AND _ordinal >= ${dialect.literal(truncatedAt, STRING)}) s WHERE _age = 1`,
    );

  const marks = await marksOf(keyed.events.from);
  const fresh = await unseen(keyed.events.from, marks);
  const freshRows = await countRows(session, fresh);
  if (freshRows < keyed.rows)
    await refuseLostReads(merge, { events: keyed.events.from, fresh, marks, truncatedAt });
  const parts = [fresh];
  if (newTruncates.length > 0) {
    const live = await liveKeys(merge);
    const deletes = newTruncates.map(([at = null, time = null]) => {
      const ordinal = dialect.literal(at, STRING);
      const values = [
        ...keysOnly(merge, merge.columns),
        'CAST(-1 AS BIGINT) AS _row',
        'TRUE AS _delete',
        `${ordinal} AS _ordinal`,
        `${dialect.literal(time, TIMESTAMP)} AS _at`,
      ];
      const keys = `SELECT ${keyList(merge)} FROM ${live} l UNION SELECT ${keyList(merge)} FROM ${fresh} f WHERE _ordinal < ${ordinal}`;
      return `SELECT ${[...values, ...flags.map((flag) => `FALSE AS ${flag}`)].join(', ')} FROM (${keys}) k`;
    });
    const truncated = `(${unionAll(deletes)})`;
    parts.push(await unseen(truncated, await marksOf(truncated)));
  }
  const events: Events = {
    ...all,
    from: `(${unionAll(parts.map((part) => `SELECT ${carried} FROM ${part} p`))})`,
  };

  const admitted = await admitEvents(merge, await fillUnavailable(merge, events, unavailable));
  const latest = (rows: string, column: string): string =>
    `(SELECT ${keysOnly(merge, merge.schema).join(', ')}, max(${column}) AS ${position} FROM ${rows} r GROUP BY ${keyList(merge)})`;
  const moved = freshRows > 0 || newTruncates.length > 0 || merge.options.reset_state === true;
  const update = memory.remember(latest(fresh, '_ordinal'), Math.min(freshRows, admitted.keys), {
    note: String(newTruncates.at(-1)?.[0] ?? truncatedAt),
    thin: (rows) => latest(rows, position),
  });
  return {
    ...counts,
    admitted,
    ...(merge.options.delete_missing && {
      keys: `(${unionAll([keyed, admitted].map(({ events: { from } }) => `SELECT ${keyList(merge)} FROM ${from} e`))})`,
    }),
    repeats: keyed.rows - freshRows,
    state: moved ? [update] : [],
    readsWholeTarget: newTruncates.length > 0,
  };
}

function keysOnly(merge: Merge, fields: Merge['columns']): string[] {
  const columns = columnsOf(fields);
  return named(
    nullRow(merge.dialect, fields).map((none, index) =>
      merge.keys.includes(index) ? must(columns[index]) : none,
    ),
  );
}

async function liveKeys(merge: Merge): Promise<string> {
  const { scope, session, transaction } = merge;
  const { slices } = await readTargetFiles(scope, transaction, await currentFiles(scope));
  return session.gather(
    scanRequest(transaction, slices),
    (rows) => `SELECT ${keyList(merge)} FROM ${rows} t WHERE ${isLive(merge, 'c')}`,
  );
}
