import { mapConcurrently } from '../common/collections.js';
import { refuseRequest, VarveError } from '../common/errors.js';
import { suggestion } from '../common/suggestion.js';
import { hasRight, requireRight, withoutCaller } from '../storage/caller.js';
import { baseName, canonicalLocation, joinLocation, looksLikeLocation } from '../storage/location.js';
import type { ObjectStore } from '../storage/object-store.js';
import { MAX_NAME_PARTS } from '../storage/rights.js';
import { requireFreeFolder } from './folder-contents.js';
import type { Catalog, TableFormat } from './format.js';
import { METADATA_FILE } from './iceberg/files/metadata-file.js';
import type { FormatName, Table } from './table.js';
import type { TableDefinition, Transaction } from './transaction.js';

/** A place where a table is, or may be made. */
export interface TableHandle {
  /** As the user wrote it. */
  readonly reference: string;
  /** The location, or the name of a catalog's table. Jobs with one key run in order. */
  readonly key: string;
  find(): Promise<Table | undefined>;
  create(definition: TableDefinition, format?: FormatName): Promise<Transaction>;
}

export interface TableDirectoryOptions {
  readonly store: ObjectStore;
  readonly warehouse: string;
  readonly formats: Readonly<Record<FormatName, TableFormat>>;
  readonly catalogs: ReadonlyMap<string, Catalog>;
  readonly registeredLocation: (name: string) => Promise<string | undefined>;
}

// No leading underscore: the warehouse keeps Varve's own files under `_varve`.
const NAME_PART = /^[\p{L}\p{N}][\p{L}\p{N}_-]{0,127}$/u;

const MAX_CATALOG_NAME_PARTS = 18;

export function tableNameParts(name: string, maxParts = MAX_NAME_PARTS): string[] {
  const parts = name.split('.');
  if (parts.length <= maxParts && parts.every((part) => NAME_PART.test(part))) return parts;
  refuseRequest(
    `${JSON.stringify(name)} is neither a location nor a table name. A name has one to three dotted parts (more in a catalog) ` +
      'of up to 128 letters, digits, "_" and "-", each starting with a letter or digit.',
  );
}

/** As against on S3, or in a catalog. */
export function isOnDisk({ key }: TableHandle): boolean {
  return key.startsWith('/');
}

export async function requireTable(handle: TableHandle): Promise<Table> {
  const table = await handle.find();
  if (table) return table;
  const where = handle.key === handle.reference ? '' : ` (looked in ${handle.key})`;
  throw new VarveError(
    'table_not_found',
    `There is no Delta or Iceberg table ${JSON.stringify(handle.reference)}${where}. Check the name, or create it.`,
  );
}

/** Turns names and locations into tables. */
export class TableDirectory {
  constructor(private readonly options: TableDirectoryOptions) {}

  /** Every table that a request or a job names passes here, and so is checked against the caller's rights. */
  async resolve(reference: string): Promise<TableHandle> {
    const handle = await withoutCaller(() => this.locate(reference));
    requireRight('read', 'table', handle.key, reference);
    return handle;
  }

  private async locate(reference: string): Promise<TableHandle> {
    if (looksLikeLocation(reference)) return this.atLocation(reference, canonicalLocation(reference));
    const { catalogs, registeredLocation, warehouse } = this.options;
    const catalog = catalogs.get(reference.replace(/\..*/s, ''));
    // A catalog's namespaces may be nested.
    const parts = tableNameParts(reference, catalog ? MAX_CATALOG_NAME_PARTS : MAX_NAME_PARTS);
    const registered = await registeredLocation(reference);
    if (registered !== undefined) return this.atLocation(reference, canonicalLocation(registered));

    const [first = '', ...namespace] = parts;
    const name = namespace.pop();
    if (catalog && name !== undefined) {
      if (namespace.length > 0) return inCatalog(reference, catalog, namespace.join('.'), name);
      refuseRequest(`A table in the catalog "${first}" is named ${first}.schema.table.`);
    }
    if (namespace.length > 0 && catalogs.size > 0) throw this.unknownCatalog(first);
    return this.atLocation(reference, joinLocation(warehouse, ...parts));
  }

  async open(reference: string): Promise<Table> {
    return requireTable(await this.resolve(reference));
  }

  get catalogNames(): string[] {
    return [...this.options.catalogs.keys()];
  }

  async listCatalog(name: string): Promise<string[]> {
    const catalog = this.options.catalogs.get(name);
    if (!catalog) throw this.unknownCatalog(name);
    return (await catalog.list())
      .map((table) => `${name}.${table.namespace}.${table.name}`)
      .filter((table) => hasRight('read', 'table', table));
  }

  /** The tables under the warehouse that the caller may read, found by their metadata folders without opening them. */
  async listWarehouse(): Promise<{ name: string; location: string; format: FormatName }[]> {
    const { store, warehouse } = this.options;
    const visit = async (location: string, parts: string[]): ReturnType<TableDirectory['listWarehouse']> => {
      const children = (await store.listFolders(location)).map(baseName);
      const format = parts.length > 0 ? await this.formatOf(location, children) : undefined;
      if (format) return [{ name: parts.join('.'), location, format }];
      if (parts.length === MAX_NAME_PARTS) return [];
      const named = children.filter((child) => NAME_PART.test(child));
      const below = await mapConcurrently(named, 8, (child) =>
        visit(joinLocation(location, child), [...parts, child]),
      );
      return below.flat();
    };
    const found = await withoutCaller(() => visit(warehouse, []));
    return found.filter(({ location }) => hasRight('read', 'table', location));
  }

  private unknownCatalog(name: string): VarveError {
    const hint = suggestion(name, [...this.options.catalogs.keys()]);
    return new VarveError(
      'table_not_found',
      `No catalog is named ${JSON.stringify(name)}.${hint} See VARVE_CATALOGS.`,
    );
  }

  private async formatOf(location: string, children: readonly string[]): Promise<FormatName | undefined> {
    if (children.includes('_delta_log')) return 'delta';
    if (!children.includes('metadata')) return undefined;
    const files = await this.options.store.list(joinLocation(location, 'metadata'));
    return files.some((file) => file.location.includes('.metadata.json')) ? 'iceberg' : undefined;
  }

  private async atLocation(reference: string, location: string): Promise<TableHandle> {
    const { store, formats } = this.options;
    await store.authorize(location);
    const namesMetadataFile = METADATA_FILE.test(location);
    return {
      reference,
      key: location,
      find: async () =>
        (namesMetadataFile ? undefined : await formats.delta.open(location)) ??
        formats.iceberg.open(location),
      create: async (definition, format = 'delta') => {
        if (namesMetadataFile || location === this.options.warehouse || /\/_varve(\/|$)/.test(location))
          refuseRequest(`A table cannot be made at ${location}. Name a folder of its own.`);
        await requireFreeFolder(store, location);
        return formats[format].create(location, definition);
      },
    };
  }
}

function inCatalog(reference: string, catalog: Catalog, namespace: string, name: string): TableHandle {
  return {
    reference,
    key: reference,
    find: () => catalog.open(namespace, name),
    create: (definition, format) => catalog.create(namespace, name, definition, format),
  };
}
