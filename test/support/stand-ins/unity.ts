// Unity Catalog as its repository specifies it: api/all.yaml, api/delta.yaml and spec/protocols/ManagedTablesSpec.md.

import { startCatalogProxy } from '../catalog-proxy.js';

export interface UnityEntry {
  readonly table_type: 'EXTERNAL' | 'MANAGED' | 'VIEW';
  readonly storage_location?: string;
  readonly grants: readonly ('READ' | 'READ_WRITE')[];
  /** Of a catalog-managed table. */
  ratified?: { latest: number; commits: { version: number; file_name: string; file_size: number }[] };
}

const refuse = (status: number, error_code: string, message: string) => ({
  status,
  body: { error_code, message },
});

/** Holds the tables of `main.sales`. A vended key is named after its operation. */
export async function startUnity() {
  const tables = new Map<string, UnityEntry>();
  const server = { hasDeltaApi: true };
  const infoOf = (name: string) => {
    const { table_type, storage_location } = tables.get(name);
    const data_source_format = storage_location && 'DELTA';
    return {
      name,
      catalog_name: 'main',
      schema_name: 'sales',
      table_id: name,
      table_type,
      storage_location,
      data_source_format,
    };
  };

  const proxy = await startCatalogProxy('', ({ url, headers, body }) => {
    if (headers.authorization !== 'Bearer unity-token')
      return refuse(401, 'UNAUTHENTICATED', 'No credentials');
    const path = url.pathname.replace('/api/2.1/unity-catalog/', '');
    const name = path.split(/[./]/).at(-1);
    if (path === 'schemas') return { status: 200, body: { schemas: [{ name: 'sales' }] } };
    if (path === 'tables') {
      const at = Number(url.searchParams.get('page_token'));
      const next_page_token = at + 1 < tables.size ? String(at + 1) : null;
      return {
        status: 200,
        body: { tables: [...tables.keys()].slice(at, at + 1).map(infoOf), next_page_token },
      };
    }
    if (path === `tables/main.sales.${name}` && tables.has(name)) return { status: 200, body: infoOf(name) };
    if (path === 'temporary-table-credentials') {
      const { table_id, operation } = JSON.parse(body);
      if (!tables.get(table_id).grants.includes(operation))
        return refuse(403, 'PERMISSION_DENIED', 'Access denied');
      const aws_temp_credentials = {
        access_key_id: operation,
        secret_access_key: 'secret',
        session_token: 'token',
      };
      return { status: 200, body: { aws_temp_credentials, expiration_time: Date.now() + 3_600_000 } };
    }
    if (server.hasDeltaApi && path === `delta/v1/catalogs/main/schemas/sales/tables/${name}`) {
      const { latest, commits } = tables.get(name).ratified;
      const newestFirst = commits.toReversed().map(({ version, file_name, file_size }) => ({
        version,
        'file-name': file_name,
        'file-size': file_size,
        'file-modification-timestamp': 1,
      }));
      return { status: 200, body: { commits: newestFirst, 'latest-table-version': latest } };
    }
    if (!server.hasDeltaApi && path === 'delta/preview/commits') {
      // A GET with a body, and a server may cut its reply short.
      const { table_id, start_version } = JSON.parse(body);
      const { latest, commits } = tables.get(table_id).ratified;
      const page = commits.filter(({ version }) => version >= start_version).slice(0, 1);
      const timed = page.map((commit) => ({ ...commit, file_modification_timestamp: 1 }));
      return { status: 200, body: { commits: timed, latest_table_version: latest } };
    }
    return refuse(404, 'NOT_FOUND', 'Not found');
  });
  return { ...proxy, tables, server };
}
