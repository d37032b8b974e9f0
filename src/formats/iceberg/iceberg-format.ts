import { baseName, parentOf } from '../../storage/location.js';
import type { ObjectStore } from '../../storage/object-store.js';
import type { ParquetIO, TableFormat } from '../format.js';
import type { Table } from '../table.js';
import type { TableDefinition, Transaction } from '../transaction.js';
import { FolderHome, homeAt } from './files/folder-home.js';
import { METADATA_FILE, readMetadataFile } from './files/metadata-file.js';
import { MetadataFolders } from './files/metadata-folders.js';
import { IcebergTable } from './iceberg-table.js';
import type { Metadata } from './metadata/metadata.js';
import { reachableLocation } from './table-paths.js';
import { SharedResources, TableState } from './table-state.js';
import { IcebergTransaction } from './write/iceberg-transaction.js';
import { firstMetadata } from './write/new-table.js';

/** The table's folder, going by where one of its metadata files lies. */
function rootOf(metadataFile: string, { json }: Metadata): string {
  const folder = parentOf(metadataFile);
  const elsewhere = reachableLocation(json.properties['write.metadata.path'] ?? '') === folder;
  if (baseName(folder) === 'metadata' && !elsewhere) return parentOf(folder);
  return reachableLocation(json.location) ?? folder;
}

/** Iceberg tables without a catalog. */
export class IcebergFormat implements TableFormat {
  private readonly store: ObjectStore;
  private readonly folders: MetadataFolders;
  private readonly shared: SharedResources;

  constructor({ store, parquet }: { readonly store: ObjectStore; readonly parquet: ParquetIO }) {
    this.store = store;
    this.folders = new MetadataFolders(store);
    this.shared = new SharedResources(parquet);
  }

  async open(location: string): Promise<Table | undefined> {
    if (METADATA_FILE.test(location)) return this.openMetadataFile(location);
    const head = await this.folders.head(location);
    return head && new IcebergTable(homeAt(this.folders, this.stateOf(head.metadata, location), head));
  }

  async create(location: string, definition: TableDefinition): Promise<Transaction> {
    await this.store.authorize(location);

    const metadata = firstMetadata(location, definition);
    return new IcebergTransaction(new FolderHome(this.folders, this.stateOf(metadata, location)));
  }

  private async openMetadataFile(location: string): Promise<Table | undefined> {
    if (!(await this.store.stat(location))) return undefined;
    const metadata = await readMetadataFile(this.store, location);
    return new IcebergTable({
      state: this.stateOf(metadata, rootOf(location, metadata)),
      readOnly:
        "it was opened by one metadata file. Name the table's folder, or its catalog, to write to it.",
    });
  }

  private stateOf(metadata: Metadata, root: string): TableState {
    return new TableState(metadata, root, this.store, this.shared);
  }
}
