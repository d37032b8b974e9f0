import { groupBy } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import { subtractPositions } from '../../../common/positions.js';
import type { DataFile } from '../../../formats/data-file.js';
import type { ColumnMatching, FileChange } from '../../../formats/table.js';
import type { ObjectStore } from '../../../storage/object-store.js';
import type { Session } from '../../sql/session.js';
import { type DataSlice, deletedRows, knownRowCount, liveSlice } from './live-rows.js';

/** What one commit did to rows, carried-over ones included. No slice is known to be empty. */
export interface ChangedRows {
  readonly removed: readonly DataSlice[];
  readonly added: readonly DataSlice[];
}

/** For each list of file changes, its rows. Of a file that stays, only newly deleted or restored rows count. */
export async function changedRows(
  session: Session,
  store: ObjectStore,
  matching: ColumnMatching,
  commits: readonly (readonly FileChange[])[],
): Promise<ChangedRows[]> {
  const states = [...new Set(commits.flat().flatMap(statesOf))];
  const positions = await deletedRows(session, store, matching, states);
  const deleted = new Map(states.map((file, index) => [file, must(positions[index])]));

  const onlyIn = (file: DataFile | undefined, other: DataFile | undefined): DataSlice[] => {
    if (!file) return [];
    const own = must(deleted.get(file));
    const slice = other
      ? { file, only: subtractPositions(must(deleted.get(other)), own) }
      : liveSlice(file, own);
    return knownRowCount(slice) === 0 ? [] : [slice];
  };
  return commits.map((changes) => ({
    removed: changes.flatMap(({ before, after }) => onlyIn(before, after)),
    added: changes.flatMap(({ before, after }) => onlyIn(after, before)),
  }));
}

export function statesOf({ before, after }: FileChange): DataFile[] {
  return [before, after].filter((file) => file !== undefined);
}

/** The changes that lead from one snapshot's files to another's. */
export function fileChangesBetween(start: readonly DataFile[], end: readonly DataFile[]): FileChange[] {
  const unmatched = groupBy(start, (file) => file.location);
  const changes = end
    .map((after): FileChange => ({ before: unmatched.get(after.location)?.pop(), after }))
    .filter(({ before, after }) => !before || before.deletes?.id !== after?.deletes?.id);
  return [...changes, ...[...unmatched.values()].flat().map((before) => ({ before }))];
}
