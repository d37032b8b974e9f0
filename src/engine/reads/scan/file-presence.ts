import { mapConcurrently } from '../../../common/collections.js';
import { hasCode } from '../../../common/errors.js';
import type { DataFile, ParquetFile } from '../../../formats/data-file.js';
import type { ObjectStore } from '../../../storage/object-store.js';

const PARALLEL_CHECKS = 16;

/** Tells what a vacuum has left. */
export interface FilePresence {
  hasAll(files: readonly (ParquetFile | DataFile)[]): Promise<boolean>;
}

/** For a first attempt: most reads meet no missing file, and need not ask the store about each. */
export const ASSUME_PRESENT: FilePresence = { hasAll: () => Promise.resolve(true) };

/** Asks the store once for each file, delete files included. */
export function checkPresence(store: ObjectStore): FilePresence {
  const known = new Map<string, Promise<boolean>>();
  const exists = ({ location }: ParquetFile): Promise<boolean> => {
    const answer = known.get(location) ?? store.stat(location).then(Boolean);
    known.set(location, answer);
    return answer;
  };
  const isWhole = async (file: ParquetFile | DataFile): Promise<boolean> => {
    if (!(await exists(file))) return false;
    if (!('deletes' in file) || !file.deletes) return true;
    for (const equality of file.deletes.equality) if (!(await exists(equality.file))) return false;
    return (await unlessGone(file.deletes.positions())) !== undefined;
  };
  return {
    async hasAll(files) {
      let whole = true;
      await mapConcurrently(files, PARALLEL_CHECKS, async (file) => {
        if (whole && !(await isWhole(file))) whole = false;
      });
      return whole;
    },
  };
}

/** Undefined when what was asked for has been vacuumed or has expired. */
export async function unlessGone<T>(reading: Promise<T>): Promise<T | undefined> {
  try {
    return await reading;
  } catch (error) {
    if (hasCode(error, 'history_unavailable')) return undefined;
    throw error;
  }
}
