import { readFileSync } from 'node:fs';
import { Client, type ClientReadableStream, credentials, Metadata, type ServiceError } from '@grpc/grpc-js';
import { decodeMessage, encodeMessage, type Responses } from './connect-messages.js';
import type { SparkAddress } from '../../../config/spark-url.js';

const SERVICE = '/spark.connect.SparkConnectService/';
const CALL_TIMEOUT_MS = 60_000;

export function isServiceError(error: unknown): error is ServiceError {
  return typeof error === 'object' && error !== null && 'code' in error && 'details' in error;
}

/** The gRPC calls of a Spark Connect server. Each request's message has the name of its method. */
export class ConnectChannel {
  private readonly client: Client;

  constructor(readonly address: SparkAddress) {
    const authorities = address.caFile === undefined ? null : readFileSync(address.caFile);
    const security = address.tls ? credentials.createSsl(authorities) : credentials.createInsecure();
    this.client = new Client(address.target, security, {
      'grpc.max_receive_message_length': -1,
      // Finds a connection that died without a word. Servers refuse pings more often than every five minutes.
      'grpc.keepalive_time_ms': 310_000,
      'grpc.initial_reconnect_backoff_ms': 100,
      'grpc.max_reconnect_backoff_ms': 2000,
      'grpc.enable_http_proxy': address.loopback ? 0 : 1,
    });
  }

  call<Name extends keyof Responses>(
    method: string,
    request: object,
    response: Name,
  ): Promise<Responses[Name]> {
    return new Promise((resolve, reject) => {
      this.client.makeUnaryRequest(
        SERVICE + method,
        (message: object) => encodeMessage(method, message),
        (bytes) => decodeMessage(response, bytes),
        request,
        this.headers(),
        { deadline: Date.now() + CALL_TIMEOUT_MS },
        (error, reply) => (reply ? resolve(reply) : reject(error ?? new Error('Spark sent no reply'))),
      );
    });
  }

  stream(
    method: 'ExecutePlan' | 'ReattachExecute',
    request: object,
  ): ClientReadableStream<Responses['ExecuteResponse']> {
    return this.client.makeServerStreamRequest(
      SERVICE + method,
      (message: object) => encodeMessage(method, message),
      (bytes) => decodeMessage('ExecuteResponse', bytes),
      request,
      this.headers(),
    );
  }

  close(): void {
    this.client.close();
  }

  private headers(): Metadata {
    const metadata = new Metadata();
    for (const [name, value] of this.address.headers) metadata.set(name, value);
    return metadata;
  }
}
