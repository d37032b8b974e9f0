import { remember } from '../../common/collections.js';
import type { Field } from '../../common/schema.js';
import type { ObjectInfo } from '../../storage/object-store.js';
import type { ColumnsListener } from '../sources/column-rules.js';

/**
 * The columns of the files that a run has read. Files that are read together have null for a column that only
 * the others have, and a merge would write that null over a value that the file, read alone, leaves as it is.
 */
export class FileColumns {
  private readonly known = new Map<ObjectInfo, Set<string>>();

  listenerFor(files: readonly ObjectInfo[]): ColumnsListener {
    return (index, names) => {
      const file = files[index];
      if (!file) return;
      const columns = remember(this.known, file, () => new Set());
      for (const name of names) columns.add(name.toLowerCase());
    };
  }

  /** The leading files that merge together as they would one by one, as far as their columns are known. */
  mergeable(files: readonly ObjectInfo[], target: readonly Field[]): readonly ObjectInfo[] {
    const stored = new Set(target.map(({ name }) => name.toLowerCase()));
    let earlier: ReadonlySet<string> | undefined;
    for (const [index, file] of files.entries()) {
      const columns = this.known.get(file);
      if (!columns) continue;
      if (earlier && !mayFollow(earlier, columns, stored)) return files.slice(0, index);
      earlier = columns;
    }
    return files;
  }
}

/** A later file may only add columns that the target lacks too: until then they are null in any case. */
function mayFollow(
  earlier: ReadonlySet<string>,
  later: ReadonlySet<string>,
  stored: ReadonlySet<string>,
): boolean {
  return (
    [...earlier].every((name) => later.has(name)) &&
    [...later].every((name) => earlier.has(name) || !stored.has(name))
  );
}
