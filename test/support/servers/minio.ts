import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';

import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';

import { startDaemon, withScratch } from './daemon.js';
import { freePort, LOOPBACK } from './ports.js';
import { tools } from './tools.js';

/** How to reach an S3 store. */
export interface S3Access {
  readonly endpoint: string;
  readonly region: string;
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
}

export interface Minio extends S3Access {
  readonly port: number;
  /** An empty bucket. */
  readonly bucket: string;
  /** The `AWS_*` variables that point a process at this server. */
  readonly env: Readonly<Record<string, string>>;
  readonly client: S3Client;
  /** Makes another empty bucket and gives its name. */
  createBucket(): Promise<string>;
  stop(): Promise<void>;
}

/** MinIO prints its address a moment before it serves buckets. */
async function untilWritable(endpoint: string): Promise<void> {
  for (let attempt = 0; attempt < 600; attempt++) {
    const reply = await fetch(`${endpoint}/minio/health/cluster`, { method: 'HEAD' });
    if (reply.ok) return;
    await sleep(50);
  }
  throw new Error(`MinIO at ${endpoint} never became writable`);
}

export function startMinio(): Promise<Minio> {
  return withScratch('minio', async (scratch) => {
    const port = await freePort();
    const endpoint = `http://${LOOPBACK}:${port}`;
    const region = 'us-east-1';
    const credentials = { accessKeyId: 'varve-test', secretAccessKey: 'varve-test-secret' };
    const daemon = await startDaemon({
      name: 'MinIO',
      command: [tools.minio(), 'server', '--address', `${LOOPBACK}:${port}`, 'data'],
      cwd: scratch.path,
      env: {
        MINIO_ROOT_USER: credentials.accessKeyId,
        MINIO_ROOT_PASSWORD: credentials.secretAccessKey,
        MINIO_BROWSER: 'off',
        MINIO_UPDATE: 'off',
        MINIO_CALLHOME_ENABLE: 'off',
      },
      ready: /API: http/,
    });
    await untilWritable(endpoint);

    const client = new S3Client({
      endpoint,
      region,
      credentials,
      forcePathStyle: true,
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
    });
    const createBucket = async (): Promise<string> => {
      // Never the same name twice: Hadoop keeps one connection for each bucket name.
      const name = `varve-${randomBytes(6).toString('hex')}`;
      await client.send(new CreateBucketCommand({ Bucket: name }));
      return name;
    };

    return {
      endpoint,
      port,
      region,
      ...credentials,
      bucket: await createBucket(),
      env: {
        AWS_ENDPOINT_URL: endpoint,
        AWS_REGION: region,
        AWS_ACCESS_KEY_ID: credentials.accessKeyId,
        AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
        AWS_EC2_METADATA_DISABLED: 'true',
      },
      client,
      createBucket,
      async stop() {
        client.destroy();
        await daemon.stop('SIGKILL');
        await scratch.remove();
      },
    };
  });
}
