import type { NewFile } from '../../formats/data-file.js';
import type { Transaction } from '../../formats/transaction.js';
import type { Relation, Session, WriteRequest } from '../sql/session.js';
import { named } from '../sql/columns.js';
import { ROW_GROUP_LIMIT } from '../../formats/properties.js';

/** A row as it is stored: its columns, and its identity where the table tracks rows. */
export interface StoredRow {
  readonly columns: readonly string[];
  readonly rowId: string;
  readonly rowVersion: string;
}

function rowGroupRows(properties: Readonly<Record<string, string>>): number | undefined {
  const rows = Number(properties[ROW_GROUP_LIMIT]);
  return Number.isSafeInteger(rows) && rows > 0 ? rows : undefined;
}

/** Writes one attempt's files, and remembers them so that they can be removed if it comes to nothing. */
export class FileWriter {
  private readonly written: string[] = [];

  constructor(
    readonly session: Session,
    readonly transaction: Transaction,
  ) {}

  /** The select list that `writeData` takes. */
  select({ columns, rowId, rowVersion }: StoredRow): string {
    return named(this.transaction.metadata.lineage ? [...columns, rowId, rowVersion] : columns).join(', ');
  }

  writeData(
    query: string,
    options: Pick<WriteRequest, 'partition' | 'orderBy' | 'splitBy'> = {},
  ): Promise<NewFile[]> {
    const { schema, lineage, properties } = this.transaction.metadata;
    const fields = lineage ? [...schema, lineage.rowId, lineage.rowVersion] : schema;
    return this.write(
      { fields, from: `(${query})` },
      {
        ...options,
        rowGroupRows: rowGroupRows(properties),
        folderFor: (partition) => this.transaction.folderFor('data', partition),
      },
    );
  }

  async write(
    rows: Relation,
    options: Partial<WriteRequest> & Pick<WriteRequest, 'folderFor'>,
  ): Promise<NewFile[]> {
    const { store, metadata, rules } = this.transaction;
    const files = await this.session.writeFiles({
      store,
      rows,
      partitionFields: metadata.partitionFields,
      rules,
      readsAgain: true,
      ...options,
    });
    this.remember(files.map((file) => file.location));
    return files;
  }

  remember(locations: readonly string[]): void {
    for (const location of locations) this.written.push(location);
  }

  /** Only for files that no commit can name. What cannot be removed now is left to a vacuum. */
  async discard(): Promise<void> {
    await this.transaction.store.delete(this.written.splice(0)).catch(() => undefined);
  }
}
