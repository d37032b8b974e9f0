// Partial updates. An event that gives no value for a column has a null there, and inherits the key's previous one.
// The nulls that it does mean are listed in one more column of text, by the ids of their slots: a slot is a column,
// or a member of a struct. So one rule serves `ignore_nulls` and `ignore_missing`, and events can be remembered
// as they came, whatever columns the table gains later.
//
// 1. Number a key's lives: each delete starts a new one.
// 2. For each slot, find the life's last event so far that sets it.
// 3. Put the structs together again. A slot that no event has set takes what the key held before.
//
// (A, X), then (B, null), then a delete, then (null, Y) are filled as (A, X), (B, X), and (null, Y).

import { type Field, sameName, STRING } from '../../../../common/schema.js';
import { defaultRow } from '../../../commit/column-rules.js';
import type { SourceRows } from '../../../sources/source-rows.js';
import { allOf, anyOf, columnsOf, declared } from '../../../sql/columns.js';
import { columnAt, keyList, type Merge } from '../bind/merge.js';
import { withValues } from '../bind/row-values.js';

/** In place of the list, for an event that inherits nothing. */
export const WHOLE = "'*'";

interface Slot {
  /** Survives renames. */
  readonly id: string;
  /** For the SQL columns that describe it. */
  readonly alias: string;
  readonly field: Field;
  readonly members: readonly Slot[];
}

/** The columns that may inherit, by their indexes. */
function slotsOf(merge: Merge): [number, Slot][] {
  const slot = (field: Field, alias: string, above: readonly unknown[]): Slot => {
    // Delta gives ids only with column mapping, and then keeps the old names as physical ones.
    const path = [
      ...above,
      merge.transaction.format === 'iceberg' ? field.id : (field.physicalName ?? field.name),
    ];
    const members = field.type.kind === 'struct' ? field.type.fields : [];
    return {
      id: merge.dialect.literal(JSON.stringify(path), STRING),
      alias,
      field,
      members: members.map((member, at) => slot(member, `${alias}_${at}`, path)),
    };
  };
  return merge.supplied
    .filter((index) => !merge.keys.includes(index) && !merge.sequenceBy.includes(index))
    .map((index) => [index, slot(columnAt(merge, index), String(index), [])]);
}

/** The list of the nulls that a row of the source means. `values` are its columns, by `Merge.columns`. */
export function meantNulls(merge: Merge, { absent = [] }: SourceRows, values: readonly string[]): string {
  const { dialect, options, ignoresNulls, lacking } = merge;
  const flagOf = (names: readonly string[]): string[] =>
    absent
      .filter(
        ({ path }) =>
          path.length === names.length && path.every((name, at) => sameName(name, names[at] ?? '')),
      )
      .map(({ flag }) => `NOT coalesce(${flag}, FALSE)`);
  const listed = (
    { id, field, members }: Slot,
    value: string,
    names: readonly string[],
    within: string[],
  ): string[] => {
    const path = [...names, field.name];
    const meant = allOf([...within, `${value} IS NULL`, ...(options.ignore_missing ? flagOf(path) : [])]);
    return [
      `CASE WHEN ${meant} THEN ${id} END`,
      ...members.flatMap((member) =>
        listed(member, dialect.member(value, member.field.name), path, [`${value} IS NOT NULL`]),
      ),
    ];
  };
  const ids = slotsOf(merge)
    .filter(([index]) => !ignoresNulls.includes(index) && !lacking.includes(index))
    .flatMap(([index, slot]) => listed(slot, values[index] ?? 'NULL', [], []));
  return `concat_ws(${["''", "''", ...ids].join(', ')})`;
}

interface Setter {
  readonly slot: Slot;
  readonly value: string;
  /** Whether the event gives the slot a value, or means its null. */
  readonly sets: string;
}

/** Every slot of the event `c0…`, whose list of nulls is `nulls`. */
export function settersOf(merge: Merge, nulls: string): Setter[] {
  const visit = (slot: Slot, value: string, above: readonly string[]): Setter[] => {
    const meant = [...above, `instr(${nulls}, ${slot.id}) > 0`];
    return [
      { slot, value, sets: `(NOT _delete AND ${anyOf([`${value} IS NOT NULL`, ...meant])})` },
      ...slot.members.flatMap((member) =>
        visit(member, merge.dialect.member(value, member.field.name), meant),
      ),
    ];
  };
  return slotsOf(merge).flatMap(([index, slot]) =>
    visit(slot, `c${index}`, [`coalesce(${nulls}, ${WHOLE}) = ${WHOLE}`]),
  );
}

/** Phases 1 and 2, as steps that end in `inherited`. `order` is an `ORDER BY` list for one key's events. */
export function inheritanceSteps(
  merge: Merge,
  events: string,
  nulls: string,
  order: string,
): Record<string, string> {
  const soFar = (partition: string): string =>
    `PARTITION BY ${partition} ORDER BY ${order} ROWS UNBOUNDED PRECEDING`;
  const last = (value: string): string =>
    `${merge.dialect.lastNotNull(value)} OVER (${soFar(`${keyList(merge)}, _life`)})`;
  const columns = settersOf(merge, nulls).map(({ slot: { alias, members }, value, sets }) =>
    declared({
      [`is_null_${alias}`]: last(`CASE WHEN ${sets} THEN ${value} IS NULL END`),
      ...(members.length === 0 && { [`last_${alias}`]: last(value) }),
    }),
  );
  return {
    lives: `SELECT *, count(CASE WHEN _delete THEN 1 END) OVER (${soFar(keyList(merge))}) AS _life FROM ${events} event`,
    inherited: `SELECT ${['*', ...columns].join(', ')} FROM lives`,
  };
}

/**
 * Phase 3: the filled columns of a row of `inherited`, by the schema. Where `hasStored` holds, the key's first life
 * goes on from the row `target_0…`. A delete stays as it is.
 */
export function filledRow(merge: Merge, hasStored = 'FALSE'): string[] {
  const { dialect, schema, options } = merge;
  const filled = ({ alias, field, members }: Slot, before: string): string => {
    const parts = members.map(
      (member) => [member.field.name, filled(member, dialect.member(before, member.field.name))] as const,
    );
    const value =
      members.length > 0 ? `CAST(${dialect.struct(parts)} AS ${dialect.type(field.type)})` : `last_${alias}`;
    return `CASE WHEN is_null_${alias} IS NULL THEN ${before} WHEN NOT is_null_${alias} THEN ${value} END`;
  };
  // As when the source lacks a column, a member that a new key's record leaves out takes the column's default.
  const defaults = defaultRow(
    merge.scope,
    merge.transaction,
    new Set(options.ignore_missing ? [] : schema.keys()),
  );
  const before = withValues(
    defaults,
    columnsOf(schema, 'target_'),
    hasStored === 'FALSE' ? hasStored : `_life = 0 AND ${hasStored}`,
  );
  const values = slotsOf(merge).map(
    ([index, slot]) => [index, filled(slot, before[index] ?? 'NULL')] as const,
  );
  return withValues(columnsOf(schema), new Map(values), 'NOT _delete');
}
