import { mapConcurrently, REQUESTS_AT_ONCE, sumOf } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import { NO_POSITIONS, type Positions, unionPositions } from '../../../common/positions.js';
import type { DataFile } from '../../../formats/data-file.js';
import type { ColumnMatching } from '../../../formats/table.js';
import type { ObjectStore } from '../../../storage/object-store.js';
import type { Session } from '../../sql/session.js';
import { equalityDeletedRows } from './equality-deletes.js';
import { countSlices, type DataSlice } from './slices.js';

/** Each file's deleted rows, however they are recorded. */
export async function deletedRows(
  session: Session,
  store: ObjectStore,
  matching: ColumnMatching,
  files: readonly DataFile[],
): Promise<Positions[]> {
  if (files.every((file) => !file.deletes)) return files.map(() => NO_POSITIONS);
  const byPosition = await mapConcurrently(
    files,
    REQUESTS_AT_ONCE,
    async (file) => file.deletes?.positions() ?? NO_POSITIONS,
  );
  const byValue = await equalityDeletedRows(session, store, matching, files);
  return byPosition.map((positions, index) => unionPositions([positions, must(byValue[index])]));
}

/** One slice a file, in order. */
export async function liveSlices(
  session: Session,
  store: ObjectStore,
  matching: ColumnMatching,
  files: readonly DataFile[],
): Promise<DataSlice[]> {
  const deleted = await deletedRows(session, store, matching, files);
  return files.map((file, index) => liveSlice(file, must(deleted[index])));
}

export function liveSlice(file: DataFile, deleted: Positions): DataSlice {
  return deleted.length > 0 ? { file, except: deleted } : { file };
}

export async function countLiveRows(
  session: Session,
  store: ObjectStore,
  matching: ColumnMatching,
  files: readonly DataFile[],
): Promise<number> {
  const slices = await liveSlices(session, store, matching, files);
  return sumOf(await countSlices(session, store, slices), (count) => count);
}
