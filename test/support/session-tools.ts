import { randomUUID } from 'node:crypto';
import { field, mapChildren } from '../../src/common/schema.js';
import { parseTypeName } from '../../src/common/type-names.js';
import { naturalField } from '../../src/engine/runtimes/parquet/stored-schema.js';

export const RULES = { storesPartitionColumns: true, compression: 'zstd', targetFileBytes: 128 << 20 };

export function columns(types: Record<string, string>) {
  return Object.entries(types).map(([name, type]) => field(name, parseTypeName(type)));
}

/** Numbers the fields from 1, depth first. */
export function withIds(fields) {
  let last = 0;
  const number = (each) => ({ ...each, id: ++last, type: mapChildren(each.type, number) });
  return fields.map(number);
}

/** Helpers over an open session. `place` gives `{engine, parquet, store, folder}`. */
export function sessionTools(place, session) {
  const newFolder = () => `${place().folder}/${randomUUID()}`;
  const stored = async (fields, rows, name = 'data.parquet') => {
    const location = `${newFolder()}/${name}`;
    await place().store.write(location, await place().parquet.encode(fields, rows));
    return { location };
  };
  const scan = (slices, fields, options = {}) =>
    session().scan({ store: place().store, slices, fields, matching: 'name', ...options });
  const write = (rows, options = {}) => {
    const folder = newFolder();
    const request = {
      store: place().store,
      rows,
      partitionFields: [],
      rules: RULES,
      folderFor: () => folder,
    };
    return session().writeFiles({ ...request, ...options });
  };
  const read = async (files, fields, matching = 'name') =>
    (
      await Promise.all(files.map((file) => place().parquet.read(place().store, file, fields, matching)))
    ).flat();
  const relation = async (fields, rows) => scan([{ file: await stored(fields, rows) }], fields);
  return { newFolder, stored, scan, write, read, relation };
}

/** The file's own columns, all nullable. Scan them with `name` matching. */
export async function parquetFields(session, store, { location }) {
  const footer = await session.files.footer(store, await store.stat(location), session.signal);
  return footer.layout.columns.map((column) => naturalField(column));
}
