import { Sha256 } from '@aws-crypto/sha256-js';
import { defaultProvider } from '@aws-sdk/credential-provider-node';
import { SignatureV4 } from '@smithy/signature-v4';
import { VarveError } from '../../../common/errors.js';
import type { Properties } from '../../table-properties.js';
import { awsKeys } from './catalog-settings.js';
import type { HttpRequest } from './http.js';

export type Signer = (request: HttpRequest) => Promise<HttpRequest>;

export function sigV4Signer(catalog: string, properties: Properties): Signer {
  const signer = new SignatureV4({
    service: properties['rest.signing-name'] ?? 'execute-api',
    region: properties['rest.signing-region'] ?? '',
    credentials: awsKeys(properties, 'client') ?? defaultProvider(),
    sha256: Sha256,
  });
  return async (request) => {
    const { method, url, body } = request;
    // The signature takes the Authorization header, so a bearer token moves, as in Iceberg's own client.
    const { authorization, ...rest } = request.headers;
    const headers = {
      ...rest,
      host: url.host,
      ...(authorization && { 'original-authorization': authorization }),
    };
    const { protocol, hostname, pathname: path } = url;
    try {
      const query = Object.fromEntries(url.searchParams);
      const signed = await signer.sign({ method, protocol, hostname, path, query, headers, body });
      return { ...request, headers: signed.headers };
    } catch {
      throw new VarveError(
        'forbidden',
        `There are no AWS credentials to sign requests to the catalog "${catalog}". Set AWS_*, or "client.access-key-id".`,
      );
    }
  };
}
