import { randomUUID } from 'node:crypto';
import { backOff } from '../../../common/back-off.js';
import { status } from '@grpc/grpc-js';
import { type ConnectChannel, isServiceError } from './connect-channel.js';
import { type ExecuteResponse, INTERRUPT_BY_OPERATION, type Plan } from './connect-messages.js';

/** Names a session in each request. With `serverSessionId`, a restarted server refuses rather than starts afresh. */
export interface SessionHandle {
  readonly sessionId: string;
  readonly user: { readonly text: string };
  readonly serverSessionId?: string;
}

const REATTACH_FOR_MS = 60_000;
const INTERRUPT_EVERY_MS = 250;
const AWAIT_INTERRUPT_MS = 15_000;

export function isConnectionFault(error: unknown): boolean {
  if (!isServiceError(error)) return false;
  const cut = /RST_STREAM|INVALID_CURSOR\.DISCONNECTED|ECONNRESET/.test(error.details);
  return (
    error.code === status.UNAVAILABLE ||
    error.code === status.CANCELLED ||
    (error.code === status.INTERNAL && cut)
  );
}

/** One plan's run on the server, which outlives the connections that follow it. */
export class Execution {
  private readonly request: SessionHandle & { readonly operationId: string };
  private readonly responses: ExecuteResponse[] = [];
  private readonly abandoned = new AbortController();

  constructor(
    private readonly channel: ConnectChannel,
    session: SessionHandle,
    private readonly plan: Plan,
  ) {
    this.request = { ...session, operationId: randomUUID() };
  }

  /** On abort, waits a while for the server to stop, so that the caller can clean up behind it. */
  async run(signal?: AbortSignal): Promise<ExecuteResponse[]> {
    signal?.throwIfAborted();
    const timers: NodeJS.Timeout[] = [];
    const stop = (): void => {
      this.interrupt();
      // An interrupt that overtakes its plan is lost.
      timers.push(setInterval(() => this.interrupt(), INTERRUPT_EVERY_MS));
      timers.push(setTimeout(() => this.abandoned.abort(), AWAIT_INTERRUPT_MS));
    };
    signal?.addEventListener('abort', stop, { once: true });
    try {
      await this.follow(signal);
      return this.responses;
    } catch (error) {
      if (isConnectionFault(error)) this.interrupt();
      throw error;
    } finally {
      signal?.removeEventListener('abort', stop);
      timers.forEach(clearTimeout);
      this.channel.call('ReleaseExecute', { ...this.request, all: {} }, 'Empty').catch(() => undefined);
    }
  }

  private async follow(signal?: AbortSignal): Promise<void> {
    let sent = false;
    let lostAt: number | undefined;
    let failures = 0;
    while (!this.responses.at(-1)?.complete) {
      const received = this.responses.length;
      try {
        const method = sent ? 'ReattachExecute' : 'ExecutePlan';
        sent = true;
        await this.receive(method);
        lostAt = undefined;
      } catch (error) {
        // The first connection may have dropped before the server had the plan.
        if (
          received === 0 &&
          lostAt !== undefined &&
          !signal?.aborted &&
          /OPERATION_NOT_FOUND/.test(String(error))
        ) {
          sent = false;
          continue;
        }
        if (this.responses.length > received) lostAt = undefined;
        failures = lostAt === undefined ? 1 : failures + 1;
        const lostFor = Date.now() - (lostAt ??= Date.now());
        if (!isConnectionFault(error) || lostFor > REATTACH_FOR_MS || this.abandoned.signal.aborted)
          throw error;
        await backOff(failures, { firstMs: 100 });
      }
    }
  }

  /** The server ends a long stream by itself now and then, expecting the client to reattach. */
  private async receive(method: 'ExecutePlan' | 'ReattachExecute'): Promise<void> {
    const stream = this.channel.stream(method, {
      ...this.request,
      plan: this.plan,
      clientType: 'varve',
      options: [{ reattach: { reattachable: true } }],
      lastResponseId: this.responses.at(-1)?.responseId,
    });
    const cancel = (): void => stream.cancel();
    this.abandoned.signal.addEventListener('abort', cancel);
    try {
      for await (const response of stream) this.responses.push(response as ExecuteResponse);
    } finally {
      this.abandoned.signal.removeEventListener('abort', cancel);
    }
  }

  private interrupt(): void {
    this.channel
      .call('Interrupt', { ...this.request, type: INTERRUPT_BY_OPERATION }, 'Empty')
      .catch(() => undefined);
  }
}
