import { VarveError } from '../../common/errors.js';
import { isJsonObject } from '../../common/json.js';
import type { Notify, NotifyEvent, Outcome } from '../job.js';

const EVERY_ENDING: readonly NotifyEvent[] = ['succeeded', 'failed', 'cancelled'];

// Spellings that the URL parser keeps, but that some servers read as a way out of a folder.
const DISGUISED_PATH = /%2f|%5c|%25|(\.|%2e){2};/i;

function covers(prefix: URL, url: URL): boolean {
  const folder = prefix.pathname.endsWith('/') ? prefix.pathname : `${prefix.pathname}/`;
  const below = url.pathname.startsWith(folder) && !DISGUISED_PATH.test(url.pathname.slice(folder.length));
  return url.origin === prefix.origin && (url.pathname === prefix.pathname || below);
}

/** Compares parsed URLs, since text prefixes let `example.com.other.net` and `example.com@other.net` through. */
export function allowedWebhookUrl(text: string, prefixes: readonly URL[]): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && !url.username && !url.password && prefixes.some((prefix) => covers(prefix, url))) return url;
  throw new VarveError(
    'forbidden',
    prefixes.length === 0
      ? 'Webhooks are off. Set VARVE_WEBHOOK_ALLOWED and VARVE_WEBHOOK_SECRET to use "notify".'
      : 'notify.url is under none of the prefixes in VARVE_WEBHOOK_ALLOWED, or holds credentials.',
  );
}

/** The events that the job asked for and that happened. */
export function eventsToReport(notify: Notify | undefined, outcome: Outcome): NotifyEvent[] {
  if (!notify) return [];
  const counts =
    outcome.status === 'succeeded' && isJsonObject(outcome.result.counts) ? outcome.result.counts : {};
  return (notify.when ?? EVERY_ENDING).filter(
    (event) => event === outcome.status || Number(counts[event]) > 0,
  );
}
