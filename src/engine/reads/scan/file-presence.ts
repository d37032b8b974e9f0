import { mapConcurrently, remember, REQUESTS_AT_ONCE } from '../../../common/collections.js';
import { ignoring } from '../../../common/errors.js';
import type { DataFile, ParquetFile } from '../../../formats/data-file.js';
import type { ObjectStore } from '../../../storage/object-store.js';

/** Tells what a vacuum has left. */
export interface FilePresence {
  hasAll(files: readonly (ParquetFile | DataFile)[]): Promise<boolean>;
}

/** For a first attempt: most reads meet no missing file, and need not ask the store about each. */
export const ASSUME_PRESENT: FilePresence = { hasAll: () => Promise.resolve(true) };

/** Asks the store once for each file, delete files included. */
export function checkPresence(store: ObjectStore): FilePresence {
  const known = new Map<string, Promise<boolean>>();
  const exists = ({ location }: ParquetFile): Promise<boolean> =>
    remember(known, location, () => store.stat(location).then(Boolean));
  const isWhole = async (file: ParquetFile | DataFile): Promise<boolean> => {
    if (!(await exists(file))) return false;
    if (!('deletes' in file) || !file.deletes) return true;
    for (const equality of file.deletes.equality) if (!(await exists(equality.file))) return false;
    return (await unlessGone(file.deletes.positions())) !== undefined;
  };
  return {
    async hasAll(files) {
      let whole = true;
      await mapConcurrently(files, REQUESTS_AT_ONCE, async (file) => {
        if (whole && !(await isWhole(file))) whole = false;
      });
      return whole;
    },
  };
}

/** Undefined when what was asked for has been vacuumed or has expired. */
export function unlessGone<T>(reading: Promise<T>): Promise<T | undefined> {
  return reading.catch(ignoring('history_unavailable'));
}
