import { VarveError } from '../common/errors.js';

export interface SparkAddress {
  /** `host:port` */
  readonly target: string;
  readonly loopback: boolean;
  readonly tls: boolean;
  /** A PEM file of the authorities to trust, in place of the usual ones. */
  readonly caFile: string | undefined;
  readonly userId: string;
  /** Sent with every call. The token is among them, so they are never logged. */
  readonly headers: ReadonlyMap<string, string>;
}

const URL_TEXT = /^sc:\/\/([\w.-]+|\[[\da-f:.]+\])(?::(\d{1,5}))?(?:\/((?:;[^;]*)*))?$/i;
const DEFAULT_PORT = '15002';

/** Spark's own syntax: `sc://host:port/;use_ssl=true;token=…;user_id=…`, and `ca_file`. Other parameters become headers. */
export function parseSparkUrl(url: string): SparkAddress {
  const [, host, port = DEFAULT_PORT, rest = ''] = URL_TEXT.exec(url) ?? [];
  if (host === undefined || Number(port) < 1 || Number(port) > 65535)
    throw invalid('it has no valid host and port');
  const headers = new Map(rest.split(';').filter(Boolean).map(parseParameter));
  const take = (name: string): string | undefined => {
    const value = headers.get(name);
    headers.delete(name);
    return value;
  };
  const [token, useSsl, userId = 'varve'] = [take('token'), take('use_ssl')?.toLowerCase(), take('user_id')];
  if (useSsl !== undefined && useSsl !== 'true' && useSsl !== 'false')
    throw invalid('use_ssl must be true or false');
  if (take('session_id') !== undefined)
    throw invalid('Varve makes its own sessions, so it takes no session_id');
  if (token !== undefined) headers.set('authorization', `Bearer ${token}`);
  const loopback = /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/i.test(host);
  // A token leaves this machine in the clear only when the URL says so.
  const tls = useSsl === undefined ? token !== undefined && !loopback : useSsl === 'true';
  return { target: `${host}:${port}`, loopback, tls, caFile: take('ca_file'), userId, headers };
}

function parseParameter(text: string): [string, string] {
  const [, name, encoded] = /^([\w.-]+)=((?:[ -$&-~]|%[2-7][\da-f])+)$/i.exec(text) ?? [];
  if (name === undefined || encoded === undefined)
    throw invalid('each parameter must be name=value, in ASCII');
  return [name.toLowerCase(), decodeURIComponent(encoded)];
}

/** Never quotes the URL, which may hold a token. */
function invalid(reason: string): VarveError {
  return new VarveError(
    'invalid_request',
    `The Spark URL is not valid: ${reason}. Use sc://host:port/;use_ssl=true;token=….`,
  );
}
