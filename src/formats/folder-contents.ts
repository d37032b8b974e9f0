import { VarveError } from '../common/errors.js';
import { parentOf } from '../storage/location.js';
import type { ObjectStore } from '../storage/object-store.js';
import { isOwnDataFile } from './data-file.js';
import { parseMetadataName } from './iceberg/files/metadata-file.js';
import type { FormatName } from './table.js';

// A vacuum takes the data files that no commit names for a crashed job's. These tests keep it from others' files.

const ROOT_MARKS = {
  delta: /^\/_delta_log\//,
  iceberg: /^\/metadata\/[^/]*\.metadata\.json(\.gz)?$/,
  hudi: /^\/\.hoodie\//,
};
const TABLE_MARK = /^(.*?)\/(?:_delta_log\/|_varve\/|metadata\/[^/]*\.metadata\.json(?:\.gz)?$)/;

/** Tells whether a file belongs to another table whose folder lies below `root`, given all files there. */
export function nestedTableTest(root: string, locations: readonly string[]): (location: string) => boolean {
  const tables = new Set(
    locations
      .flatMap((location) => TABLE_MARK.exec(location.slice(root.length))?.[1] || [])
      .map((path) => root + path),
  );
  return (location) => {
    for (let folder = parentOf(location); folder.length > root.length; folder = parentOf(folder)) {
      if (tables.has(folder)) return true;
    }
    return false;
  };
}

/** XTable and in-place conversions leave two formats over one set of files, and neither log knows the other's needs. */
export function requireSoleFormat(root: string, format: FormatName, locations: readonly string[]): void {
  for (const [other, mark] of Object.entries(ROOT_MARKS)) {
    const found = other !== format && locations.find((location) => mark.test(location.slice(root.length)));
    if (!found) continue;
    throw new VarveError(
      'unsupported_feature',
      `The table's folder also holds ${other} metadata, such as ${found}, whose files a vacuum could delete. ` +
        'Remove that metadata if it is no longer used.',
    );
  }
}

/** A new table must not take over files that are someone else's. */
export async function requireFreeFolder(store: ObjectStore, root: string): Promise<void> {
  const locations = (await store.list(root, { recursive: true })).map(({ location }) => location);
  const pathOf = (location: string): string => location.slice(root.length);
  const isTableFile = (location: string): boolean =>
    /^\/_delta_log\/\d{20}\.(json$|checkpoint\.)/.test(pathOf(location)) ||
    (ROOT_MARKS.iceberg.test(pathOf(location)) && parseMetadataName(location) !== undefined);
  // Another writer has just made the table, which the commit will find out.
  if (locations.some(isTableFile)) return;
  const isNested = nestedTableTest(root, locations);
  const isData = (location: string): boolean =>
    /\.(parquet|orc)$/.test(location) && !/\/[_.][^/=]*(\/|$)/.test(pathOf(location));
  const foreign = locations.find(
    (location) => isData(location) && !isOwnDataFile(location) && !isNested(location),
  );
  if (foreign === undefined) return;
  throw new VarveError(
    'table_exists',
    `${root} already holds data files, such as ${foreign}, but no table that Varve can open. A vacuum of a new ` +
      'table there would delete them. Name an empty folder, or for an Iceberg table its metadata file.',
  );
}
