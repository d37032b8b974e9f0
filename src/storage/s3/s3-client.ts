import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import { loadConfig, NODE_REGION_CONFIG_FILE_OPTIONS, NODE_REGION_CONFIG_OPTIONS } from '@smithy/core/config';
import { NodeHttpHandler } from '@smithy/node-http-handler';
import type { Encryption } from './encryption.js';

/** Whatever is left out comes from the `AWS_*` variables and the SDK's own chain. */
export interface S3Settings {
  readonly endpoint?: string;
  /** Where to ask first. A bucket that lies elsewhere says so. */
  readonly region?: string;
  /** On by default when there is an endpoint. */
  readonly pathStyle?: boolean;
  /** Keys, or a function that gives fresh ones. */
  readonly credentials?: S3ClientConfig['credentials'];
  /** Signs each request in place of keys. */
  readonly sign?: (request: UnsignedRequest) => Promise<SignedRequest>;
  readonly encryption?: Encryption;
}

export interface SignedRequest {
  readonly url: URL;
  readonly headers: Readonly<Record<string, string>>;
}

export interface UnsignedRequest extends SignedRequest {
  readonly method: string;
  readonly region: string;
}

const MAX_SOCKETS = 64;
const CONNECT_TIMEOUT_MS = 60_000;
const SILENCE_TIMEOUT_MS = 60_000;

// The SDK's version is pinned, so its warning about later ones and Node 20 would only disturb the JSON logs.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

/** From the variables, then the profile. The SDK would go on to ask an EC2 host, which is slow anywhere else. */
export async function ambientRegion(): Promise<string | undefined> {
  const { AWS_REGION, AWS_DEFAULT_REGION } = process.env;
  const ofProfile = loadConfig(
    { ...NODE_REGION_CONFIG_OPTIONS, default: '' },
    NODE_REGION_CONFIG_FILE_OPTIONS,
  );
  return AWS_REGION || AWS_DEFAULT_REGION || (await ofProfile()) || undefined;
}

export function endpointOf({ endpoint }: S3Settings): string | undefined {
  return endpoint ?? (process.env.AWS_ENDPOINT_URL_S3 || process.env.AWS_ENDPOINT_URL || undefined);
}

export function createS3Client(settings: S3Settings, region: string): S3Client {
  const endpoint = endpointOf(settings);
  return new S3Client({
    endpoint,
    region,
    ...(settings.sign ? signedBy(settings.sign, region) : { credentials: settings.credentials }),
    forcePathStyle: settings.pathStyle ?? endpoint !== undefined,
    // Many S3-compatible stores refuse the SDK's default trailing checksums.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    // The SDK's retries neither cover a cut body nor tell a conditional put that it was repeated.
    maxAttempts: 1,
    requestHandler: new NodeHttpHandler({
      connectionTimeout: CONNECT_TIMEOUT_MS,
      socketTimeout: SILENCE_TIMEOUT_MS,
      httpAgent: { keepAlive: true, maxSockets: MAX_SOCKETS },
      httpsAgent: { keepAlive: true, maxSockets: MAX_SOCKETS },
    }),
  });
}

function signedBy(sign: NonNullable<S3Settings['sign']>, region: string): S3ClientConfig {
  return {
    // The SDK looks for keys before it calls any signer.
    credentials: { accessKeyId: 'unused', secretAccessKey: 'unused' },
    disableS3ExpressSessionAuth: true,
    signer: {
      async sign(request) {
        const { method, protocol, hostname, port, path, query = {} } = request;
        const asked = new URL(`${protocol}//${hostname}${port ? `:${port}` : ''}${path}`);
        asked.search = new URLSearchParams(query as Record<string, string>).toString().replaceAll('+', '%20');
        const { url, headers } = await sign({ method, region, url: asked, headers: request.headers });
        return Object.assign(request, {
          protocol: url.protocol,
          hostname: url.hostname,
          port: Number(url.port) || undefined,
          path: url.pathname,
          query: Object.fromEntries(url.searchParams),
          headers: { ...request.headers, ...headers },
        });
      },
    },
  };
}
