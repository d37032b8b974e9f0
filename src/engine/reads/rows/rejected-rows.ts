import { mapConcurrently, REQUESTS_AT_ONCE } from '../../../common/collections.js';
import { field, type Field, LONG, STRING } from '../../../common/schema.js';
import type { NewFile } from '../../../formats/data-file.js';
import type { SnapshotInfo, Table } from '../../../formats/table.js';
import { baseName, joinLocation } from '../../../storage/location.js';
import type { ObjectInfo } from '../../../storage/object-store.js';
import type { EngineContext } from '../../context/context.js';
import { rejectedFolder } from '../../context/warehouse-layout.js';
import type { RejectedRange, SnapshotReference } from '../../requests/index.js';
import { type RowSet, withReadSession } from '../output/encoded-rows.js';
import { fileRowSet } from '../output/file-rows.js';
import { unlistedFile } from '../scan/live-rows.js';

// A commit's rejected rows lie in Parquet files that it names in an annotation. So they exist exactly if it does,
// and for as long. A purge may replace such a file or delete it, so the annotation holds nothing but names.

const REJECTED = 'varve.rejected';
// Just below the ids that Iceberg reserves.
const FIRST_FIELD_ID = 2147483400;

export const REJECTED_COLUMNS: readonly Field[] = [
  field('reason', STRING),
  field('detail', STRING),
  field('file', STRING),
  field('row_number', LONG),
  field('record', STRING),
  field('job_id', STRING),
];

/** In the files, they follow the table's own columns. */
export const STORED_REJECTED_COLUMNS: readonly Field[] = REJECTED_COLUMNS.map((column, index) => ({
  ...column,
  name: `_rejected_${column.name}`,
  id: FIRST_FIELD_ID + index,
}));

export function rejectedAnnotations(files: readonly NewFile[]): Record<string, string> {
  return { [REJECTED]: files.map(({ location }) => baseName(location)).join(',') };
}

export function rejectedLocations(tableLocation: string, commits: readonly SnapshotInfo[]): string[] {
  return commits
    .flatMap(({ annotations }) => annotations[REJECTED]?.split(',') ?? [])
    .filter((name) => /^[\w-][\w.-]*$/.test(name))
    .map((name) => joinLocation(rejectedFolder(tableLocation), name));
}

/** Those that no vacuum or purge has removed, oldest first. */
export async function rejectedFiles(
  { store, location }: Table,
  commits: readonly SnapshotInfo[],
): Promise<ObjectInfo[]> {
  const found = await mapConcurrently(rejectedLocations(location, commits), REQUESTS_AT_ONCE, (file) =>
    store.stat(file),
  );
  return found.filter((file) => file !== undefined);
}

/** The rows that the commits after `from`, up to `to`, set aside, in the order of the commits and their sources. */
export async function openRejectedRows(
  ctx: EngineContext,
  { table: reference, from, to }: RejectedRange & { readonly table: string },
  signal: AbortSignal,
): Promise<RowSet> {
  const table = await ctx.tables.open(reference);
  const ordinalOf = async (end: SnapshotReference | undefined): Promise<number | undefined> =>
    end === undefined ? undefined : (await table.resolve(String(end))).ordinal;
  const [after, last = Infinity] = [await ordinalOf(from), await ordinalOf(to)];
  const commits = (await table.history({ after })).filter(({ ordinal }) => ordinal <= last);
  return rejectedRowSet(ctx, table, commits, signal);
}

export async function rejectedRowSet(
  ctx: EngineContext,
  table: Table | undefined,
  commits: readonly SnapshotInfo[],
  signal: AbortSignal,
): Promise<RowSet> {
  const files = table ? await rejectedFiles(table, commits) : [];

  return withReadSession(ctx, signal, (session) =>
    fileRowSet(session, {
      store: table?.store ?? ctx.store,
      matching: 'name',
      files: files.map((file) => unlistedFile(file)),
      scanned: STORED_REJECTED_COLUMNS,
      shown: REJECTED_COLUMNS.map((column, index) => ({ field: column, index })),
      countKey: `rejected ${files.map(({ size }) => size).join()}`,
    }),
  );
}
