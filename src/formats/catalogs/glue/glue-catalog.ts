import { LRUCache } from 'lru-cache';
import { mapConcurrently } from '../../../common/collections.js';
import { refuseRequest, VarveError } from '../../../common/errors.js';
import type { ObjectStore } from '../../../storage/object-store.js';
import { DeltaFormat } from '../../delta/delta-format.js';
import { requireFreeFolder } from '../../folder-contents.js';
import { type Catalog, dottedName, type TableName } from '../../format.js';
import { readMetadataFile } from '../../iceberg/files/metadata-file.js';
import { IcebergTable } from '../../iceberg/iceberg-table.js';
import { type Metadata, metadataBytes } from '../../iceberg/metadata/metadata.js';
import { requireReachable } from '../../iceberg/table-paths.js';
import { SharedResources, TableState } from '../../iceberg/table-state.js';
import { IcebergTransaction } from '../../iceberg/write/iceberg-transaction.js';
import { firstMetadata } from '../../iceberg/write/new-table.js';
import type { Properties } from '../../table-properties.js';
import type { FormatName, Table } from '../../table.js';
import type { TableDefinition, Transaction } from '../../transaction.js';
import { type CatalogOptions, deltaLocation } from '../access/catalog-settings.js';
import { TableStores } from '../access/table-stores.js';
import { GlueClient, type GlueTable } from './glue-client.js';
import { deltaEntry, deltaLocationOf, formatOf, metadataFileOf, syncedDeltaEntry } from './glue-entries.js';
import { GlueHome } from './glue-home.js';

/** Glue folds names to lower case. */
function nameOf(namespace: string, name: string): TableName {
  if (namespace.includes('.')) refuseRequest('Glue has one level of databases. Name catalog.database.table.');
  return { namespace: namespace.toLowerCase(), name: name.toLowerCase() };
}

function withCommit(transaction: Transaction, commit: Transaction['commit']): Transaction {
  const { format, location, store, metadata, rules, rewrite } = transaction;
  const folderFor = transaction.folderFor.bind(transaction);
  return { format, location, store, metadata, rules, rewrite, folderFor, commit };
}

/** Delta and Iceberg tables in Glue's Data Catalog, through Glue's own API. */
export class GlueCatalog implements Catalog {
  private readonly client: GlueClient;
  private readonly stores: TableStores;
  private readonly store: ObjectStore;
  private readonly delta: DeltaFormat;
  private readonly shared: SharedResources;
  private readonly parsed = new LRUCache<string, { file: string; metadata: Metadata }>({
    maxSize: 128 * 2 ** 20,
    sizeCalculation: ({ metadata }) => metadataBytes(metadata),
  });

  constructor(name: string, properties: Properties, options: CatalogOptions) {
    this.client = new GlueClient(name, properties, options.s3);
    this.stores = new TableStores(name, properties, options);
    this.store = this.stores.storeFor('', { properties });
    this.delta = new DeltaFormat({ store: this.store, parquet: options.parquet });
    this.shared = new SharedResources(options.parquet);
  }

  async open(namespace: string, name: string): Promise<Table | undefined> {
    const table = nameOf(namespace, name);
    const entry = await this.client.table(table);
    if (!entry) return undefined;
    if (formatOf(entry) !== 'delta') return new IcebergTable(await this.homeOf(table, entry));
    return this.delta.open(deltaLocation(deltaLocationOf(entry)), {
      store: this.store,
      wrap: (transaction) => this.syncing(table, entry, transaction),
    });
  }

  /** The table and a missing database are registered only with the first commit. */
  async create(
    namespace: string,
    name: string,
    definition: TableDefinition,
    format?: FormatName,
  ): Promise<Transaction> {
    const table = nameOf(namespace, name);
    const entry = await this.client.table(table);
    if (entry && formatOf(entry) === 'delta') {
      if (format === 'iceberg')
        throw new VarveError(
          'table_exists',
          `${dottedName(table)} is registered as a Delta table. Choose another name.`,
        );
      // A Delta table's entry comes before its log, so a job that was cut short finds its own entry here.
      const location = deltaLocation(deltaLocationOf(entry));
      await requireFreeFolder(this.store, location);
      return this.delta.create(location, definition);
    }
    const database = await this.client.database(table.namespace);
    const location = this.stores.newLocation(table.namespace, database?.LocationUri, table.name);
    if (format === 'delta') return this.registering(table, await this.delta.create(location, definition));

    return new IcebergTransaction(this.homeAt(table, firstMetadata(location, definition)));
  }

  async list(): Promise<TableName[]> {
    const tables = await mapConcurrently(await this.client.databases(), 4, async (namespace) =>
      (await this.client.tablesIn(namespace))
        .filter(formatOf)
        .map(({ Name = '' }) => ({ namespace, name: Name })),
    );
    return tables.flat();
  }

  /** The other order could leave committed rows that no name leads to, and a job that looks for them in vain. */
  private registering(table: TableName, transaction: Transaction): Transaction {
    const { client } = this;
    const { location, metadata } = transaction;
    return withCommit(transaction, async (change) => {
      if (!(await client.createTable(table.namespace, deltaEntry(table.name, metadata, location)))) {
        const entry = await client.table(table);
        if (!entry || deltaLocationOf(entry) !== location) return { kind: 'conflicted' };
      }
      return transaction.commit(change);
    });
  }

  /** The rows have landed whatever Glue says, and each later commit tries again. */
  private syncing(table: TableName, entry: GlueTable, transaction: Transaction): Transaction {
    return withCommit(transaction, async (change) => {
      const outcome = await transaction.commit(change);
      const synced = outcome.kind === 'committed' && syncedDeltaEntry(entry, transaction.metadata);
      if (synced) await this.client.updateTable(table.namespace, entry, synced).catch(() => undefined);
      return outcome;
    });
  }

  private async homeOf(table: TableName, entry: GlueTable): Promise<GlueHome> {
    const recorded = formatOf(entry) === 'iceberg' ? metadataFileOf(entry) : undefined;
    if (!recorded) {
      throw new VarveError(
        'unsupported_feature',
        `${dottedName(table)} in the catalog "${this.client.name}" is neither a Delta nor an Iceberg table. ` +
          'Read its files as a source, or choose another name.',
      );
    }
    const file = requireReachable(recorded);
    const known = this.parsed.get(dottedName(table));
    const metadata =
      known?.file === file ? known.metadata : await readMetadataFile(this.store, file, known?.metadata);
    this.parsed.set(dottedName(table), { file, metadata });
    return this.homeAt(table, metadata, file);
  }

  private homeAt(table: TableName, metadata: Metadata, file?: string): GlueHome {
    const { client } = this;
    const { location, properties } = metadata.json;
    const store = this.stores.withSafeCopies(this.store, properties);
    const endpoint = {
      client,
      table,
      load: async () => {
        const entry = await client.table(table);
        return entry && formatOf(entry) === 'iceberg' ? this.homeOf(table, entry) : undefined;
      },
      remember: (latest: string, state: TableState) =>
        void this.parsed.set(dottedName(table), { file: latest, metadata: state.metadata }),
    };
    return new GlueHome(
      endpoint,
      new TableState(metadata, requireReachable(location), store, this.shared),
      file,
    );
  }
}
