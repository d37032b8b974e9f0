import { resolve } from 'node:path';
import { messageOf, unlessThrown } from '../common/errors.js';
import { isJsonObject } from '../common/json.js';
import { jsonIn } from './json-setting.js';
import { parseSparkUrl } from './spark-url.js';
import { canonicalLocation, looksLikeLocation } from '../storage/location.js';
import type { Parser } from './environment.js';

export interface ApiKey {
  readonly secret: string;
  readonly access: 'read' | 'write';
}

const BYTE_UNITS = new Map<string, number>([
  ['', 1],
  ['b', 1],
  ...['k', 'm', 'g', 't'].flatMap((prefix, index): [string, number][] => [
    [prefix, 1000 ** (index + 1)],
    [`${prefix}b`, 1000 ** (index + 1)],
    [`${prefix}i`, 1024 ** (index + 1)],
    [`${prefix}ib`, 1024 ** (index + 1)],
  ]),
]);
const TIME_UNITS = new Map(
  Object.entries({ ms: 1, '': 1000, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 }),
);
const LONGEST_TIMER_MS = 24 * 86_400_000;

function refuse(expected: string, text?: string): never {
  throw new Error(`must be ${expected}${text === undefined ? '' : `, not ${JSON.stringify(text)}`}.`);
}

function quantity(text: string, units: ReadonlyMap<string, number>): number {
  const [, amount, unit = ''] = /^(\d{1,16}(?:\.\d+)?) ?([a-z]*)$/.exec(text.toLowerCase()) ?? [];
  return Math.floor(Number(amount) * (units.get(unit) ?? NaN));
}

export const text: Parser<string> = (value) => value;

export function bytes(least = '0'): Parser<number> {
  const expected = `a size such as 512MB or 2GiB${least === '0' ? '' : `, of at least ${least}`}`;
  return (value) => {
    const size = quantity(value, BYTE_UNITS);
    return size >= quantity(least, BYTE_UNITS) ? size : refuse(expected, value);
  };
}

/** In milliseconds. */
export const duration: Parser<number> = (value) => {
  const milliseconds = quantity(value, TIME_UNITS);
  return milliseconds > 0 ? milliseconds : refuse('a duration such as 500ms, 30s, 10m, 6h or 7d', value);
};

/** A duration that a timer can hold. */
export const delay: Parser<number> = (value) =>
  duration(value) <= LONGEST_TIMER_MS ? duration(value) : refuse('at most 24d', value);

export function integer(least: number, most = 1_000_000_000): Parser<number> {
  return (value) =>
    /^\d+$/.test(value) && Number(value) >= least && Number(value) <= most
      ? Number(value)
      : refuse(`a whole number from ${least} to ${most}`, value);
}

export function oneOf<const T extends string>(...choices: readonly T[]): Parser<T> {
  return (value) =>
    choices.find((choice) => choice === value.toLowerCase()) ?? refuse(`one of ${choices.join(', ')}`, value);
}

export const flag: Parser<boolean> = (value) => oneOf('true', 'false')(value) === 'true';

export function listOf<T>(parse: Parser<T>): Parser<T[]> {
  return (value) =>
    value
      .split(',')
      .map((item) => item.trim())
      .filter((item) => item !== '')
      .map(parse);
}

/** A relative path starts at the working folder. */
export const location: Parser<string> = (value) =>
  unlessThrown(() => canonicalLocation(looksLikeLocation(value) ? value : resolve(value))) ??
  refuse('a folder or s3://bucket/prefix', value);

export const folder: Parser<string> = (value) =>
  /^[a-z][a-z0-9+-]+:\//i.test(value) ? refuse('a local folder', value) : resolve(value);

export function urlWithScheme(...schemes: readonly string[]): Parser<string> {
  return (value) =>
    schemes.some((scheme) => value.startsWith(`${scheme}://`))
      ? value
      : refuse(`a URL that starts with ${schemes.map((scheme) => `${scheme}://`).join(' or ')}`);
}

export const sparkUrl: Parser<string> = (value) => {
  try {
    parseSparkUrl(value);
    return value;
  } catch (cause) {
    throw new Error(`cannot be used. ${messageOf(cause)}`, { cause });
  }
};

export const webhookPrefix: Parser<URL> = (value) => {
  const url = URL.canParse(value) ? new URL(value) : undefined;
  const plain =
    url && /^https?:$/.test(url.protocol) && !(url.username || url.password || url.search || url.hash);
  return plain
    ? url
    : refuse('http(s) URL prefixes without credentials or a query, such as https://example.com/hooks');
};

/** Standard Webhooks writes a secret as `whsec_` and base64. Other text is used as it stands. */
export const webhookSecret: Parser<Buffer> = (value) => {
  const encoded = value.replace(/^whsec_/, '');
  if (/^[A-Za-z0-9+/]+={0,2}$/.test(encoded) && encoded.length % 4 === 0)
    return Buffer.from(encoded, 'base64');
  return encoded === value ? Buffer.from(value) : refuse('base64 after its "whsec_"');
};

export const apiKeys: Parser<ApiKey[]> = (value) => {
  const expected = 'comma-separated key:read or key:write entries, in printable ASCII without spaces';
  const keys = listOf((entry): ApiKey => {
    const [, secret, access] = /^([!-~]+):(read|write)$/.exec(entry) ?? [];
    return secret === undefined
      ? refuse(expected)
      : { secret, access: access === 'write' ? 'write' : 'read' };
  })(value);
  if (new Set(keys.map(({ secret }) => secret)).size < keys.length) throw new Error('lists a key twice.');
  return keys.length > 0 ? keys : refuse(expected);
};

export const catalogs: Parser<Record<string, Record<string, string>>> = (value) => {
  const expected = 'JSON that maps names to properties, such as {"lake": {"uri": "https://example.com"}}';
  const entriesOf = (object: unknown): [string, unknown][] =>
    isJsonObject(object) ? Object.entries(object) : refuse(expected);
  const asText = (property: unknown): string =>
    ['string', 'number', 'boolean'].includes(typeof property) ? String(property) : refuse(expected);

  return Object.fromEntries(
    entriesOf(jsonIn(value)).map(([name, properties]) => [
      name,
      Object.fromEntries(entriesOf(properties).map(([key, property]) => [key, asText(property)])),
    ]),
  );
};
