import { LRUCache } from 'lru-cache';
import { mapConcurrently } from '../../../common/collections.js';
import { refuseRequest } from '../../../common/errors.js';
import { isTableBucket } from '../../../storage/s3/bucket.js';
import { type Catalog, dottedName, type TableName } from '../../format.js';
import { unsupported } from '../../iceberg/errors.js';
import { IcebergTable } from '../../iceberg/iceberg-table.js';
import { parseMetadata } from '../../iceberg/metadata/metadata-codec.js';
import { type Metadata, metadataBytes } from '../../iceberg/metadata/metadata.js';
import { requireReachable } from '../../iceberg/table-paths.js';
import { SharedResources, TableState } from '../../iceberg/table-state.js';
import { IcebergTransaction } from '../../iceberg/write/iceberg-transaction.js';
import { newTableMetadata } from '../../iceberg/write/new-table.js';
import type { Properties } from '../../table-properties.js';
import type { FormatName, Stewardship, Table } from '../../table.js';
import type { TableDefinition, Transaction } from '../../transaction.js';
import type { CatalogOptions } from '../access/catalog-settings.js';
import { isSuccess, refusal, type Reply } from '../access/http.js';
import { TableStores } from '../access/table-stores.js';
import { CatalogHome, type TableEndpoint, unmadeHome } from './catalog-home.js';
import { endpointUrl, remoteSigner } from './remote-signer.js';
import { type Path, RestClient } from './rest-client.js';
import { TableCreation } from './table-creation.js';
import { readCredentialsReply, readTableReply, storageProperties, type TableReply } from './table-reply.js';

function pathOf({ namespace, name }: TableName): Path {
  return ['namespaces', namespace.split('.'), 'tables', name];
}

function stewardshipOf(root: string, properties: Properties): Stewardship | undefined {
  if (isTableBucket(root)) return { upkeep: 'S3 Tables' };
  if (properties['nessie.commit.id'] === undefined) return undefined;
  return {
    upkeep: "Nessie's garbage collector",
    hiddenHistory:
      'Nessie shows Iceberg clients only the current snapshot of a table, with no parent, so changes cannot be read ' +
      'from it. Read its whole rows instead: an upsert from the table with delete_missing finds what changed.',
  };
}

/** Iceberg tables in a catalog that speaks Iceberg's REST protocol. */
export class RestCatalog implements Catalog {
  private readonly client: RestClient;
  private readonly shared: SharedResources;
  private readonly stores: TableStores;
  private readonly parsed = new LRUCache<string, { json: Buffer; metadata: Metadata }>({
    maxSize: 128 * 2 ** 20,
    sizeCalculation: ({ json, metadata }) => json.length + metadataBytes(metadata),
  });

  constructor(name: string, properties: Properties, options: CatalogOptions) {
    this.client = new RestClient(name, properties);
    this.stores = new TableStores(name, properties, options);
    this.shared = new SharedResources(options.parquet);
  }

  async open(namespace: string, name: string): Promise<Table | undefined> {
    const home = await this.load({ namespace, name });
    return home && new IcebergTable(home);
  }

  /** A staged table appears with its first commit. Only a missing namespace is made at once. */
  async create(
    namespace: string,
    name: string,
    definition: TableDefinition,
    format: FormatName = 'iceberg',
  ): Promise<Transaction> {
    if (format !== 'iceberg')
      refuseRequest('An Iceberg REST catalog holds only Iceberg tables. Leave out "format".');
    const table = { namespace, name };
    const metadata = newTableMetadata('', definition);
    const creation = new TableCreation(this.client, this.stores, table, metadata.json);
    const staged = await creation.stage();
    if (staged) return new IcebergTransaction(await this.homeOf(table, staged, creation));
    const store = this.stores.storeFor('', { properties: {} });
    const state = new TableState(metadata, `${this.client.name}.${dottedName(table)}`, store, this.shared);
    return new IcebergTransaction(unmadeHome(state, () => creation.createEmpty()));
  }

  async list(): Promise<TableName[]> {
    const tables: TableName[] = [];
    for (let level = await this.client.namespacesIn([]); level.length > 0;) {
      const below = await mapConcurrently(level, 8, async (levels) => {
        for (const name of await this.client.tablesIn(levels))
          tables.push({ namespace: levels.join('.'), name });
        return this.client.namespacesIn(levels);
      });
      level = below.flat();
    }
    return tables.sort((left, right) => dottedName(left).localeCompare(dottedName(right)));
  }

  private async fetch(table: TableName): Promise<TableReply | undefined> {
    const reply = await this.client.call({ path: pathOf(table) });
    if (reply.status === 404) return undefined;
    if (!isSuccess(reply)) throw refusal(this.client.name, `load the table ${dottedName(table)}`, reply);
    return readTableReply(this.client.name, reply);
  }

  private async load(table: TableName): Promise<CatalogHome | undefined> {
    const reply = await this.fetch(table);
    return reply && this.homeOf(table, reply);
  }

  private metadataOf(table: TableName, { metadata: json }: TableReply): Metadata {
    const known = this.parsed.get(dottedName(table));
    if (known?.json.equals(json)) return known.metadata;
    const metadata = parseMetadata(json, `of ${this.client.name}.${dottedName(table)}`, known?.metadata);
    this.parsed.set(dottedName(table), { json, metadata });
    return metadata;
  }

  private async homeOf(table: TableName, reply: TableReply, staged?: TableCreation): Promise<CatalogHome> {
    const { client, stores } = this;
    const metadata = this.metadataOf(table, reply);
    const { location, properties } = metadata.json;
    const root = requireReachable(location);
    const storage = { ...(await client.properties()), ...storageProperties(reply, root) };
    if (storage['scan-planning-mode'] === 'server') {
      throw unsupported('server-side scan planning', 'Ask the catalog for direct access to its files.');
    }
    const store = stores.storeFor(`${dottedName(table)} ${root}`, {
      properties: storage,
      sign: remoteSigner(client, pathOf(table), reply, storage),
      renew: async () => {
        // A staged table can't be loaded. Some catalogs vend for it all the same; the others stage it again.
        const latest =
          (await this.fetch(table)) ??
          (staged && ((await this.credentialsOf(table, storage)) ?? (await staged.stage(location))));
        const { 's3.session-token-expires-at-ms': expired, ...lasting } = storage;
        return latest && { ...lasting, ...storageProperties(latest, root) };
      },
    });
    const state = new TableState(metadata, root, stores.withSafeCopies(store, properties), this.shared);
    const identifier = { namespace: table.namespace.split('.'), name: table.name };
    const endpoint: TableEndpoint = {
      catalog: client.name,
      stewardship: stewardshipOf(root, properties),
      load: () => this.load(table),
      post: (body) =>
        client.call({ path: pathOf(table), body: { identifier, ...body }, token: reply.config.token }),
      stateAfter: (answer: Reply) => state.with(this.metadataOf(table, readTableReply(client.name, answer))),
    };
    return new CatalogHome(endpoint, state, staged !== undefined);
  }

  private async credentialsOf(
    table: TableName,
    storage: Properties,
  ): Promise<Pick<TableReply, 'config' | 'credentials'> | undefined> {
    const { client } = this;
    const named = storage['client.refresh-credentials-endpoint'];
    const url = named
      ? endpointUrl(storage.uri, named)
      : await client.urlOf([...pathOf(table), 'credentials']);
    return readCredentialsReply(client.name, await client.send({ method: 'GET', url }));
  }
}
