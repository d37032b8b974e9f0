import { expect } from '@jest/globals';

import { type DaemonSpec, startDaemon } from '../support/servers/daemon.js';
import { freePort, LOOPBACK } from '../support/servers/ports.js';

const KEY = 'a-key-for-the-shipping-tests';

async function call(url: string, body?: object): Promise<string> {
  const reply = await fetch(url, {
    headers: { authorization: `Bearer ${KEY}`, 'content-type': 'application/json', prefer: 'wait=60' },
    ...(body && { method: 'POST', body: JSON.stringify(body) }),
  });
  const text = await reply.text();
  if (reply.status !== 200) throw new Error(`${url} answered ${reply.status}: ${text}`);
  return text;
}

async function expectChangelog(base: string, format: string): Promise<void> {
  const target = `shipped_${format}`;
  const upsert = (colour: string) =>
    call(`${base}/v1/jobs/upsert`, {
      target,
      source: { rows: [{ id: 1, colour }] },
      change_tracking_mode: 'current_only',
      business_keys: ['id'],
      create: { format },
    });
  await upsert('red');
  await upsert('blue');
  const changelog = await call(`${base}/v1/tables/${target}/changelog?identifier_columns=id&collapse=none`);
  expect(JSON.parse(changelog).rows).toMatchObject([
    { colour: 'red', _change_type: 'INSERT' },
    { colour: 'red', _change_type: 'UPDATE_BEFORE' },
    { colour: 'blue', _change_type: 'UPDATE_AFTER' },
  ]);
}

async function expectConsole(base: string): Promise<void> {
  const page = await call(`${base}/console/`);
  const script = new URL(/<script[^>]* src="(.+?)"/.exec(page)?.[1] ?? 'missing', `${base}/console/`);
  expect((await fetch(script)).headers.get('content-type')).toContain('javascript');
}

/** The settings that `expectToServe` runs Varve with, unless it is given them. */
export async function smokeEnv(): Promise<Record<string, string>> {
  return { PORT: String(await freePort()), VARVE_HOST: LOOPBACK, VARVE_API_KEYS: `${KEY}:write` };
}

/**
 * Starts an installed Varve and uses each part that packaging could leave behind: Swagger UI's assets,
 * the console, the embedded database, the native engine and both formats.
 */
export async function expectToServe(
  spec: Pick<DaemonSpec, 'command' | 'cwd' | 'env'>,
  whileUp?: () => Promise<unknown>,
): Promise<void> {
  const env = { ...(await smokeEnv()), ...spec.env };
  const base = `http://${LOOPBACK}:${env.PORT}`;
  const varve = await startDaemon({ ...spec, name: 'Varve', env, ready: /listening/i });
  try {
    await call(`${base}/health/ready`);
    expect(await call(`${base}/docs`)).toContain('swagger-ui');
    await call(`${base}/docs/swagger-ui-bundle.js`);
    expect(await call(`${base}/openapi.json`)).toContain('/v1/jobs/upsert');
    await expectConsole(base);
    await expectChangelog(base, 'delta');
    await expectChangelog(base, 'iceberg');
    await whileUp?.();
  } finally {
    await varve.stop();
  }
}
