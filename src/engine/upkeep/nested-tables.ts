import { parentOf } from '../../storage/location.js';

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
