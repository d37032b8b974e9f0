import type { Field } from '../common/schema.js';
import type { Scalar } from '../common/values.js';
import type { ObjectStore } from '../storage/object-store.js';
import type { ParquetFile } from './data-file.js';
import type { ColumnMatching, FormatName, Table } from './table.js';
import type { TableDefinition, Transaction } from './transaction.js';

/** Structs are objects, arrays are arrays, and maps are arrays of `{key, value}`. */
export type NestedValue = Scalar | readonly NestedValue[] | NestedRow;

export interface NestedRow {
  readonly [name: string]: NestedValue | undefined;
}

/** Parquet for checkpoints and delete files, which the engine supplies. */
export interface ParquetIO {
  /** Every row in file order, as these fields. A field that the file lacks, at any depth, reads as null. */
  read(
    store: ObjectStore,
    file: ParquetFile,
    fields: readonly Field[],
    matching: ColumnMatching,
  ): Promise<NestedRow[]>;
  /** A whole file, with the fields' ids. Rows keep their order; a missing member is null. */
  encode(fields: readonly Field[], rows: readonly NestedRow[]): Promise<Buffer>;
}

/** Tables that live by their location. */
export interface TableFormat {
  /** Undefined when no table of this format is there. */
  open(location: string): Promise<Table | undefined>;
  create(location: string, definition: TableDefinition): Promise<Transaction>;
}

export interface TableName {
  /** Its levels, joined by dots. */
  readonly namespace: string;
  readonly name: string;
}

export function dottedName({ namespace, name }: TableName): string {
  return `${namespace}.${name}`;
}

/** Tables that live by their name in a catalog. */
export interface Catalog {
  open(namespace: string, name: string): Promise<Table | undefined>;
  create(
    namespace: string,
    name: string,
    definition: TableDefinition,
    format?: FormatName,
  ): Promise<Transaction>;
  list(): Promise<TableName[]>;
}
