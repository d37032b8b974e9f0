import { Routes } from './generated/sdk.gen.js';
import type { JobReply } from './generated/types.gen.js';
import { VarveError } from './problem.js';
import { type Connection, createTransport } from './transport.js';

export type Row = Record<string, unknown>;

export interface WaitOptions {
  /** Called with the job about once a second, and once when it has ended. */
  readonly onProgress?: (job: JobReply) => void;
  /** Ends the wait. The job goes on: `cancelJob` stops it. */
  readonly signal?: AbortSignal;
}

export type OptionsOf<Route extends keyof Routes> = Parameters<Routes[Route]>[0];
type ReplyOf<Route extends keyof Routes> = Exclude<Awaited<ReturnType<Routes[Route]>>, undefined>;
type RoutesWith<Members> = {
  [Route in keyof Routes]: [ReplyOf<Route>] extends [never]
    ? never
    : ReplyOf<Route> extends Members
      ? Route
      : never;
}[keyof Routes];

type Page = { next_page_token: string | null };
type PagedRoute = RoutesWith<Page>;
/** The routes that give rows, in any format. */
export type RowRoute = RoutesWith<{ rows: Row[] }>;

/**
 * Every route of the API as a method, named by its `operationId`.
 *
 * @example
 * const varve = new Varve({ url: 'http://localhost:3000' });
 * const job = await varve.wait(varve.deleteJob({ body: { target: 'customers', where: 'id = 2' } }));
 */
export class Varve extends Routes {
  constructor(connection: Connection) {
    super({ client: createTransport(connection) });
  }

  /** Follows a job, or a job's id, to its end. Throws its problem if it fails or is cancelled. */
  async wait(
    submitted: JobReply | string | Promise<JobReply>,
    { onProgress, signal }: WaitOptions = {},
  ): Promise<JobReply> {
    const given = await submitted;
    let job = typeof given === 'string' ? await this.getJob({ path: { id: given }, signal }) : given;
    const headers = { Prefer: onProgress ? 'wait=1' : 'wait=30' };
    onProgress?.(job);
    while (!job.done) {
      job = await this.getJob({ path: { id: job.id }, headers, signal });
      onProgress?.(job);
    }
    if (job.error) throw new VarveError(job.error);
    return job;
  }

  /** Every page of a route. All pages read the snapshots that the first one did. */
  async *pages<Route extends PagedRoute>(
    route: Route,
    options: OptionsOf<Route>,
  ): AsyncGenerator<ReplyOf<Route>> {
    let query: { limit?: number; page_token?: string } | undefined = options?.query;
    for (;;) {
      const page = (await this.call(route, { ...options, query })) as Page;
      yield page as ReplyOf<Route>;
      if (page.next_page_token === null) return;
      // The token carries the other parameters.
      query = { limit: query?.limit, page_token: page.next_page_token };
    }
  }

  /** Every row of a route, a page at a time. */
  async *rows<Route extends RowRoute & PagedRoute>(
    route: Route,
    options: OptionsOf<Route>,
  ): AsyncGenerator<Row> {
    for await (const page of this.pages(route, options)) yield* (page as { rows: Row[] }).rows;
  }

  /** The whole result in `query.format`, unread, so that it can be streamed. */
  download<Route extends RowRoute>(route: Route, options: OptionsOf<Route>): Promise<Response> {
    return this.call(route, { ...options, meta: { raw: true } }) as Promise<Response>;
  }

  private call(route: keyof Routes, options: object): Promise<unknown> {
    return (this[route] as (options: object) => Promise<unknown>).call(this, options);
  }
}
