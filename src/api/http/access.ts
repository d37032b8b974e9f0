import { createHash, timingSafeEqual } from 'node:crypto';
import { isIP } from 'node:net';
import type { Request, RequestHandler, Response } from 'express';
import { VarveError } from '../../common/errors.js';
import type { ApiKey } from '../../config/parsers.js';
import { isLoopback, type Settings } from '../../config/settings.js';
import type { Callers } from '../../jobs/callers.js';
import { actingAs } from '../../storage/caller.js';

const PUBLIC_PATH = /^\/(|(docs|console)(\/.*)?|openapi\.json|health\/(live|ready))$/;

function onlyReads({ method }: Request): boolean {
  return method === 'GET' || method === 'HEAD';
}

function sha256(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

/** The key that a request came with. */
export interface Key {
  readonly name: string | null;
  /** Set for a key of `VARVE_API_KEYS`, whose rights are by method and not by table. */
  readonly access?: ApiKey['access'];
}

export function keyOf(response: Response): Key | undefined {
  return response.locals.key as Key | undefined;
}

function keyCheck({ keys, namedKeys }: Settings): (request: Request) => Key {
  // Digests have one length, and every key is compared, so timing tells nothing about any of them.
  const known: readonly (Key & { readonly digest: Buffer })[] = [
    ...namedKeys.map(({ name, key_sha256 }) => ({ name, digest: Buffer.from(key_sha256, 'hex') })),
    ...keys.map(({ secret, access }) => ({ name: null, access, digest: sha256(secret) })),
  ];
  return (request) => {
    const [, offered = ''] = /^bearer +(\S+)$/i.exec(request.get('authorization') ?? '') ?? [];
    const digest = sha256(offered);
    const [key] = known.filter((candidate) => timingSafeEqual(candidate.digest, digest));
    if (!key) throw new VarveError('unauthorized', 'Send a valid API key as "Authorization: Bearer <key>".');
    if (key.access === 'read' && !onlyReads(request)) {
      throw new VarveError('forbidden', `This key may only read. ${request.method} needs a write key.`);
    }
    return key;
  };
}

function hostOf(url: string): string | undefined {
  return URL.canParse(url) ? new URL(url).host : undefined;
}

function requireOwnPage(request: Request): void {
  const origin = request.get('origin');
  const site = request.get('sec-fetch-site');
  const own = site ? site === 'same-origin' || site === 'none' : true;
  if (own && (origin === undefined || hostOf(origin) === request.get('host')?.toLowerCase())) return;
  throw new VarveError(
    'forbidden',
    'A page from another site may not call a Varve that has no VARVE_API_KEYS.',
  );
}

/** A page can point its own host name at this machine (DNS rebinding), and then counts as the same origin. */
function requireOwnName(request: Request, { host, allowedHosts }: Settings): void {
  const name = (request.get('host') ?? '')
    .toLowerCase()
    .replace(/:\d*$/, '')
    .replace(/^\[(.*)\]$/, '$1');
  if (name === '' || name === 'localhost' || isIP(name) || allowedHosts.includes(name)) return;
  // Beyond the loopback, programs reach the service under names that it cannot know.
  const fromBrowser =
    request.get('origin') !== undefined || /^Mozilla\//.test(request.get('user-agent') ?? '');
  if (!isLoopback(host) && !fromBrowser) return;
  throw new VarveError(
    'forbidden',
    `Without API keys, Varve does not answer this client under the name ${JSON.stringify(name)}. Add it to VARVE_ALLOWED_HOSTS, or set VARVE_API_KEYS.`,
  );
}

/** Runs before any body is read. */
export function accessControl(settings: Settings): RequestHandler {
  const requireKey = keyCheck(settings);
  return (request, response, next) => {
    if (onlyReads(request) && PUBLIC_PATH.test(request.path)) return next();
    if (settings.keys.length + settings.namedKeys.length > 0) response.locals.key = requireKey(request);
    else {
      requireOwnName(request, settings);
      requireOwnPage(request);
    }
    next();
  };
}

/** All that follows is done for the request's key. It comes after the body's parser, whose events would lose that. */
export function actingForKey(callers: Callers): RequestHandler {
  return async (_request, response, next) => {
    const key = keyOf(response);
    const caller = key && (await callers.find(key.name));
    if (caller) actingAs(caller, next);
    else next();
  };
}
