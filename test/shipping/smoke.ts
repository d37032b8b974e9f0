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

/**
 * Starts an installed Varve and uses each part that packaging could leave behind: Swagger UI's assets,
 * the embedded database, the native engine and both formats. `whileUp` gets the variables it runs with.
 */
export async function expectToServe(
  spec: Pick<DaemonSpec, 'command' | 'cwd' | 'env' | 'user'>,
  whileUp?: (env: Record<string, string>) => Promise<unknown>,
): Promise<void> {
  const port = await freePort();
  const base = `http://${LOOPBACK}:${port}`;
  const env = { ...spec.env, PORT: String(port), VARVE_HOST: LOOPBACK, VARVE_API_KEYS: `${KEY}:write` };
  const varve = await startDaemon({ ...spec, name: 'Varve', env, ready: /listening/i });
  try {
    await call(`${base}/health/ready`);
    expect(await call(`${base}/docs`)).toContain('swagger-ui');
    await call(`${base}/docs/swagger-ui-bundle.js`);
    expect(await call(`${base}/openapi.json`)).toContain('/v1/jobs/upsert');
    await expectChangelog(base, 'delta');
    await expectChangelog(base, 'iceberg');
    await whileUp?.(env);
  } finally {
    await varve.stop();
  }
}
