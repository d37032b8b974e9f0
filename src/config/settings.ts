import { totalmem } from 'node:os';
import { messageOf } from '../common/errors.js';
import { parseEncryption } from '../storage/s3/encryption.js';
import { connections } from './connections.js';
import { Environment, type Variables } from './environment.js';
import { namedKeys } from './named-keys.js';
import * as parse from './parsers.js';

export type Settings = Readonly<ReturnType<typeof readSettings>>;

/** The injection token of `Settings`. */
export const SETTINGS = Symbol('Settings');

export function isLoopback(host: string): boolean {
  return /^(localhost|::1|127(\.\d{1,3}){3})$/i.test(host);
}

/** A container's limit, where it is below the machine's memory. */
function availableMemory(): number {
  return Math.min(totalmem(), process.constrainedMemory() || Infinity);
}

function readAccess(env: Environment) {
  const host = env.withDefault('VARVE_HOST', parse.text, '127.0.0.1');
  const keys = env.optional('VARVE_API_KEYS', parse.apiKeys) ?? [];
  const named = env.withDefault('VARVE_ACCESS', namedKeys, '[]');
  const anonymous = env.withDefault('VARVE_ALLOW_ANONYMOUS', parse.flag, 'false');
  env.require(
    isLoopback(host) || keys.length + named.length > 0 || anonymous,
    `VARVE_HOST=${host} lets other machines in. Set VARVE_API_KEYS or VARVE_ACCESS, or VARVE_ALLOW_ANONYMOUS=true if anyone may read and write.`,
  );
  const hostNames = parse.listOf((name) => name.toLowerCase());
  return {
    host,
    keys,
    namedKeys: named,
    allowedHosts: env.withDefault('VARVE_ALLOWED_HOSTS', hostNames, ''),
  };
}

function readWebhooks(env: Environment) {
  const allowed = env.withDefault('VARVE_WEBHOOK_ALLOWED', parse.listOf(parse.webhookPrefix), '');
  const secret = env.optional('VARVE_WEBHOOK_SECRET', parse.webhookSecret);
  env.require(
    allowed.length === 0 || secret !== undefined,
    'VARVE_WEBHOOK_ALLOWED needs VARVE_WEBHOOK_SECRET to sign with: "whsec_" and the output of `openssl rand -base64 32`.',
  );
  return { allowed, secret };
}

function readEncryption(env: Environment) {
  const [type, key] = ['VARVE_S3_SSE', 'VARVE_S3_SSE_KEY'].map((name) => env.optional(name, parse.text));
  try {
    return parseEncryption(type, key);
  } catch (error) {
    env.require(false, `The encryption in VARVE_S3_SSE and VARVE_S3_SSE_KEY ${messageOf(error)}.`);
    return undefined;
  }
}

/** What is left out falls to the SDK's own chain. */
function readS3(env: Environment) {
  const url = parse.urlWithScheme('http', 'https');
  const endpoint = env.optional('AWS_ENDPOINT_URL_S3', url) ?? env.optional('AWS_ENDPOINT_URL', url);
  const region = env.optional('AWS_REGION', parse.text) ?? env.optional('AWS_DEFAULT_REGION', parse.text);
  const accessKeyId = env.optional('AWS_ACCESS_KEY_ID', parse.text);
  const secretAccessKey = env.optional('AWS_SECRET_ACCESS_KEY', parse.text);
  const sessionToken = env.optional('AWS_SESSION_TOKEN', parse.text);
  const encryption = readEncryption(env);
  return {
    ...(encryption && { encryption }),
    ...(endpoint && { endpoint, pathStyle: true }),
    ...(region && { region }),
    ...(accessKeyId && secretAccessKey && { credentials: { accessKeyId, secretAccessKey, sessionToken } }),
  };
}

function readJobs(env: Environment) {
  return {
    concurrency: env.withDefault('VARVE_JOB_CONCURRENCY', parse.integer(1, 256), '4'),
    attempts: env.withDefault('VARVE_JOB_ATTEMPTS', parse.integer(1, 100), '5'),
    timeoutMs: env.withDefault('VARVE_JOB_TIMEOUT', parse.delay, '12h'),
    heartbeatMs: env.withDefault('VARVE_JOB_HEARTBEAT', parse.delay, '5s'),
    retentionMs: env.withDefault('VARVE_JOB_RETENTION', parse.duration, '7d'),
    uploadRetentionMs: env.withDefault('VARVE_UPLOAD_RETENTION', parse.duration, '7d'),
  };
}

function readLimits(env: Environment) {
  return {
    maxBodyBytes: env.withDefault('VARVE_MAX_BODY_SIZE', parse.bytes('1kB'), '64MB'),
    maxUploadBytes: env.withDefault('VARVE_MAX_UPLOAD_SIZE', parse.bytes('1kB'), '5GB'),
    maxDecompressedBytes: env.withDefault('VARVE_MAX_DECOMPRESSED_SIZE', parse.bytes('1kB'), '20GB'),
    maxColumns: env.withDefault('VARVE_MAX_COLUMNS', parse.integer(1), '2000'),
    maxQueuedJobs: env.withDefault('VARVE_MAX_QUEUED_JOBS', parse.integer(1), '10000'),
    maxConcurrentReads: env.withDefault('VARVE_MAX_CONCURRENT_READS', parse.integer(1), '128'),
  };
}

/** Throws a `StartupError` that lists every setting that is wrong. */
export function readSettings(variables: Variables) {
  const env = new Environment(variables);
  const logLevel = parse.oneOf('debug', 'info', 'warn', 'error', 'silent');
  const settings = {
    port: env.withDefault('PORT', parse.integer(0, 65_535), '3000'),
    ...readAccess(env),
    role: env.withDefault('VARVE_ROLE', parse.oneOf('all', 'api', 'worker'), 'all'),
    warehouse: env.withDefault('VARVE_WAREHOUSE', parse.location, '.varve/warehouse'),
    stateDir: env.withDefault('VARVE_STATE_DIR', parse.folder, '.varve/state'),
    allowedLocations: env.withDefault('VARVE_ALLOWED_LOCATIONS', parse.listOf(parse.location), ''),
    databaseUrl: env.optional('VARVE_DATABASE_URL', parse.urlWithScheme('postgres', 'postgresql')),
    memoryLimitBytes:
      env.optional('VARVE_MEMORY_LIMIT', parse.bytes('32MB')) ?? Math.floor(availableMemory() / 2),
    cacheBytes: env.withDefault('VARVE_CACHE_SIZE', parse.bytes(), '10GB'),
    catalogs: env.withDefault('VARVE_CATALOGS', parse.catalogs, '{}'),
    connections: env.withDefault('VARVE_CONNECTIONS', connections, '{}'),
    sparkUrl: env.optional('VARVE_SPARK_URL', parse.sparkUrl),
    sparkAutoBytes: env.withDefault('VARVE_SPARK_AUTO_BYTES', parse.bytes(), '50GB'),
    logLevel: env.withDefault('VARVE_LOG_LEVEL', logLevel, 'info'),
    shutdownTimeoutMs: env.withDefault('VARVE_SHUTDOWN_TIMEOUT', parse.delay, '25s'),
    s3: readS3(env),
    webhooks: readWebhooks(env),
    jobs: readJobs(env),
    limits: readLimits(env),
  };
  env.require(
    settings.role === 'all' || settings.databaseUrl !== undefined,
    `VARVE_ROLE=${settings.role} needs VARVE_DATABASE_URL: the embedded database cannot be shared with another process.`,
  );
  return { ...settings, warnings: env.finish('VARVE_') };
}
