import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import { NodeHttpHandler } from '@smithy/node-http-handler';

/** Whatever is left out comes from the `AWS_*` variables and the SDK's own chain. */
export interface S3Settings {
  readonly endpoint?: string;
  readonly region?: string;
  /** On by default when there is an endpoint. */
  readonly pathStyle?: boolean;
  /** Keys, or a function that gives fresh ones. */
  readonly credentials?: S3ClientConfig['credentials'];
}

const MAX_SOCKETS = 64;
const CONNECT_TIMEOUT_MS = 60_000;
const SILENCE_TIMEOUT_MS = 60_000;

export function createS3Client(settings: S3Settings): S3Client {
  const { env } = process;
  // The SDK's version is pinned, so its warning about later ones and Node 20 would only disturb the JSON logs.
  env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const endpoint = settings.endpoint ?? (env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL || undefined);
  return new S3Client({
    endpoint,
    region: settings.region ?? (env.AWS_REGION || env.AWS_DEFAULT_REGION || 'us-east-1'),
    credentials: settings.credentials,
    forcePathStyle: settings.pathStyle ?? endpoint !== undefined,
    followRegionRedirects: endpoint === undefined,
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
