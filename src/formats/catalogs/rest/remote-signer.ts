import type { S3Settings } from '../../../storage/create-store.js';
import { flagProperty, type Properties } from '../../iceberg/metadata/metadata.js';
import { urlOf } from '../access/catalog-client.js';
import { isSuccess, jsonOf, NoAnswer, refusal } from '../access/http.js';
import type { Path, RestClient } from './rest-client.js';
import type { TableReply } from './table-reply.js';

type Headers = Readonly<Record<string, readonly string[]>>;

function joined(headers: Headers): Record<string, string> {
  return Object.fromEntries(
    Object.entries(headers).map(([name, values]) => [name.toLowerCase(), values.join(',')]),
  );
}

/** An endpoint that a catalog names is either whole, or a path below `base`. */
export function endpointUrl(base: string | undefined, endpoint: string): URL {
  return /^https?:/i.test(endpoint)
    ? new URL(endpoint)
    : new URL(`${urlOf([base]).href.replace(/\/$/, '')}/${endpoint.replace(/^\//, '')}`);
}

/** Iceberg 1.11 renamed `s3.signer.*` to `signer.*`, and then gave each table a route of its own. */
async function signerUrl(client: RestClient, table: Path, storage: Properties): Promise<URL> {
  const base = storage['signer.uri'] ?? storage['s3.signer.uri'];
  const endpoint = storage['signer.endpoint'] ?? storage['s3.signer.endpoint'];
  if (base === undefined && endpoint === undefined) return client.urlOf([...table, 'sign']);
  return endpointUrl(base ?? storage.uri, endpoint ?? 'v1/aws/s3/sign');
}

/** Where the catalog hands out no keys, and signs each S3 request itself. */
export function remoteSigner(
  client: RestClient,
  table: Path,
  { signing }: TableReply,
  storage: Properties,
): S3Settings['sign'] {
  const offered = flagProperty(
    storage,
    's3.remote-signing-enabled',
    storage['s3.signer'] === 'S3V4RestSigner',
  );
  if (!offered || !flagProperty(client.configured, 's3.remote-signing-enabled', true)) return undefined;
  return async ({ method, region, url, headers }) => {
    const reply = await client.send({
      method: 'POST',
      url: await signerUrl(client, table, storage),
      headers: joined(signing.headers ?? {}),
      token: storage.token === client.configured.token ? undefined : storage.token,
      body: {
        method,
        region,
        uri: url.href,
        headers: Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, [value]])),
        ...(signing.properties && { properties: signing.properties }),
      },
    });
    if (!isSuccess(reply)) throw refusal(client.name, `sign ${method} ${url.pathname}`, reply);
    const signed = jsonOf<{ uri: string; headers: Headers }>(client.name, reply.body);
    if (!signed.uri || !signed.headers) throw new NoAnswer(client.name, 'its reply holds no signature');
    // That header is advice to the client, and would be stored with the file.
    const { 'cache-control': advice, ...forS3 } = joined(signed.headers);
    return { url: new URL(signed.uri), headers: forS3 };
  };
}
