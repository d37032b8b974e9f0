import type { S3Settings } from '../../../storage/create-store.js';
import { isOn, type Properties } from '../../table-properties.js';
import { urlOf } from '../access/catalog-client.js';
import { answerTo, NoAnswer } from '../access/http.js';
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
  const offered = isOn(storage, 's3.remote-signing-enabled', {
    byDefault: storage['s3.signer'] === 'S3V4RestSigner',
  });
  if (!offered || !isOn(client.configured, 's3.remote-signing-enabled', { byDefault: true }))
    return undefined;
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
    const action = `sign ${method} ${url.pathname}`;
    const signed = answerTo<{ uri: string; headers: Headers }>(client.name, action, reply);
    if (!signed.uri || !signed.headers) throw new NoAnswer(client.name, 'its reply holds no signature');
    // That header is advice to the client, and would be stored with the file.
    const { 'cache-control': advice, ...forS3 } = joined(signed.headers);
    return { url: new URL(signed.uri), headers: forS3 };
  };
}
