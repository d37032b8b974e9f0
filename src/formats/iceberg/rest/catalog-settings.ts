import { VarveError } from '../../../common/errors.js';
import { flagProperty, type Properties } from '../metadata/metadata.js';

export interface AwsKeys {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string;
}

const HEADER_PREFIX = 'header.';
const SECRET_PROPERTY = /token$|^credential$|secret|password|^header\./i;
const MIN_SECRET_LENGTH = 4;

function isWebAddress(text: string | undefined): boolean {
  if (text === undefined || !URL.canParse(text)) return false;
  const { protocol, username, password } = new URL(text);
  return /^https?:$/.test(protocol) && username + password === '';
}

/** Messages name properties and never their values, which may be secret. */
export function checkProperties(catalog: string, properties: Properties): void {
  const refuse = (problem: string): never => {
    throw new VarveError('invalid_request', `The catalog "${catalog}" in VARVE_CATALOGS ${problem}.`);
  };
  const { uri, type = 'rest', 'oauth2-server-uri': tokenUri = uri } = properties;
  if (type.toLowerCase() !== 'rest') refuse('must be of the type "rest"');
  if (!isWebAddress(uri)) refuse('needs "uri": an http or https address without a user name or password');
  if (!isWebAddress(tokenUri)) refuse('needs an http or https address as "oauth2-server-uri"');
  if (usesSigV4(properties) && !properties['rest.signing-region'])
    refuse('needs "rest.signing-region" for SigV4');
  for (const [name, value] of Object.entries(properties)) {
    if (/^(ssl|auth)(\.|$)/.test(name))
      refuse(`sets "${name}", which is not supported (see docs/catalogs.md)`);
    const isHeader = name.startsWith(HEADER_PREFIX);
    const sendable =
      /^[\x20-\x7e]*$/.test(value) && (!isHeader || /^header\.[\w!#$%&'*+.^`|~-]+$/.test(name));
    if ((isHeader || name === 'token') && !sendable)
      refuse(`has characters in "${name}" that HTTP does not allow`);
  }
}

export function usesSigV4(properties: Properties): boolean {
  return flagProperty(properties, 'rest.sigv4-enabled', false);
}

export function extraHeaders(properties: Properties): Record<string, string> {
  return Object.fromEntries(
    Object.entries(properties)
      .filter(([name]) => name.startsWith(HEADER_PREFIX))
      .map(([name, value]) => [name.slice(HEADER_PREFIX.length).toLowerCase(), value]),
  );
}

export function awsKeys(properties: Properties, prefix: 's3' | 'client'): AwsKeys | undefined {
  const accessKeyId = properties[`${prefix}.access-key-id`];
  const secretAccessKey = properties[`${prefix}.secret-access-key`];
  if (!accessKeyId || !secretAccessKey) return undefined;
  return { accessKeyId, secretAccessKey, sessionToken: properties[`${prefix}.session-token`] };
}

export function secretsIn(properties: Properties): string[] {
  return Object.entries(properties)
    .filter(([name]) => SECRET_PROPERTY.test(name) && !/delegation$/i.test(name))
    .flatMap(([, value]) => [value, value.slice(value.search(/[: ]/) + 1)]);
}

/** Servers do quote what they were sent. */
export function redact(text: string, secrets: readonly string[]): string {
  return secrets
    .filter((secret) => secret.length >= MIN_SECRET_LENGTH)
    .flatMap((secret) => [secret, encodeURIComponent(secret)])
    .reduce((clean, secret) => clean.replaceAll(secret, '***'), text);
}
