import { groupBy, sumOf } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import type { ChangeKind } from '../../requests/index.js';

/** A row that one commit added (`sign` 1) or removed (-1). Equal rows of one commit have cancelled. */
export interface SignedRow {
  readonly step: number;
  readonly sign: number;
  /** The row, as JSON. */
  readonly json: string;
  /** For each column, text that is equal only for equal values. */
  readonly values: readonly string[];
  /** In a history, as JSON. An open version's end is `null`. */
  readonly period?: { readonly start: string; readonly end: string } | undefined;
}

export interface KeyEvent {
  readonly step: number;
  readonly change: ChangeKind;
  readonly row: SignedRow;
  readonly before?: SignedRow | undefined;
  readonly period?: SignedRow['period'];
}

/** A commit's removals pair with its additions, in the order of the rows. */
export function commitEvents(rows: readonly SignedRow[]): KeyEvent[] {
  return [...groupBy(rows, ({ step }) => step)].flatMap(([step, own]) => {
    const [removed, added] = [own.filter(({ sign }) => sign < 0), own.filter(({ sign }) => sign > 0)];
    return [
      ...added.map((row, at): KeyEvent => ({
        step,
        change: removed[at] ? 'update' : 'insert',
        row,
        before: removed[at],
      })),
      ...removed.slice(added.length).map((row): KeyEvent => ({ step, change: 'delete', row })),
    ];
  });
}

/**
 * The versions that the table holds now, for `rows` in the order of their periods. One that nothing follows at its
 * end is followed by a delete.
 *
 * Closing or renumbering a version writes its row again. So a version belongs to the last commit that brought its
 * start with its values (the columns at `data`), and a delete to the last that brought its end.
 */
export function versionEvents(rows: readonly SignedRow[], data: readonly number[]): KeyEvent[] {
  const versions = [...groupBy(rows, ({ values }) => JSON.stringify(values)).values()].flatMap((copies) =>
    copies.filter(({ sign }) => sign > 0).slice(0, net(copies)),
  );
  const madeBy = lastBringing(rows, ({ period, values }) =>
    JSON.stringify([period?.start, data.map((index) => values[index])]),
  );
  const endedBy = lastBringing(rows, ({ period }) => must(period).end);
  return versions.flatMap((row, at): KeyEvent[] => {
    const { start, end } = must(row.period);
    const before = versions[at - 1]?.period?.end === start ? versions[at - 1] : undefined;
    const next = versions[at + 1]?.period?.start ?? 'null';
    const version: KeyEvent = {
      step: madeBy(row),
      change: before ? 'update' : 'insert',
      row,
      before,
      period: row.period,
    };
    if (end === 'null' || end === next) return [version];
    return [version, { step: endedBy(row), change: 'delete', row, period: { start: end, end: next } }];
  });
}

function net(rows: readonly SignedRow[]): number {
  return sumOf(rows, ({ sign }) => sign);
}

/** For a row, the last step that added more rows of its identity than it removed. */
function lastBringing(
  rows: readonly SignedRow[],
  identityOf: (row: SignedRow) => string,
): (row: SignedRow) => number {
  const alike = groupBy(rows, identityOf);
  return (row) =>
    [...groupBy(must(alike.get(identityOf(row))), ({ step }) => step)].reduce(
      (last, [step, own]) => (net(own) > 0 ? Math.max(last, step) : last),
      0,
    );
}
