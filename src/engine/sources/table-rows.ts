import { detached, type Field, mapChildren, sameName } from '../../common/schema.js';
import type { Micros } from '../../common/time.js';
import { typeName } from '../../common/type-names.js';
import type { DataFile } from '../../formats/data-file.js';
import type { Table } from '../../formats/table.js';
import { computeChangelog } from '../reads/changelog/changelog.js';
import type { ChangeRows } from '../reads/changelog/result.js';
import type { ChangelogOptions, SnapshotReference } from '../requests/index.js';
import { byLocation, countLiveRows, liveSlices } from '../reads/scan/live-rows.js';
import { snapshotAt } from '../reads/scan/pin.js';
import type { Session } from '../sql/session.js';
import { named } from '../sql/columns.js';
import { fileMatcher, namesUsed } from '../sql/expressions/index.js';
import { type ColumnRules, findField } from './column-rules.js';
import { applyRules } from './conform-rows.js';
import { scanRows } from './files/parquet-rows.js';
import type { Reading } from './shaping/read-shaped.js';
import type { SourceRows } from './source-rows.js';

/** Another table's NOT NULL is its own rule, and no reason to make a new target refuse nulls. */
function loosened(column: Field): Field {
  const type = mapChildren(column.type, loosened);
  return {
    ...detached(column),
    type: type.kind === 'map' ? { ...type, key: { ...type.key, nullable: false } } : type,
    nullable: true,
  };
}

/** Statistics can speak for `where` only if it reads the table's columns as they are. */
function filteredFiles(
  { session: { dialect }, rules, shaping, now }: Reading,
  schema: readonly Field[],
): (file: DataFile) => boolean {
  const { where } = shaping.options;
  const isUnchanged = (name: string): boolean => {
    const column = findField(schema, name);
    return (
      column !== undefined &&
      sameName(shaping.renamed(column.name), name) &&
      !shaping.isDerived(name) &&
      typeName(rules.typeOf(name) ?? column.type) === typeName(column.type)
    );
  };
  if (where === undefined || !namesUsed(where, 'where').every(isUnchanged)) return () => false;
  const match = fileMatcher(where, schema, { dialect, now });
  return (file) => match(file) === 'none';
}

export async function readTableRows(
  reading: Reading,
  table: Table,
  at: SnapshotReference | undefined,
): Promise<SourceRows> {
  const { session, rules } = reading;
  const snapshot = await snapshotAt(table, at);
  const { schema, matching } = snapshot.metadata;
  const all = await snapshot.files();
  const isFilteredOut = filteredFiles(reading, schema);
  const files = all.filter((file) => !isFilteredOut(file)).sort(byLocation);
  const skipped = await countLiveRows(session, table.store, matching, all.filter(isFilteredOut));
  const live = await liveSlices(session, table.store, matching, files);
  const fields = schema.filter(({ name }) => !rules.excludes(name));
  const slices = live.map((slice, tag) => ({ ...slice, tag }));
  const { from } = await scanRows(session, { store: table.store, slices, fields, matching });
  return applyRules(
    session,
    { fields: fields.map(loosened), from, filtered: { failed: skipped, removed: skipped } },
    rules,
    files.map(({ location }) => location),
  );
}

export async function readChangelogRows(
  session: Session,
  table: Table,
  options: ChangelogOptions & { readonly now: Micros },
  rules: ColumnRules,
): Promise<SourceRows> {
  return readChangeRows(session, await computeChangelog(session, table, options), rules);
}

export async function readChangeRows(
  session: Session,
  { relation, orderBy }: ChangeRows,
  rules: ColumnRules,
): Promise<SourceRows> {
  const kept = relation.fields.flatMap((column, index) =>
    rules.excludes(column.name) ? [] : [{ column, index }],
  );
  const row = `CAST(row_number() OVER (ORDER BY ${orderBy}) AS BIGINT) - 1 AS _row`;
  // Stored, since rows that tie could be numbered otherwise at a second reading.
  const from = await session.materialize(
    `SELECT ${[...named(kept.map(({ index }) => `c${index}`)), row].join(', ')} FROM ${relation.from}`,
  );
  return applyRules(session, { fields: kept.map(({ column }) => loosened(column)), from }, rules);
}
