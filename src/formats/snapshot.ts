import type { JsonObject } from '../common/json.js';
import type { Field } from '../common/schema.js';
import type { Micros } from '../common/time.js';
import type { DataFile, PartitionField } from './data-file.js';

export type FormatName = 'delta' | 'iceberg';

export interface SnapshotInfo {
  readonly id: string;
  readonly ordinal: number;
  /** Absent on a table's first snapshot. The parent itself may have expired. */
  readonly parentId?: string;
  readonly timestamp: Micros;
  readonly operation: string;
  /** The format's own figures, shown to users as they are. */
  readonly summary: JsonObject;
  /** The `varve.*` entries that were stored with the commit. */
  readonly annotations: Readonly<Record<string, string>>;
  /** Set when the commit put an earlier snapshot's rows back: that snapshot's ordinal. */
  readonly restoredOrdinal?: number;
}

/**
 * How a file's columns are found. `id`: by field id, and by `mappedNames` in a file that has no ids.
 * `name`: by physical name, or name, at every level.
 */
export type ColumnMatching = 'id' | 'name';

/** The columns in which rewritten rows carry their identity: Delta row tracking, Iceberg row lineage. */
export interface LineageColumns {
  readonly rowId: Field;
  readonly rowVersion: Field;
}

export interface TableMetadata {
  readonly schema: readonly Field[];
  readonly matching: ColumnMatching;
  readonly partitionFields: readonly PartitionField[];
  readonly properties: Readonly<Record<string, string>>;
  readonly comment: string | undefined;
  readonly lineage: LineageColumns | undefined;
}

export interface Snapshot {
  /** Undefined only for an Iceberg table that has no snapshot yet. */
  readonly info: SnapshotInfo | undefined;
  readonly metadata: TableMetadata;
  files(): Promise<readonly DataFile[]>;
}
