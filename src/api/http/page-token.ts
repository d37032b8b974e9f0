import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { unlessThrown } from '../../common/errors.js';
import type { DtoClass } from '../../engine/index.js';
import type { PageQuery } from '../dto/rows.dto.js';
import { invalidField, validate } from '../dto/validate.js';

/** Where a page starts. */
export interface Cursor {
  /** Rows to skip, or the last item seen. */
  readonly position: number;
  /** Fixes the state that the first page read. */
  readonly pin?: string;
}

export interface Paging<Query> {
  /** The first page's parameters, under this request's `limit`. */
  readonly query: Query;
  readonly cursor: Cursor | undefined;
  /** Rows to pass over before this page. No later page inherits it. */
  readonly skip: number;
  tokenAt(cursor: Cursor): string;
}

const MAX_TOKEN_BYTES = 256 * 1024;
const CHECK_BYTES = 9;
const FREE_PARAMETERS = ['limit', 'format', 'spreadsheet'];

/** It finds damage and mix-ups. It is no signature: a token grants nothing, and its content is validated. */
function checksum(scope: string, content: Buffer): Buffer {
  return createHash('sha256').update(scope).update(content).digest().subarray(0, CHECK_BYTES);
}

function encode(scope: string, cursor: Cursor, query: object): string {
  const content = deflateRawSync(JSON.stringify({ ...cursor, query }));
  return Buffer.concat([checksum(scope, content), content]).toString('base64url');
}

function decode(scope: string, token: string): (Cursor & { query: unknown }) | undefined {
  const bytes = Buffer.from(token, 'base64url');
  const content = bytes.subarray(CHECK_BYTES);
  if (!checksum(scope, content).equals(bytes.subarray(0, CHECK_BYTES))) return undefined;
  const inflated = (): string => inflateRawSync(content, { maxOutputLength: MAX_TOKEN_BYTES }).toString();
  const decoded = unlessThrown(() => JSON.parse(inflated()) as Cursor & { query: unknown });
  return Number.isSafeInteger(decoded?.position) && typeof (decoded?.pin ?? '') === 'string'
    ? decoded
    : undefined;
}

/** A token holds all that the next page needs, so any replica can serve it. `scope` names the route and its table. */
export function paging<Query extends PageQuery & { skip?: number }>(
  dto: DtoClass<Query>,
  scope: string,
  given: Query,
): Paging<Query> {
  const { page_token, skip = 0, ...asked } = given;
  const at = (query: object, cursor?: Cursor): Paging<Query> => ({
    query: query as Query,
    cursor,
    skip,
    tokenAt: (next) => encode(scope, next, query),
  });
  if (!page_token) return at(asked);
  const token = decode(scope, page_token);
  if (!token)
    throw invalidField(
      'page_token',
      'is damaged, or belongs to another route or table. Start again without it.',
    );
  const first = validate(dto, token.query, 'body') as Record<string, unknown>;
  for (const [name, value] of Object.entries(asked)) {
    if (FREE_PARAMETERS.includes(name) || isDeepStrictEqual(value, first[name])) continue;
    throw invalidField(
      'page_token',
      `belongs to a query with another "${name}". Repeat the first page's parameters, or leave them out.`,
    );
  }
  return at({ ...first, ...asked }, token);
}
