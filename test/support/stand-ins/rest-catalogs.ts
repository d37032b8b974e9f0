// Hosted catalogs' documented habits, each a handler for a proxy in front of Iceberg's reference catalog.

import { randomUUID } from 'node:crypto';
import { Sha256 } from '@aws-crypto/sha256-js';
import { SignatureV4 } from '@smithy/signature-v4';
import { parseJson, stringifyJson } from '../../../src/common/json.js';
import type { ProxiedRequest, ProxyHandler } from '../catalog-proxy.js';
import type { Minio } from '../servers/minio.js';

const refuse = (status: number, message: string) => ({ status, body: { error: { code: status, message } } });
const isCreation = ({ method, url }: ProxiedRequest) => method === 'POST' && url.pathname.endsWith('/tables');

/** Changes the replies that hold a table. */
function withTable(reply, change) {
  return reply.body.includes('"metadata"') ? { ...reply, body: change(parseJson(reply.body)) } : reply;
}

export const glueRest: ProxyHandler = (request, forward) => {
  // Glue has one level of databases.
  if (request.url.searchParams.has('parent')) return refuse(400, 'Multipart namespaces are not supported');
  if (!isCreation(request)) return forward();
  const asked = JSON.parse(request.body);
  // github.com/duckdb/duckdb-iceberg/issues/1128
  if (!asked.location)
    return refuse(400, 'Location information cannot be null while creating an iceberg table');
  // github.com/trinodb/trino/issues/28739
  return asked['stage-create'] ? refuse(400, 'Stage create is not supported') : forward();
};

/** S3 User Guide, "Accessing tables using the Amazon S3 Tables Iceberg REST endpoint". It chooses each location. */
export const s3Tables =
  (bucket: string): ProxyHandler =>
  (request, forward) => {
    if (!isCreation(request)) return forward();
    const asked = JSON.parse(request.body);
    if (asked['stage-create']) return refuse(400, 'Stage-create is currently not supported');
    return forward(undefined, JSON.stringify({ ...asked, location: `s3://${bucket}/${randomUUID()}` }));
  };

/** github.com/apache/polaris/issues/5579 */
export const polarisWithoutSts: ProxyHandler = (request, forward) =>
  request.headers['x-iceberg-access-delegation'] && request.url.pathname.includes('/tables')
    ? refuse(400, 'Credential vending was requested for table ns.t, but no credentials are available')
    : forward();

/**
 * Iceberg's REST specification, `createTable`: a staged table is not stored, so it can't be loaded, and Polaris's
 * `loadCredentials` loads the table. Each reply vends a new key.
 */
export const polaris =
  (bucket: string, vend: () => object): ProxyHandler =>
  async (request, forward) => {
    if (request.url.pathname.endsWith('/credentials')) return refuse(404, 'Table does not exist');
    const body = isCreation(request)
      ? JSON.stringify({ location: `s3://${bucket}/${randomUUID()}`, ...JSON.parse(request.body) })
      : undefined;
    return withTable(await forward(undefined, body), (table) => ({ ...table, config: vend() }));
  };

/** Lakekeeper's source: service/storage/s3.rs for the table's config, and server/s3_signer/sign.rs for the signer. */
export function lakekeeper(minio: Minio): ProxyHandler {
  const locations = new Map<string, string>();
  const { region } = minio;
  const signer = new SignatureV4({
    service: 's3',
    region,
    credentials: minio,
    sha256: Sha256,
    uriEscapePath: false,
  });

  async function sign(tableId: string, asked) {
    const url = new URL(asked.uri);
    const reached = `s3:/${decodeURIComponent(url.pathname)}${url.searchParams.get('prefix') ?? ''}`;
    if (asked.region !== region) return refuse(400, 'Region does not match storage profile');
    if (!reached.startsWith(`${locations.get(tableId)}/`))
      return refuse(403, 'Request URI does not match table location');
    const given = Object.entries(asked.headers).map(([name, [value]]) => [name, value]);
    const { headers } = await signer.sign(
      {
        method: asked.method,
        path: url.pathname,
        query: Object.fromEntries(url.searchParams),
        headers: { ...Object.fromEntries(given), 'x-amz-content-sha256': 'UNSIGNED-PAYLOAD' },
      },
      { unsignableHeaders: new Set(['range', 'amz-sdk-invocation-id']) },
    );
    const listed = Object.entries({ ...headers, 'Cache-Control': 'no-cache' }).map(([name, value]) => [
      name,
      [value],
    ]);
    return { status: 200, body: { uri: asked.uri, headers: Object.fromEntries(listed) } };
  }

  return async (request, forward) => {
    if (request.headers.authorization !== 'Bearer keeper-token') return refuse(401, 'Unauthorized');
    const [, tableId] =
      /^\/v1\/signer\/w\/tabular-id\/([^/]+)\/v1\/aws\/s3\/sign$/.exec(request.url.pathname) ?? [];
    if (tableId) return sign(tableId, JSON.parse(request.body));
    return withTable(await forward(), (table) => {
      const { 'table-uuid': id, location } = table.metadata;
      locations.set(id, location);
      const config = {
        's3.endpoint': minio.endpoint,
        's3.region': region,
        's3.remote-signing-enabled': 'true',
        's3.signer.uri': `${request.url.origin}/`,
        's3.signer.endpoint': `v1/signer/w/tabular-id/${id}/v1/aws/s3/sign`,
      };
      return { ...table, config };
    });
  };
}

/** Nessie's guide, "Time travel with Iceberg REST", and `nessieTableSnapshotToIceberg` in its source. */
export const nessie: ProxyHandler = async (request, forward) => {
  if (request.body.includes('remove-snapshots'))
    return refuse(400, 'Nessie Catalog does not allow external snapshot management');
  return withTable(await forward(), ({ metadata, ...rest }) => {
    const isCurrent = (one) => String(one['snapshot-id']) === String(metadata['current-snapshot-id']);
    const shown = {
      ...metadata,
      properties: { ...metadata.properties, 'gc.enabled': 'false', 'nessie.commit.id': 'b446261a' },
      snapshots: metadata.snapshots
        .filter(isCurrent)
        .map(({ 'parent-snapshot-id': _, ...snapshot }) => snapshot),
      'snapshot-log': metadata['snapshot-log'].filter(isCurrent),
      'metadata-log': [],
    };
    return stringifyJson({ ...rest, metadata: shown });
  });
};
