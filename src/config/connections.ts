import { readFileSync } from 'node:fs';
import type { ConnectionOptions } from 'node:tls';
import type { JsonValue } from '../common/json.js';
import type { Parser } from './environment.js';
import { jsonIn, objectAt, refuseAt, textAt } from './json-setting.js';

const MECHANISMS = ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512', 'OAUTHBEARER'] as const;

export interface KafkaSettings {
  readonly brokers: readonly string[];
  readonly sasl?: {
    readonly mechanism: (typeof MECHANISMS)[number];
    readonly username?: string;
    readonly password?: string;
    readonly token?: string;
  };
  readonly tls?: ConnectionOptions;
  /** Its URL, perhaps with a user and a password. */
  readonly schema_registry?: string;
}

export interface Connection {
  readonly postgres?: string;
  readonly kafka?: KafkaSettings;
}

function saslAt(value: JsonValue, path: string): KafkaSettings['sasl'] {
  const { mechanism = 'PLAIN', ...secrets } = objectAt(value, path, [
    'mechanism',
    'username',
    'password',
    'token',
  ]);
  const known = MECHANISMS.find((name) => name === textAt(mechanism, path).toUpperCase());
  for (const name of known === 'OAUTHBEARER' ? ['token'] : ['username', 'password'])
    textAt(secrets[name], `${path}.${name}`);
  return { mechanism: known ?? refuseAt(`${path}.mechanism`, `one of ${MECHANISMS.join(', ')}`), ...secrets };
}

/** Each member is PEM text, or the path of a file of it. */
function tlsAt(value: JsonValue, path: string): ConnectionOptions {
  const members = Object.entries(value === true ? {} : objectAt(value, path, ['ca', 'cert', 'key']));
  const pem = (text: string): string => (text.includes('-----BEGIN') ? text : readFileSync(text, 'utf8'));
  return Object.fromEntries(members.map(([name, text]) => [name, pem(textAt(text, `${path}.${name}`))]));
}

function kafkaAt(value: JsonValue, path: string): KafkaSettings {
  const { brokers, sasl, tls, schema_registry } = objectAt(value, path, [
    'brokers',
    'sasl',
    'tls',
    'schema_registry',
  ]);
  const list =
    Array.isArray(brokers) && brokers.length > 0
      ? (brokers as JsonValue[])
      : refuseAt(`${path}.brokers`, 'a list');
  return {
    brokers: list.map((broker) => textAt(broker, `${path}.brokers`, /^\S+:\d+$/, 'host:port')),
    sasl: sasl ? saslAt(sasl, `${path}.sasl`) : undefined,
    tls: tls ? tlsAt(tls, `${path}.tls`) : undefined,
    schema_registry: schema_registry
      ? textAt(schema_registry, `${path}.schema_registry`, /^https?:\/\//, 'a URL')
      : undefined,
  };
}

function connectionAt(value: JsonValue | undefined, path: string): Connection {
  const { postgres, kafka } = objectAt(value, path, ['postgres', 'kafka']);
  if (postgres && kafka) refuseAt(path, 'one of postgres and kafka');
  return kafka
    ? { kafka: kafkaAt(kafka, `${path}.kafka`) }
    : { postgres: textAt(postgres, `${path}.postgres`, /^postgres(ql)?:\/\//, 'a postgres:// URL') };
}

export const connections: Parser<ReadonlyMap<string, Connection>> = (text) =>
  new Map(
    Object.entries(objectAt(jsonIn(text), 'its top')).map(([name, value]) => [
      name,
      connectionAt(value, name),
    ]),
  );
