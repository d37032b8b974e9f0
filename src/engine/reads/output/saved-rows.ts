import { sumOf } from '../../../common/collections.js';
import { type Field, field } from '../../../common/schema.js';
import {
  type ColumnDescription,
  describeSchema,
  parseTypeName,
  typeName,
} from '../../../common/type-names.js';
import type { DataFile, NewFile } from '../../../formats/data-file.js';
import { baseName, joinLocation } from '../../../storage/location.js';
import { type ObjectStore, readIfPresent } from '../../../storage/object-store.js';
import type { EngineContext } from '../../context/context.js';
import type { Relation, Session } from '../../sql/session.js';
import { unlistedFile } from '../scan/live-rows.js';
import { type RowSet, withReadSession } from './encoded-rows.js';
import { fileRowSet } from './file-rows.js';

// The leading underscore makes Parquet readers that are given the folder skip it.
const MANIFEST = '_rows.json';
const FILE_BYTES = 64 * 2 ** 20;

interface Manifest {
  readonly schema: readonly ColumnDescription[];
  /** In the order of the rows. */
  readonly files: readonly { readonly name: string; readonly size: number; readonly rows: number }[];
}

/** All nullable and without ids, and under their own names unless Parquet readers could confuse those. */
function storedFields(columns: readonly ColumnDescription[]): Field[] {
  const names = new Set(columns.map(({ name }) => name.toLowerCase()));
  return columns.map(({ name, type }, index) =>
    field(names.size === columns.length ? name : `c${index}`, parseTypeName(type)),
  );
}

/** Replaces whatever the folder holds with the rows, as Parquet. No file for no rows. */
export async function writeParquetFolder(
  session: Session,
  { fields, from }: Relation,
  store: ObjectStore,
  folder: string,
  orderBy?: string,
): Promise<NewFile[]> {
  await store.delete([joinLocation(folder, MANIFEST)]);
  await store.delete((await store.list(folder)).map(({ location }) => location));
  return session.writeFiles({
    store,
    rows: { from, fields: storedFields(fields.map(({ name, type }) => ({ name, type: typeName(type) }))) },
    orderBy,
    partitionFields: [],
    // Only a single file keeps an exact order.
    rules: {
      storesPartitionColumns: true,
      compression: 'zstd',
      targetFileBytes: orderBy ? Infinity : FILE_BYTES,
    },
    folderFor: () => folder,
  });
}

/** Keeps a result in a folder of its own, and gives the number of rows. The manifest comes last: it is all or nothing. */
export async function saveRows(
  session: Session,
  relation: Relation,
  store: ObjectStore,
  folder: string,
  orderBy?: string,
): Promise<number> {
  const written = await writeParquetFolder(session, relation, store, folder, orderBy);
  const files = written.map(({ location, size, recordCount }) => ({
    name: baseName(location),
    size,
    rows: recordCount,
  }));
  const manifest: Manifest = { schema: describeSchema(relation.fields), files };
  await store.write(joinLocation(folder, MANIFEST), JSON.stringify(manifest));
  return sumOf(files, ({ rows }) => rows);
}

async function readManifest(store: ObjectStore, folder: string): Promise<Manifest | undefined> {
  const content = await readIfPresent(store, joinLocation(folder, MANIFEST));
  return content && (JSON.parse(content.toString()) as Manifest);
}

/** The Parquet files, in the order of their rows. */
export async function savedFiles(store: ObjectStore, folder: string): Promise<string[]> {
  const manifest = await readManifest(store, folder);
  return manifest?.files.map(({ name }) => joinLocation(folder, name)) ?? [];
}

function dataFiles(folder: string, files: Manifest['files']): DataFile[] {
  return files.map(({ name, size, rows }) =>
    unlistedFile({ location: joinLocation(folder, name), size }, rows),
  );
}

/** For queries, on any engine. */
export async function scanSavedRows(session: Session, store: ObjectStore, folder: string): Promise<Relation> {
  const content = await store.read(joinLocation(folder, MANIFEST));
  const { schema, files } = JSON.parse(content.toString()) as Manifest;
  const slices = dataFiles(folder, files).map((file) => ({ file }));
  return session.scan({ store, slices, fields: storedFields(schema), matching: 'name' });
}

/** Undefined when nothing is saved there. */
export async function openSavedRows(
  ctx: EngineContext,
  folder: string,
  signal?: AbortSignal,
): Promise<RowSet | undefined> {
  const manifest = await readManifest(ctx.store, folder);
  if (!manifest) return undefined;
  const { schema, files } = manifest;
  return withReadSession(ctx, signal, (session) =>
    fileRowSet(session, {
      store: ctx.store,
      matching: 'name',
      files: dataFiles(folder, files),
      scanned: storedFields(schema),
      shown: schema.map(({ name, type, nullable }, index) => ({
        field: field(name, parseTypeName(type), nullable),
        index,
      })),
      countKey: folder,
    }),
  );
}
