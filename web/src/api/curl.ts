import { Varve } from 'varve-client';
import { type Call, currentKey } from './connection';

function quoted(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}

/** Runs the call against a client that sends nothing, so the command can't differ from the real request. */
function requestOf(call: Call): Promise<Request> {
  return new Promise((resolve, reject) => {
    const fetch = (request: RequestInfo | URL): Promise<Response> => {
      resolve(request as Request);
      return new Promise(() => {});
    };
    call(new Varve({ url: location.origin, fetch })).catch(reject);
  });
}

/** The key is never written out. `file` names the body of an upload. */
export async function asCurl(call: Call, file?: string): Promise<string> {
  const request = await requestOf(call);
  const body = file === undefined ? await request.text() : '';
  return [
    `curl ${request.method === 'GET' ? '' : `-X ${request.method} `}${quoted(request.url)}`,
    currentKey() !== undefined && '-H "Authorization: Bearer $VARVE_KEY"',
    request.headers.has('Idempotency-Key') && file === undefined && "-H 'Prefer: wait=60'",
    body !== '' && `-H 'Content-Type: application/json' -d ${quoted(body)}`,
    file !== undefined && `--data-binary ${quoted(`@${file}`)}`,
  ]
    .filter(Boolean)
    .join(' \\\n  ');
}
