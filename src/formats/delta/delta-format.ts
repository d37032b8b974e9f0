import { VarveError } from '../../common/errors.js';
import { MissingObject, type ObjectStore } from '../../storage/object-store.js';
import type { TableFormat } from '../format.js';
import type { Table } from '../table.js';
import type { TableDefinition, Transaction } from '../transaction.js';
import { DeltaLog, type LogAccess } from './delta-log.js';
import { DeltaTable, type WriteAccess } from './delta-table.js';
import { DeltaTransaction } from './delta-transaction.js';
import { LogCache } from './log-cache.js';
import { newLayout } from './new-table.js';
import { catalogFeatureOf, unsupportedFeature } from './protocol.js';
import { asPublished, type RatifiedCommits } from './ratified-log.js';
import type { DeltaIO } from './read-checkpoint.js';

/** What a catalog adds to a table's location. */
export interface CatalogAccess extends WriteAccess {
  readonly store: ObjectStore;
  /** Asked only of a catalog-managed table. */
  readonly ratified?: () => Promise<RatifiedCommits>;
}

export class DeltaFormat implements TableFormat {
  private readonly access: LogAccess;
  /** A catalog-managed log is listed in two ways, which would evict each other from one cache. */
  private ratifiedCache: LogCache | undefined;

  constructor({ store, parquet }: DeltaIO) {
    this.access = { store, parquet, cache: new LogCache() };
  }

  async open(location: string, catalog?: CatalogAccess): Promise<Table | undefined> {
    try {
      return await this.openOnce(location, catalog);
    } catch (error) {
      if (!(error instanceof MissingObject)) throw error;
      // The log was cleaned between listing and reading it.
      for (const cache of [this.access.cache, this.ratifiedCache]) cache?.listings.delete(location);
      return this.openOnce(location, catalog);
    }
  }

  create(location: string, definition: TableDefinition): Promise<Transaction> {
    return Promise.resolve().then(
      () => new DeltaTransaction(this.access, location, { layout: newLayout(definition) }, undefined),
    );
  }

  /** The commit that hands a table to a catalog is itself published, so the published log tells whether to ask. */
  private async openOnce(location: string, catalog: CatalogAccess | undefined): Promise<Table | undefined> {
    const access = catalog ? { ...this.access, store: catalog.store } : this.access;
    const published = await DeltaLog.open(access, location);
    if (!published) return undefined;
    const feature = catalogFeatureOf((await published.layout(published.latest)).protocol);
    if (feature === undefined) return DeltaTable.of(published, catalog);
    // The earlier designs of the feature stage their commits elsewhere.
    if (!catalog?.ratified || !feature.startsWith('catalog')) {
      throw unsupportedFeature(
        feature,
        `The table has the Delta feature ${feature}: a catalog holds its newest commits, so its files alone may be stale. ` +
          (catalog?.ratified
            ? 'Use an engine that talks to that catalog.'
            : 'If that is Unity Catalog, add it to VARVE_CATALOGS and use the name that the table has there.'),
      );
    }
    const ratified = await catalog.ratified();
    const store = asPublished(catalog.store, location, ratified);
    const log = await DeltaLog.open(
      { ...access, store, cache: (this.ratifiedCache ??= new LogCache()) },
      location,
    );
    if (log?.latest === ratified.latest) return DeltaTable.of(log, catalog);
    throw new VarveError(
      'storage_unavailable',
      `The catalog has ${location} at version ${ratified.latest}, but its commits lead only to version ${log?.latest}. Try again.`,
    );
  }
}
