import { execFileSync } from 'node:child_process';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { field, LONG } from '../../src/common/schema.js';
import { ConnectChannel } from '../../src/engine/runtimes/spark/connect-channel.js';
import { SparkEngine } from '../../src/engine/runtimes/spark/spark-engine.js';
import { parseSparkUrl } from '../../src/config/spark-url.js';
import { RULES } from '../support/session-tools.js';
import { startRelay } from './relay.js';

const UUID = /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/;
const ENDLESS = '(SELECT id AS c0 FROM range(0, 1000000000000000, 1, 2) WHERE xxhash64(id) = 0)';

/** What happens between Varve and the server. `context` gives an EngineContext. */
export function connectionBehaviour(sparkUrl: () => string, context) {
  let relay;
  let engine;
  const engineAt = (url) => new SparkEngine({ ...context(), url });

  beforeEach(async () => {
    relay = await startRelay(sparkUrl());
    engine = engineAt(relay.url);
  });
  afterEach(async () => {
    await engine.close();
    relay.stop();
  });

  it('stops the work on the cluster when it is cancelled, and leaves no file', async () => {
    const stop = new AbortController();
    const { store, warehouse } = context();
    const folder = `${warehouse}/cancelled`;
    const session = await engine.openSession({ workload: 'job', signal: stop.signal });
    const rows = { fields: [field('n', LONG)], from: ENDLESS };
    const writing = session.writeFiles({
      store,
      rows,
      partitionFields: [],
      rules: RULES,
      folderFor: () => folder,
    });
    // Spark reports progress once the tasks run.
    let replies = 0;
    relay.cutAt = (direction, data) =>
      void (
        direction === 'down' &&
        UUID.test(String(data)) &&
        ++replies === 2 &&
        stop.abort(new Error('stop'))
      );
    await expect(writing).rejects.toThrow('stop');
    await session.close();
    expect(await store.list(folder, { recursive: true })).toEqual([]);

    // Those tasks held both of the server's cores, so this can only end if they did.
    const next = await engine.openSession({ workload: 'job' });
    expect(await next.query('SELECT sum(id) FROM range(0, 10, 1, 2)')).toEqual([[45n]]);
    await next.close();
  });

  it.each([
    ['before the plan arrives', 'up', /range/],
    ['amid the result', 'down', /row-150000/],
  ])('gives every row once when the connection drops %s', async (_, when, marker) => {
    const session = await engine.openSession({ workload: 'job' });
    let cuts = 0;
    relay.cutAt = (direction, data) =>
      direction === when && marker.test(data.toString('latin1')) && ++cuts === 1;
    const rows = await session.query(
      "SELECT id, IF(id % 1000 = 0, 'row-' || (id DIV 10000 * 10000), '') FROM range(0, 200000, 1, 20)",
    );
    expect(relay.connections).toBe(2);
    expect([rows.length, new Set(rows.map(([id]) => id)).size]).toEqual([200000, 200000]);
    await session.close();
  });

  it('fails the work of a session that the server ended, and starts another', async () => {
    let sessionId;
    relay.cutAt = (_, data) => void (sessionId ??= UUID.exec(String(data))?.[0]);
    const first = await engine.openSession({ workload: 'job' });
    const channel = new ConnectChannel(parseSparkUrl(sparkUrl()));
    await channel.call('ReleaseSession', { sessionId, user: { text: 'varve' } }, 'Empty');
    channel.close();
    await expect(first.query('SELECT 1')).rejects.toMatchObject({
      code: 'engine_unavailable',
      retryable: true,
    });
    await first.close();
    const second = await engine.openSession({ workload: 'job' });
    expect(await second.query('SELECT current_timezone()')).toEqual([['UTC']]);
    await second.close();
  });

  it('says when the server is not there', async () => {
    relay.cutAt = () => true;
    await expect(engine.openSession({ workload: 'job' })).rejects.toMatchObject({
      code: 'engine_unavailable',
      retryable: true,
    });
  });

  it('speaks TLS only to a server that it trusts', async () => {
    const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(context().warehouse, name));
    const subject = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=DNS:localhost,IP:127.0.0.1'];
    execFileSync(
      'openssl',
      ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-keyout', key, '-out', cert, ...subject],
      { stdio: 'ignore' },
    );
    const secure = await startRelay(sparkUrl(), { key: await readFile(key), cert: await readFile(cert) });
    const [wary, trusting] = ['', `;ca_file=${encodeURIComponent(cert)}`].map((rest) =>
      engineAt(`${secure.url}/;use_ssl=true${rest}`),
    );
    await expect(wary.openSession({ workload: 'job' })).rejects.toThrow(/certificate/);
    const session = await trusting.openSession({ workload: 'job' });
    expect(await session.query('SELECT 1')).toEqual([[1n]]);
    await session.close();
    await Promise.all([wary.close(), trusting.close()]);
    secure.stop();
  });
}
