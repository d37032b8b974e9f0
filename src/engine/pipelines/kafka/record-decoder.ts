import { isUtf8 } from 'node:buffer';
import { refuseRequest } from '../../../common/errors.js';
import { type JsonObject, stringifyJson } from '../../../common/json.js';
import type { KafkaFormat } from '../../requests/index.js';
import { type AvroSchema, schemaIdOf, type SchemaRegistry } from './schema-registry.js';
import type { TopicRecord } from './topic-records.js';

/** A value as JSON text, or why it is a poison record. */
export type Decoded = { readonly text: string; readonly problem?: string; readonly schema?: JsonObject };

/** Turns keys and values into text. `prepare` must have seen the records. */
export class RecordDecoder {
  private readonly schemas = new Map<number | undefined, AvroSchema | undefined>();

  constructor(
    private readonly format: KafkaFormat,
    private readonly registry: SchemaRegistry | undefined,
  ) {
    if (format === 'avro' && !registry)
      refuseRequest('Avro needs a "schema_registry" in its connection, in VARVE_CONNECTIONS.');
  }

  async prepare(records: readonly TopicRecord[]): Promise<void> {
    if (this.format !== 'avro') return;
    const ids = new Set(records.flatMap(({ key, value }) => [schemaIdOf(key), schemaIdOf(value)]));
    for (const id of ids)
      if (id !== undefined && !this.schemas.has(id)) this.schemas.set(id, await this.registry?.schemaOf(id));
  }

  value(bytes: Buffer): Decoded {
    const poison = (problem: string): Decoded => ({ text: bytes.toString('base64'), problem });
    if (this.format === 'json') {
      if (bytes[0] === 0) return poison('starts with a zero, as Avro does. Set "format" to "avro"');
      return isUtf8(bytes) ? { text: bytes.toString() } : poison('is not UTF-8');
    }
    const schema = this.schemas.get(schemaIdOf(bytes));
    if (!schema) return poison('names no Avro schema of the registry');
    try {
      return { text: stringifyJson(schema.decode(bytes)), schema: schema.connect };
    } catch {
      return poison('does not fit its Avro schema');
    }
  }

  /** Its text, or JSON for an Avro record. Bytes that are neither are in base64. */
  key(bytes: Buffer | null): string | null {
    if (!bytes) return null;
    if (!this.schemas.get(schemaIdOf(bytes))) return bytes.toString(isUtf8(bytes) ? 'utf8' : 'base64');
    const { text } = this.value(bytes);
    return text.startsWith('"') ? (JSON.parse(text) as string) : text;
  }
}
