import { groupBy } from '../../../common/collections.js';
import { VarveError } from '../../../common/errors.js';
import { compareScalars } from '../../../common/values.js';
import type { ColumnBounds } from '../../data-file.js';
import { unsupported } from '../errors.js';
import {
  DELETE_PATH_ID,
  type Entry,
  FileContent,
  isVector,
  metric,
  partitionKey,
  referencedFile,
} from '../manifests/manifest.js';
import type { TableLayout } from '../metadata/table-layout.js';
import { recordedBounds } from './file-bounds.js';

const EVERYWHERE = 'all';

function mayMatch(left: ColumnBounds, right: ColumnBounds): boolean {
  if ((left.mayHaveNull && right.mayHaveNull) || (left.mayHaveNaN && right.mayHaveNaN)) return true;
  const below = ({ max }: ColumnBounds, { min }: ColumnBounds): boolean =>
    max !== undefined && min !== undefined && compareScalars(max, min) < 0;
  return left.mayHaveValue && right.mayHaveValue && !below(left, right) && !below(right, left);
}

function mayName(deletes: Entry, data: Entry): boolean {
  const path = Buffer.from(data.file.file_path);
  const lower = metric(deletes.file.lower_bounds, DELETE_PATH_ID);
  const upper = metric(deletes.file.upper_bounds, DELETE_PATH_ID);
  return !(lower && path.compare(lower) < 0) && !(upper && path.compare(upper) > 0);
}

/** Finds the delete files that reach a data file, by the spec's rules for scan planning. */
export class DeleteIndex {
  private readonly byScope: Map<string, Entry[]>;

  constructor(
    deletes: readonly Entry[],
    private readonly layout: TableLayout,
  ) {
    this.byScope = groupBy(deletes, (entry) => this.scopeOf(entry));
  }

  applyingTo(data: Entry): Entry[] {
    if (this.byScope.size === 0) return [];
    const applying = [`file ${data.file.file_path}`, `partition ${partitionKey(data)}`, EVERYWHERE].flatMap(
      (scope) => this.byScope.get(scope)?.filter((deletes) => this.reaches(deletes, data)) ?? [],
    );
    if (!applying.some(({ file }) => isVector(file))) return applying;
    return applying.filter(({ file }) => isVector(file) || file.content === FileContent.equalityDeletes);
  }

  private scopeOf(entry: Entry): string {
    const { content, equality_ids: ids, file_path: path } = entry.file;
    if (content === FileContent.positionDeletes) {
      const referenced = referencedFile(entry.file);
      return referenced === undefined ? `partition ${partitionKey(entry)}` : `file ${referenced}`;
    }
    if (content !== FileContent.equalityDeletes) {
      throw unsupported(
        `delete files of content type ${content}`,
        'Compact it with the engine that wrote them.',
      );
    }
    if (!ids?.length) {
      throw new VarveError('corrupt_table', `The equality delete file ${path} names no columns to compare.`);
    }
    const unpartitioned = this.layout
      .spec(entry.specId)
      .fields.every(({ json }) => json.transform === 'void');
    return unpartitioned ? EVERYWHERE : `partition ${partitionKey(entry)}`;
  }

  private reaches(deletes: Entry, data: Entry): boolean {
    if (deletes.file.content === FileContent.positionDeletes) {
      return deletes.sequence >= data.sequence && mayName(deletes, data);
    }
    return (
      deletes.sequence > data.sequence &&
      this.layout
        .equalityFields(deletes.file.equality_ids ?? [])
        .every((field) => mayMatch(recordedBounds(deletes.file, field), recordedBounds(data.file, field)))
    );
  }
}
