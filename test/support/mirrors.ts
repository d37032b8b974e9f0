import { randomUUID } from 'node:crypto';
import type { JsonObject } from '../../src/common/json.js';
import type { Client } from './client.js';
import { PipelineClient } from './pipelines.js';

/** One mirror, over HTTP. Its tables land in a schema of the same name. */
export class MirrorClient extends PipelineClient {
  override readonly path: string;

  constructor(client: Client, name = `m_${randomUUID().slice(0, 8)}`) {
    super(client, name);
    this.path = `/v1/mirrors/${name}`;
  }

  override declare(declaration: Readonly<Record<string, unknown>>): Promise<this> {
    return super.declare({ target: `${this.name}.{table}`, ...declaration });
  }

  target(table: string): string {
    return `${this.name}.${table}`;
  }

  async table(name: string): Promise<JsonObject | undefined> {
    return ((await this.get()).tables as JsonObject[]).find((table) =>
      String(table.name).endsWith(`.${name}`),
    );
  }
}
