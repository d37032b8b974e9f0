import { lazy } from '../../../common/collections.js';
import { mapInTurns } from '../../../common/turns.js';
import type { Snapshot, SnapshotInfo, TableMetadata } from '../../table.js';
import { type Entry, isData } from '../manifests/manifest.js';
import { currentSnapshotId, type SnapshotRecord } from '../metadata/metadata.js';
import type { SchemaView } from '../metadata/table-layout.js';
import type { TableState } from '../table-state.js';
import { DeleteIndex } from './delete-index.js';
import { IcebergFile } from './iceberg-file.js';

export interface LiveEntries {
  readonly data: readonly Entry[];
  readonly deletes: readonly Entry[];
  readonly index: DeleteIndex;
}

export class IcebergSnapshot implements Snapshot {
  constructor(
    readonly state: TableState,
    readonly record: SnapshotRecord | undefined,
    readonly info: SnapshotInfo | undefined,
    private readonly asWritten = false,
  ) {}

  /** A schema change makes no snapshot, so the head shows the current schema, unless it is read `asWritten`. */
  get view(): SchemaView {
    const isHead = this.record?.id === currentSnapshotId(this.state.json);
    return this.state.layout.view(isHead && !this.asWritten ? undefined : this.record?.schemaId);
  }

  get metadata(): TableMetadata {
    return this.view.metadata;
  }

  readonly entries = lazy(async (): Promise<LiveEntries> => {
    const live = await this.state.liveEntries(await this.state.manifestsOf(this.record));
    const deletes = live.filter((entry) => !isData(entry));
    return { data: live.filter(isData), deletes, index: new DeleteIndex(deletes, this.state.layout) };
  });

  readonly files = lazy(async (): Promise<IcebergFile[]> => {
    const { data, index } = await this.entries();
    const { state, view } = this;
    return mapInTurns(data, (entry) => new IcebergFile(state, view, entry, index.applyingTo(entry)));
  });
}
