import { messageOf, refuseRequest, VarveError } from '../../../common/errors.js';
import type { S3Settings } from '../../../storage/create-store.js';
import { type Encryption, parseEncryption } from '../../../storage/s3/encryption.js';
import type { ParquetIO } from '../../format.js';
import { reachableLocation } from '../../iceberg/table-paths.js';
import { isOn, type Properties } from '../../table-properties.js';

/** What the service gives every catalog. */
export interface CatalogOptions {
  readonly parquet: ParquetIO;
  readonly warehouse: string;
  readonly s3?: S3Settings;
}

/** The safe folder for second copies of Varve's own files. */
export const STATE_LOCATION = 'varve.state-location';
/** Where new tables go if neither the catalog nor their namespace says. */
export const TABLES_LOCATION = 'varve.tables-location';

export interface AwsKeys {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string;
}

const HEADER_PREFIX = 'header.';
const SECRET_PROPERTY = /token$|^credential$|secret|password|^s3\.sse\.key$|^header\./i;
const MIN_SECRET_LENGTH = 4;

/** Messages name properties and never their values, which may be secret. */
export function refuseCatalog(catalog: string, problem: string): never {
  refuseRequest(`The catalog "${catalog}" in VARVE_CATALOGS ${problem}.`);
}

export function checkWebAddress(catalog: string, name: string, text = ''): void {
  const url = URL.parse(text);
  if (!url || !/^https?:$/.test(url.protocol) || url.username + url.password !== '')
    refuseCatalog(catalog, `needs "${name}": an http or https address without a user name or password`);
}

export function checkStorageProperties(catalog: string, properties: Properties): void {
  encryptionIn(catalog, properties);
  for (const name of [STATE_LOCATION, TABLES_LOCATION]) {
    if (properties[name] !== undefined && !reachableLocation(properties[name]))
      refuseCatalog(catalog, `needs s3://bucket/prefix or an absolute path as "${name}"`);
  }
}

export function encryptionIn(catalog: string, properties: Properties): Encryption | undefined {
  const { 's3.sse.type': type, 's3.sse.key': key } = properties;
  try {
    return parseEncryption(type, key);
  } catch (error) {
    return refuseCatalog(
      catalog,
      `has an encryption in "s3.sse.type" and "s3.sse.key" that ${messageOf(error)}`,
    );
  }
}

/** Of a Delta table, as its catalog records it. */
export function deltaLocation(recorded: string): string {
  const location = reachableLocation(recorded);
  if (location !== undefined) return location;
  throw new VarveError(
    'unsupported_feature',
    `The catalog puts this table at ${JSON.stringify(recorded)}. Varve reaches S3 and local folders; copy the table to one.`,
  );
}

export function checkHttpProperties(catalog: string, properties: Properties): void {
  const refuse = (problem: string): never => refuseCatalog(catalog, problem);
  checkWebAddress(catalog, 'uri', properties.uri);
  checkWebAddress(catalog, 'oauth2-server-uri', properties['oauth2-server-uri'] ?? properties.uri);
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
  return isOn(properties, 'rest.sigv4-enabled');
}

export function extraHeaders(properties: Properties): Record<string, string> {
  return Object.fromEntries(
    Object.entries(properties)
      .filter(([name]) => name.startsWith(HEADER_PREFIX))
      .map(([name, value]) => [name.slice(HEADER_PREFIX.length).toLowerCase(), value]),
  );
}

export function awsKeys(properties: Properties, prefix: 's3' | 'client' | 'glue'): AwsKeys | undefined {
  const accessKeyId = properties[`${prefix}.access-key-id`];
  const secretAccessKey = properties[`${prefix}.secret-access-key`];
  if (!accessKeyId || !secretAccessKey) return undefined;
  return { accessKeyId, secretAccessKey, sessionToken: properties[`${prefix}.session-token`] || undefined };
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
