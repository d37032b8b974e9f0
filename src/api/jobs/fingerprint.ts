import { createHash } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { isJsonObject, stringifyJson } from '../../common/json.js';
import type { Source } from '../../engine/index.js';

const ROWS_AT_A_TIME = 2000;

function sorted(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(sorted);
  if (!isJsonObject(value)) return value;
  const names = Object.keys(value).sort();
  return Object.fromEntries(names.map((name) => [name, sorted(value[name])]));
}

/** Equal for requests that differ only in white space, the order of members, or the spelling of options. */
export async function fingerprint(scope: string, request: { readonly source?: Source }): Promise<string> {
  const { rows = [], ...source } = request.source ?? {};
  const hash = createHash('sha256').update(stringifyJson([scope, sorted({ ...request, source })]));
  for (let start = 0; start < rows.length; start += ROWS_AT_A_TIME) {
    hash.update(stringifyJson(sorted(rows.slice(start, start + ROWS_AT_A_TIME))));
    await nextTurn();
  }
  return hash.digest('base64url');
}
