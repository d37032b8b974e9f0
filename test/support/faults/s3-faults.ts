import type { Exchange, Fault, Match, S3Proxy } from './s3-proxy.js';

const COMMIT_FILE = /(^|\/)(\d{20}\.json|v\d+\.metadata\.json)$/;

export function isCommitFile(name: string): boolean {
  return COMMIT_FILE.test(name);
}

export function anythingIn(table: string): Match {
  return ({ location }) => location.startsWith(`${table}/`);
}

/** The conditional write that commits to a table, in either format. */
export function commitTo(table: string): Match {
  return (request) => request.conditional && anythingIn(table)(request) && isCommitFile(request.location);
}

export function parquetIn(table: string, method: 'GET' | 'PUT'): Match {
  return (request) =>
    request.method === method && anythingIn(table)(request) && request.location.endsWith('.parquet');
}

/** Answers as S3 would, and stores nothing. */
export function refuse(status: number, code: string): Fault {
  const body = Buffer.from(`<Error><Code>${code}</Code><Message>Injected by a test</Message></Error>`);
  return (exchange) => exchange.reply({ status, headers: { 'content-type': 'application/xml' }, body });
}

export const slowDown = refuse(503, 'SlowDown');
export const timeOut = refuse(504, 'GatewayTimeout');

/** The store acts on the request, and the sender never hears of it. */
export const loseReply: Fault = async (exchange) => {
  await exchange.deliver();
  exchange.hangUp();
};

export const cutDownload: Fault = async (exchange) => {
  const answer = await exchange.deliver();
  exchange.reply(answer, Math.floor(answer.body.length / 2));
};

/** The next matching request, which stays unanswered and undelivered until the caller acts on it. */
export function intercept(proxy: S3Proxy, match: Match): Promise<Exchange> {
  return new Promise((resolve) => proxy.inject(match, resolve));
}
