import { MissingObject } from '../../storage/object-store.js';
import type { TableFormat } from '../format.js';
import type { Table } from '../table.js';
import type { TableDefinition, Transaction } from '../transaction.js';
import { DeltaLog, type LogAccess } from './delta-log.js';
import { DeltaTable } from './delta-table.js';
import { DeltaTransaction } from './delta-transaction.js';
import { LogCache } from './log-cache.js';
import { newLayout } from './new-table.js';
import type { DeltaIO } from './read-checkpoint.js';

export class DeltaFormat implements TableFormat {
  private readonly access: LogAccess;

  constructor({ store, parquet }: DeltaIO) {
    this.access = { store, parquet, cache: new LogCache() };
  }

  async open(location: string): Promise<Table | undefined> {
    try {
      return await this.openOnce(location);
    } catch (error) {
      if (!(error instanceof MissingObject)) throw error;
      // The log was cleaned between listing and reading it.
      this.access.cache.listings.delete(location);
      return this.openOnce(location);
    }
  }

  create(location: string, definition: TableDefinition): Promise<Transaction> {
    return Promise.resolve().then(
      () => new DeltaTransaction(this.access, location, { layout: newLayout(definition) }, undefined),
    );
  }

  private async openOnce(location: string): Promise<Table | undefined> {
    const log = await DeltaLog.open(this.access, location);
    return log && DeltaTable.of(log);
  }
}
