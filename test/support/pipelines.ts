import { randomUUID } from 'node:crypto';
import type { JsonObject } from '../../src/common/json.js';
import { type Client, ok } from './client.js';
import { eventually } from './eventually.js';

type Body = Readonly<Record<string, unknown>>;

/** One pipeline, over HTTP. Every call throws on a problem. */
export class PipelineClient {
  readonly path: string;

  constructor(
    private readonly client: Client,
    readonly name = `p-${randomUUID()}`,
  ) {
    this.path = `/v1/pipelines/${name}`;
  }

  async declare(declaration: Body): Promise<this> {
    ok(await this.client.put(this.path, declaration));
    return this;
  }

  /** Runs it to its end, and gives the job's `result`. */
  async run(body?: Body): Promise<JsonObject> {
    const accepted = ok(await this.client.post(`${this.path}/runs`, body));
    const { result, error } = await this.client.ended(String(accepted.id));
    if (error) throw Object.assign(new Error(`The run ended: ${JSON.stringify(error)}`), { problem: error });
    return result as JsonObject;
  }

  async post(action: 'pause' | 'resume' | 'reset' | 'rewind', body?: Body): Promise<JsonObject> {
    return ok(await this.client.post(`${this.path}/${action}`, body));
  }

  async get(): Promise<JsonObject> {
    return ok(await this.client.get(this.path));
  }

  async flow(index = 0): Promise<JsonObject> {
    return ((await this.get()).flows as JsonObject[])[index] ?? {};
  }

  /** Waits until the reply of GET passes the test. */
  until(holds: (flows: JsonObject[], pipeline: JsonObject) => boolean): Promise<void> {
    return eventually(async () => {
      const pipeline = await this.get();
      if (!holds(pipeline.flows as JsonObject[], pipeline))
        throw new Error(`Still ${JSON.stringify(pipeline)}`);
    }, 50);
  }

  caughtUp(): Promise<void> {
    return this.until((flows) => flows.every(({ lag, last_error }) => lag === 0 && last_error === null));
  }

  async delete(): Promise<void> {
    ok(await this.client.delete(this.path));
  }
}
