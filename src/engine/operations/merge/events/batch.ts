import { must } from '../../../../common/errors.js';
import { requireColumn } from '../../../../common/schema.js';
import { countRows } from '../../../sql/count-rows.js';
import { type Admitted, eventColumns } from './events.js';
import { columnAt, type Events, keyList, type Merge, oldestFirst } from '../bind/merge.js';

/** The events that count, each with `_n`: its place among its key's events, from 1. */
export interface Batch extends Events {
  readonly rows: number;
  /** No key has two events, so no window is needed. */
  readonly single: boolean;
}

/** Orders each key's events, and drops those that a later one supersedes. */
export async function orderBatch(merge: Merge, { events, rows, keys }: Admitted): Promise<Batch> {
  const { session, history } = merge;
  const key = keyList(merge);
  const keepsAll =
    history !== undefined &&
    (merge.orderBy.length > 0 || events.origin === 'changes' || events.origin === 'log');
  const dedupeBy = dedupeColumns(merge);
  if (rows === keys && (keepsAll || dedupeBy.length === 0)) {
    return {
      ...events,
      from: `(SELECT ${eventColumns(merge)}, 1 AS _n FROM ${events.from} s)`,
      rows,
      single: true,
    };
  }

  // Within a commit of a changelog, an addition beats a removal.
  const removalsFirst = events.origin === 'changes' ? ['(NOT _delete) NULLS FIRST'] : [];
  const order = [
    '_ordinal NULLS FIRST',
    ...removalsFirst,
    ...oldestFirst(merge, merge.orderBy),
    '_row NULLS FIRST',
  ];
  const newestFirst = order.map((term) => term.replace(/NULLS FIRST$/, 'DESC NULLS LAST')).join(', ');
  const newestOf = (from: string, partition: string): string =>
    `(SELECT ${eventColumns(merge)} FROM (
        SELECT s.*, row_number() OVER (PARTITION BY ${partition} ORDER BY ${newestFirst}) AS _age FROM ${from} s
      ) aged WHERE _age = 1)`;

  let { from } = events;
  if (!keepsAll) {
    const perCommit = history ? ', _ordinal' : '';
    // Which of a flow's commits share a batch is chance, so one never takes another's row for a duplicate.
    const dedupeWithin = events.origin === 'commits' ? ', _ordinal' : perCommit;
    if (dedupeBy.length > 0) from = newestOf(from, dedupeBy.join(', ') + dedupeWithin);
    from = newestOf(from, key + perCommit);
  }
  const single = !history || (!keepsAll && events.origin === 'rows');
  const place = single ? '1' : `row_number() OVER (PARTITION BY ${key} ORDER BY ${order.join(', ')})`;
  const ordered = await session.materialize(`SELECT ${eventColumns(merge)}, ${place} AS _n FROM ${from} s`);
  return { ...events, from: ordered, single, rows: keepsAll ? rows : await countRows(session, ordered) };
}

function dedupeColumns(merge: Merge): string[] {
  const fields = merge.sourceColumns.map((index) => columnAt(merge, index));
  return (merge.options.dedupe_keys ?? []).map((name) => {
    const index = must(merge.sourceColumns[requireColumn(fields, name, 'dedupe_keys', 'the source')]);
    return merge.dialect.comparable(`c${index}`, columnAt(merge, index).type);
  });
}
