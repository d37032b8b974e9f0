import { createHash } from 'node:crypto';
import type { Field } from '../../../common/schema.js';
import type { Scalar } from '../../../common/values.js';
import type { ColumnBounds, DataFile, ParquetFile, RowDeletes } from '../../data-file.js';
import { encrypted, unsupported } from '../errors.js';
import { type ContentFile, type Entry, entryKey, FileContent, isVector } from '../manifests/manifest.js';
import type { SchemaView, Spec } from '../metadata/table-layout.js';
import type { TableState } from '../table-state.js';
import { fileBounds } from './file-bounds.js';
import { deletedPositions } from './position-deletes.js';

function requireReadable(file: ContentFile): void {
  if (file.key_metadata?.length) throw encrypted();
  const vector = file.content === FileContent.positionDeletes && isVector(file);
  if (vector || file.file_format.toLowerCase() === 'parquet') return;
  throw unsupported(
    `${file.file_format.toUpperCase()} ${file.content === FileContent.data ? 'data' : 'delete'} files`,
    `Rewrite them as Parquet (one is ${file.file_path}).`,
  );
}

/** Equal for two lists of the same delete files. */
export function deletesId(deletes: readonly Entry[]): string {
  if (deletes.length === 0) return '';
  return createHash('sha256').update(deletes.map(entryKey).sort().join('\n')).digest('base64url');
}

function rowDeletes(state: TableState, data: Entry, deletes: readonly Entry[]): RowDeletes {
  deletes.forEach(({ file }) => requireReadable(file));
  return {
    id: deletesId(deletes),
    positions: () => deletedPositions(state, data, deletes),
    equality: deletes
      .filter(({ file }) => file.content === FileContent.equalityDeletes)
      .map(({ file }) => ({
        file: { location: state.paths.locate(file.file_path), size: file.file_size_in_bytes },
        fields: state.layout.equalityFields(file.equality_ids ?? []),
      })),
  };
}

export class IcebergFile implements DataFile {
  readonly location: string;
  readonly size: number;
  readonly recordCount: number | undefined;
  readonly deletes: RowDeletes | undefined;
  readonly writeOrder: number;
  readonly partition: readonly Scalar[] | undefined;
  readonly lineage: ParquetFile['lineage'];
  private readonly spec: Spec;

  constructor(
    state: TableState,
    view: SchemaView,
    readonly entry: Entry,
    deletes: readonly Entry[],
  ) {
    const { file, specId, sequence } = entry;
    requireReadable(file);
    this.spec = state.layout.spec(specId);
    this.location = state.paths.locate(file.file_path);
    this.size = file.file_size_in_bytes;
    this.writeOrder = sequence;
    // Early imports recorded -1 for a count that they did not know.
    this.recordCount = file.record_count < 0 ? undefined : file.record_count;
    this.deletes = deletes.length > 0 ? rowDeletes(state, entry, deletes) : undefined;
    this.partition =
      specId === state.json['default-spec-id']
        ? view.partitionPlaces.map((place) => file.partition[place] ?? null)
        : undefined;
    const firstRowId = file.first_row_id ?? null;
    this.lineage = view.metadata.lineage && {
      firstRowId,
      version: firstRowId === null ? null : BigInt(sequence),
    };
  }

  constant(column: Field): Scalar | undefined {
    const place = this.spec.fields.findIndex(
      ({ json }) => json.transform === 'identity' && json['source-id'] === column.id,
    );
    return this.entry.file.partition[place];
  }

  bounds(column: Field): ColumnBounds {
    return fileBounds(this.entry.file, this.spec, column);
  }
}
