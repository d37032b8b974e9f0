import { LRUCache } from 'lru-cache';
import { mapConcurrently } from '../../../common/collections.js';
import { VarveError } from '../../../common/errors.js';
import type { S3Settings } from '../../../storage/create-store.js';
import type { Catalog, ParquetIO } from '../../format.js';
import type { Table } from '../../table.js';
import type { TableDefinition, Transaction } from '../../transaction.js';
import { unsupported } from '../errors.js';
import { IcebergTable } from '../iceberg-table.js';
import { parseMetadata } from '../metadata/metadata-codec.js';
import {
  currentSchema,
  defaultSpec,
  type Metadata,
  metadataBytes,
  type Properties,
} from '../metadata/metadata.js';
import { requireReachable } from '../table-paths.js';
import { SharedResources, TableState } from '../table-state.js';
import { IcebergTransaction } from '../write/iceberg-transaction.js';
import { FORMAT_VERSION, newTableMetadata } from '../write/new-table.js';
import { CatalogHome, type TableEndpoint } from './catalog-home.js';
import { isSuccess, refusal, type Reply } from './http.js';
import { RestClient } from './rest-client.js';
import { readTableReply, storageProperties, type TableReply } from './table-reply.js';
import { TableStores } from './table-stores.js';

interface TableName {
  readonly namespace: string;
  readonly name: string;
}

function tablesPath(namespace: string): string[] {
  return ['namespaces', namespace, 'tables'];
}

function describe({ namespace, name }: TableName): string {
  return `${namespace}.${name}`;
}

export class RestCatalog implements Catalog {
  private readonly client: RestClient;
  private readonly shared: SharedResources;
  private readonly stores: TableStores;
  private readonly parsed = new LRUCache<string, { json: Buffer; metadata: Metadata }>({
    maxSize: 128 * 2 ** 20,
    sizeCalculation: ({ json, metadata }) => json.length + metadataBytes(metadata),
  });

  constructor(
    name: string,
    properties: Properties,
    { parquet, s3 = {} }: { readonly parquet: ParquetIO; readonly s3?: S3Settings },
  ) {
    this.stores = new TableStores(s3);
    this.client = new RestClient(name, properties);
    this.shared = new SharedResources(parquet);
  }

  async open(namespace: string, name: string): Promise<Table | undefined> {
    const home = await this.load({ namespace, name });
    return home && new IcebergTable(home);
  }

  /** The table appears with its first commit. Only a missing namespace is made at once. */
  async create(namespace: string, name: string, definition: TableDefinition): Promise<Transaction> {
    const { json } = newTableMetadata('', definition);
    const body = {
      name,
      schema: currentSchema(json),
      'partition-spec': defaultSpec(json),
      properties: { ...json.properties, [FORMAT_VERSION]: String(json[FORMAT_VERSION]) },
      'stage-create': true,
    };
    await this.ensureNamespace(namespace);
    const reply = await this.client.call({ path: tablesPath(namespace), body });
    const table = { namespace, name };
    if (reply.status === 409) {
      throw new VarveError(
        'commit_conflict',
        `The name ${describe(table)} has just been taken. Send the job again.`,
      );
    }
    if (!isSuccess(reply)) throw refusal(this.client.name, `stage the table ${describe(table)}`, reply);
    return new IcebergTransaction(await this.homeOf(table, readTableReply(this.client.name, reply), true));
  }

  async list(): Promise<TableName[]> {
    const namespaces = await this.client.list<string[]>(['namespaces'], 'namespaces');
    const named = namespaces.flatMap((levels) => (levels.length === 1 ? levels : []));
    const tables = await mapConcurrently(named, 8, async (namespace) =>
      (await this.client.list<TableName>(tablesPath(namespace), 'identifiers')).map(({ name }) => ({
        namespace,
        name,
      })),
    );
    return tables.flat();
  }

  private async ensureNamespace(namespace: string): Promise<void> {
    // Any other answer may only mean that we are not allowed to look, and creating the table will tell.
    if ((await this.client.call({ path: ['namespaces', namespace] })).status !== 404) return;
    const reply = await this.client.call({
      path: ['namespaces'],
      body: { namespace: [namespace], properties: {} },
    });
    if (isSuccess(reply) || (await this.client.call({ path: ['namespaces', namespace] })).status === 200)
      return;
    throw refusal(this.client.name, `create the namespace ${namespace}`, reply);
  }

  private async fetch(table: TableName): Promise<TableReply | undefined> {
    const reply = await this.client.call({ path: [...tablesPath(table.namespace), table.name] });
    if (reply.status === 404) return undefined;
    if (!isSuccess(reply)) throw refusal(this.client.name, `load the table ${describe(table)}`, reply);
    return readTableReply(this.client.name, reply);
  }

  private async load(table: TableName): Promise<CatalogHome | undefined> {
    const reply = await this.fetch(table);
    return reply && this.homeOf(table, reply, false);
  }

  private metadataOf(table: TableName, { metadata: json }: TableReply): Metadata {
    const known = this.parsed.get(describe(table));
    if (known?.json.equals(json)) return known.metadata;
    const metadata = parseMetadata(json, `of ${this.client.name}.${describe(table)}`, known?.metadata);
    this.parsed.set(describe(table), { json, metadata });
    return metadata;
  }

  private async homeOf(table: TableName, reply: TableReply, staged: boolean): Promise<CatalogHome> {
    const { client } = this;
    const metadata = this.metadataOf(table, reply);
    const root = requireReachable(metadata.json.location);
    const catalogProperties = await client.properties();
    const storageOf = (latest: TableReply): Properties => ({
      ...catalogProperties,
      ...storageProperties(latest, root),
    });
    const storage = storageOf(reply);
    if (storage['scan-planning-mode'] === 'server') {
      throw unsupported('server-side scan planning', 'Ask the catalog for direct access to its files.');
    }
    const store = this.stores.storeFor(`${describe(table)} ${root}`, storage, async () => {
      const latest = await this.fetch(table);
      return latest && storageOf(latest);
    });
    const state = new TableState(metadata, root, store, this.shared);
    const { namespace, name } = table;
    const endpoint: TableEndpoint = {
      catalog: client.name,
      load: () => this.load(table),
      post: (body) =>
        client.call({
          path: [...tablesPath(namespace), name],
          body: { identifier: { namespace: [namespace], name }, ...body },
          token: reply.config.token,
        }),
      stateAfter: (answer: Reply) => state.with(this.metadataOf(table, readTableReply(client.name, answer))),
    };
    return new CatalogHome(endpoint, state, staged);
  }
}
