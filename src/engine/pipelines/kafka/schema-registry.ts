import avro from 'avsc';
import { messageOf, VarveError } from '../../../common/errors.js';
import { isJsonObject, type JsonObject, type JsonValue, stringifyJson } from '../../../common/json.js';
import { EXACT_LONG } from '../../../formats/iceberg/manifests/avro-schema.js';
import { decodeBySchema } from '../../sources/debezium/connect-schema.js';
import { isList } from '../../sources/values/from-json.js';

/** A record in Confluent's wire format is a zero, its schema's id in four bytes, and then Avro. */
const HEADER_BYTES = 5;
const TIMEOUT_MS = 10_000;

const CONNECT_TYPES: Readonly<Record<string, string>> = {
  int: 'int32',
  long: 'int64',
  enum: 'string',
  fixed: 'bytes',
  record: 'struct',
};

export interface AvroSchema {
  /** As a Kafka Connect schema, which Debezium's decoders go by. */
  readonly connect: JsonObject;
  decode(record: Buffer): JsonValue;
}

interface Registered {
  readonly schema: string;
  readonly schemaType?: string;
  readonly references?: readonly { readonly subject: string; readonly version: number }[];
}

export function schemaIdOf(record: Buffer | null): number | undefined {
  return record && record.length >= HEADER_BYTES && record[0] === 0 ? record.readUInt32BE(1) : undefined;
}

/** A client of Confluent's schema registry API. An id always names the same schema, so each is fetched once. */
export class SchemaRegistry {
  private readonly schemas = new Map<number, AvroSchema>();

  constructor(
    private readonly connection: string,
    private readonly url: string,
  ) {}

  /** Undefined when the registry has no Avro schema of that id. */
  async schemaOf(id: number): Promise<AvroSchema | undefined> {
    if (this.schemas.has(id)) return this.schemas.get(id);
    const definitions = await this.definitions(`schemas/ids/${id}`);
    if (definitions.length > 0) this.schemas.set(id, compile(definitions));
    return this.schemas.get(id);
  }

  /** The schemas that it refers to, and then its own. */
  private async definitions(path: string): Promise<JsonValue[]> {
    const registered = await this.get(path);
    if (!registered || (registered.schemaType ?? 'AVRO') !== 'AVRO') return [];
    const referred = (registered.references ?? []).map(({ subject, version }) =>
      this.definitions(`subjects/${encodeURIComponent(subject)}/versions/${version}`),
    );
    return [
      ...new Map((await Promise.all(referred)).flat().map((each) => [stringifyJson(each), each])).values(),
      JSON.parse(registered.schema) as JsonValue,
    ];
  }

  private async get(path: string): Promise<Registered | undefined> {
    const { origin, pathname, username, password } = new URL(this.url);
    const login = Buffer.from(decodeURIComponent(`${username}:${password}`)).toString('base64');
    const registry = `The schema registry of the connection "${this.connection}"`;
    const reply = await fetch(`${origin}${pathname.replace(/\/$/, '')}/${path}`, {
      headers: username ? { authorization: `Basic ${login}` } : {},
      signal: AbortSignal.timeout(TIMEOUT_MS),
    }).catch((error: unknown) => {
      throw new VarveError('source_unavailable', `${registry} can't be reached: ${messageOf(error)}.`);
    });
    if (reply.ok) return (await reply.json()) as Registered;
    // 40403 is "schema not found". Any other 404 comes from a wrong URL, and must not make every record a bad one.
    if (reply.status === 404 && (await reply.text()).includes('40403')) return undefined;
    throw reply.status < 500 && reply.status !== 429
      ? new VarveError(
          'source_misconfigured',
          `${registry} answered ${reply.status}. Check "schema_registry" in VARVE_CONNECTIONS.`,
        )
      : new VarveError('source_unavailable', `${registry} answered ${reply.status}.`);
  }
}

function compile(definitions: readonly JsonValue[]): AvroSchema {
  const options = {
    registry: {},
    typeHook: (schema: unknown) =>
      schema === 'long' || (schema as JsonObject).type === 'long' ? EXACT_LONG : undefined,
  };
  const named = new Map<string, JsonObject>();
  const compiled = definitions.map((definition) => ({
    type: avro.Type.forSchema(definition as avro.Schema, options),
    connect: asConnect(definition, named),
  }));
  const { type, connect } = compiled.at(-1) as (typeof compiled)[number];
  return {
    connect,
    decode: (record) => decodeBySchema(asJson(type.fromBuffer(record.subarray(HEADER_BYTES))), connect),
  };
}

/** A union of more than null and one type is kept as JSON text, as is a record within itself. */
function asConnect(schema: JsonValue | undefined, named: Map<string, JsonObject>): JsonObject {
  if (typeof schema === 'string')
    return named.get(schema.replace(/.*\./, '')) ?? { type: CONNECT_TYPES[schema] ?? schema };
  if (isList(schema)) {
    const [only, other] = schema.filter((branch) => branch !== 'null');
    return other === undefined ? asConnect(only, named) : { name: 'avro.union' };
  }
  if (!isJsonObject(schema)) return {};
  const { type, name, fields, items, values, logicalType, precision, scale = 0 } = schema;
  const shortName = typeof name === 'string' ? name.replace(/.*\./, '') : undefined;
  if (shortName) named.set(shortName, { name: 'avro.union' });
  const connect = {
    ...asConnect(type, named),
    name: schema['connect.name'] ?? (typeof logicalType === 'string' ? `avro.${logicalType}` : undefined),
    parameters: schema['connect.parameters'] ?? { scale, 'connect.decimal.precision': precision },
    fields: isList(fields)
      ? fields
          .filter(isJsonObject)
          .map((member) => ({ ...asConnect(member.type, named), field: member.name }))
      : undefined,
    items: items && asConnect(items, named),
    values: values && asConnect(values, named),
  };
  if (shortName) named.set(shortName, connect);
  return connect;
}

/** As Kafka Connect's JSON converter would write it. */
function asJson(value: unknown): JsonValue {
  if (Buffer.isBuffer(value)) return value.toString('base64');
  if (Array.isArray(value)) return value.map(asJson);
  if (typeof value === 'number' && !Number.isFinite(value)) return String(value);
  if (typeof value !== 'object' || value === null) return value as JsonValue;
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, asJson(member)]));
}
