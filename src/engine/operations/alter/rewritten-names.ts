// A Delta table without column mapping knows a field by its name alone, so a rename that rewrites its files looks
// like a drop and an addition. The commit says what became of each field, for the flows that follow the table.

import type { FieldEdit, PathEdit } from '../../../formats/schema-edit.js';
import type { SnapshotInfo, TableMetadata } from '../../../formats/table.js';

const REWRITTEN_NAMES = 'varve.rewrittenNames';

/** For the commit that makes these edits and leaves the table as `after`. */
export function rewrittenNamesAnnotations(
  after: TableMetadata,
  edits: readonly FieldEdit[],
): Record<string, string> {
  const isUnmapped =
    after.matching === 'name' && after.schema.every(({ physicalName }) => physicalName === undefined);
  const moves = edits.flatMap((edit): PathEdit[] => {
    if (edit.kind === 'rename') return [{ kind: 'rename', formerPath: edit.formerPath, path: edit.path }];
    return edit.kind === 'drop' ? [{ kind: 'drop', formerPath: edit.formerPath }] : [];
  });
  return isUnmapped && moves.length > 0 ? { [REWRITTEN_NAMES]: JSON.stringify(moves) } : {};
}

/** Undefined for any other commit. One that has them changes no row. */
export function rewrittenNamesOf({ annotations }: SnapshotInfo): PathEdit[] | undefined {
  const text = annotations[REWRITTEN_NAMES];
  return text === undefined ? undefined : (JSON.parse(text) as PathEdit[]);
}
