import { mapConcurrently } from '../../../common/collections.js';
import { refuseRequest, VarveError } from '../../../common/errors.js';
import { isRemote } from '../../../storage/location.js';
import { DeltaFormat } from '../../delta/delta-format.js';
import type { Catalog, TableName } from '../../format.js';
import { isOn, type Properties } from '../../table-properties.js';
import type { Table } from '../../table.js';
import type { Transaction } from '../../transaction.js';
import { type CatalogOptions, deltaLocation } from '../access/catalog-settings.js';
import { type TableAccess, TableStores } from '../access/table-stores.js';
import { UnityClient, type UnityTable } from './unity-client.js';

function isDelta({ data_source_format, storage_location }: UnityTable): boolean {
  return data_source_format === 'DELTA' && Boolean(storage_location);
}

/** Delta tables in Unity Catalog. Only external tables that commit by file are written. */
export class UnityCatalog implements Catalog {
  private readonly client: UnityClient;
  private readonly stores: TableStores;
  private readonly delta: DeltaFormat;
  /** Unity's catalog that a name of three parts is in. */
  private readonly home: string;

  constructor(
    name: string,
    private readonly properties: Properties,
    options: CatalogOptions,
  ) {
    this.client = new UnityClient(name, properties);
    this.stores = new TableStores(name, properties, options);
    this.delta = new DeltaFormat({
      store: this.stores.storeFor('', { properties }),
      parquet: options.parquet,
    });
    this.home = properties.warehouse ?? name;
  }

  async open(namespace: string, name: string): Promise<Table | undefined> {
    const { client } = this;
    const fullName = this.fullName(namespace, name);
    const table = await client.table(fullName);
    if (!table) return undefined;
    if (!isDelta(table)) {
      throw new VarveError(
        'unsupported_feature',
        `${fullName} is not a Delta table, but ${table.data_source_format ?? table.table_type}. For Iceberg tables, ` +
          "add Unity's iceberg-rest endpoint to VARVE_CATALOGS as a catalog of the type rest.",
      );
    }
    const location = deltaLocation(table.storage_location ?? '');
    const { access, readOnly } = await this.accessTo(table, location);
    return this.delta.open(location, {
      store: this.stores.storeFor(`${table.table_id} ${readOnly === undefined}`, access),
      ratified: () => client.ratifiedCommits(table),
      readOnly,
    });
  }

  create(namespace: string, name: string): Promise<Transaction> {
    const message =
      `Varve makes no tables in Unity Catalog. Create ${namespace}.${name} there with Spark or Databricks, as an external Delta table, ` +
      'which Varve can then write to.';
    return Promise.reject(new VarveError('unsupported_feature', message));
  }

  async list(): Promise<TableName[]> {
    const { client, home } = this;
    const schemas = await client.list<{ name: string }>('schemas', { catalog_name: home });
    const tables = await mapConcurrently(schemas, 4, async ({ name: namespace }) => {
      const all = await client.list<UnityTable>('tables', { catalog_name: home, schema_name: namespace });
      return all.filter(isDelta).map(({ name }) => ({ namespace, name }));
    });
    return tables.flat();
  }

  private fullName(namespace: string, name: string): string {
    const levels = namespace.split('.').length;
    if (levels > 2) refuseRequest(`A table in Unity Catalog is named ${this.client.name}.schema.table.`);
    return levels === 2 ? `${namespace}.${name}` : `${this.home}.${namespace}.${name}`;
  }

  /** A refusal is never answered with Varve's own keys, which would get round Unity's grants and row filters. */
  private async accessTo(
    table: UnityTable,
    location: string,
  ): Promise<{ access: TableAccess; readOnly?: string }> {
    const { client, properties } = this;
    const managed =
      table.table_type === 'EXTERNAL'
        ? undefined
        : `Unity Catalog manages it (${table.table_type}), and Varve does not commit through Unity. Write to an external table.`;
    if (!isRemote(location) || !isOn(properties, 'unity.vended-credentials', { byDefault: true }))
      return { access: { properties }, readOnly: managed };
    const vended = async (operation: 'READ' | 'READ_WRITE'): Promise<TableAccess> => {
      const renew = async (): Promise<Properties> => ({
        ...properties,
        ...(await client.credentials(table, operation)),
      });
      return { properties: await renew(), renew };
    };
    if (managed) return { access: await vended('READ'), readOnly: managed };
    try {
      return { access: await vended('READ_WRITE') };
    } catch (error) {
      if (!(error instanceof VarveError) || error.retryable) throw error;
      return { access: await vended('READ'), readOnly: error.message };
    }
  }
}
