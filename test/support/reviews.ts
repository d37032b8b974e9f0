import type { JsonObject } from '../../src/common/json.js';
import { type Client, ok } from './client.js';

const WAIT = { headers: { prefer: 'wait=60' } };

/** Decisions over HTTP. Every call throws on a problem. */
export function reviewTools(client: () => Client) {
  return {
    /** Gives the approval's job, once it has succeeded. */
    approve: async (id: unknown, body?: object): Promise<JsonObject> =>
      ok(await client().post(`/v1/jobs/${String(id)}/approve`, body, WAIT)),
    reject: async (id: unknown, body?: object): Promise<JsonObject> =>
      ok(await client().post(`/v1/jobs/${String(id)}/reject`, body)),
    reviews: async (query: Record<string, unknown>): Promise<JsonObject[]> =>
      ok(await client().get('/v1/reviews', query)).reviews as JsonObject[],
  };
}
