import { createHash, createHmac } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { parseJson } from '../../src/common/json.js';
import { openCatalog } from '../../src/formats/catalogs/open-catalog.js';
import { RestCatalog } from '../../src/formats/catalogs/rest/rest-catalog.js';
import { type ProxiedRequest, type ProxyHandler, startCatalogProxy } from '../support/catalog-proxy.js';
import { change, committed, ID_AND_GROUP, useIcebergBench } from '../support/iceberg-tables.js';
import { type Minio, startMinio } from '../support/servers/minio.js';
import { startRestCatalog } from '../support/servers/rest-catalog.js';

const bench = useIcebergBench();
let minio: Minio;
let server: Awaited<ReturnType<typeof startRestCatalog>>;
const proxies = [];

beforeAll(async () => {
  minio = await startMinio();
  server = await startRestCatalog({ minio });
  await createTable((await behind((_, forward) => forward())).catalog, 'known');
});
afterAll(() => Promise.all([...proxies, server, minio].map((running) => running?.stop())));

const storageKeys = () => ({
  's3.access-key-id': minio.accessKeyId,
  's3.secret-access-key': minio.secretAccessKey,
});

const options = () => ({ parquet: bench().parquet, warehouse: `s3://${minio.bucket}/warehouse` });

async function behind(handle: ProxyHandler, properties = {}) {
  const proxy = await startCatalogProxy(server.uri, handle);
  proxies.push(proxy);
  const all = { uri: proxy.uri, 's3.endpoint': minio.endpoint, ...storageKeys(), ...properties };
  return { catalog: new RestCatalog('lake', all, options()), requests: proxy.requests };
}

async function createTable(catalog: RestCatalog, name: string): Promise<void> {
  const transaction = await catalog.create('db', name, ID_AND_GROUP);
  await committed(transaction, { add: [await bench().dataFile(transaction, [1])] });
  const table = await catalog.open('db', name);
  expect(await bench().idsIn(table, await table.current.files())).toEqual([1]);
}

describe('settings', () => {
  it.each([
    [{ uri: undefined }, /"uri"/],
    [{ uri: 'http://user:hunter2@127.0.0.1' }, /"uri"/],
    [{ type: 'hive' }, /"rest"/],
    [{ 'rest.sigv4-enabled': 'true' }, /rest.signing-region/],
    [{ token: 'hunter2\n' }, /"token"/],
    [{ 's3.sse.type': 'custom', 's3.sse.key': 'hunter2' }, /256 bits/],
    [{ 's3.sse.type': 'aes' }, /dsse-kms/],
    [{ 'varve.state-location': 'state' }, /varve.state-location/],
    [{ 'ssl.cabundle': '/ca.pem' }, /ssl.cabundle/],
  ])('%j are refused at once', (properties, message) => {
    const make = () => openCatalog('lake', { uri: server.uri, ...properties }, options());
    expect(make).toThrow(message);
    expect(make).not.toThrow(/hunter2/);
  });

  it("take the server's prefix, and send a token and headers", async () => {
    const config = { defaults: { 'header.X-Tier': 'default' }, overrides: { prefix: 'catalogs/a%7Cb' } };
    const { catalog, requests } = await behind(
      ({ url }, forward) =>
        url.pathname === '/v1/config'
          ? { status: 200, body: config }
          : forward(url.pathname.replace('/catalogs/a%7Cb', '')),
      { token: 'open-sesame', warehouse: 'my lake', prefix: 'ours', 'header.X-Tier': 'gold' },
    );
    await createTable(catalog, 'prefixé');
    expect(requests[0].url.search).toBe('?warehouse=my%20lake');
    expect(requests.at(-1).url.pathname).toBe('/v1/catalogs/a%7Cb/namespaces/db/tables/prefix%C3%A9');
    for (const { headers } of requests)
      expect(headers).toMatchObject({ authorization: 'Bearer open-sesame', 'x-tier': 'gold' });
  });
});

describe('OAuth2', () => {
  async function guarded(expiresIn: number) {
    const tokens = { issued: 0, valid: '' };
    const proxied = await behind(
      ({ url, headers }, forward) => {
        if (url.pathname === '/v1/oauth/tokens') {
          tokens.valid = `token-${++tokens.issued}`;
          return { status: 200, body: { access_token: tokens.valid, expires_in: expiresIn } };
        }
        return headers.authorization === `Bearer ${tokens.valid}` ? forward() : { status: 401 };
      },
      { credential: 'client:se:cret', scope: 'PRINCIPAL_ROLE:ALL' },
    );
    return { ...proxied, tokens };
  }

  it('gets one token for many calls, and another when that is refused', async () => {
    const { catalog, requests, tokens } = await guarded(3600);
    const [table] = await Promise.all([1, 2, 3].map(() => catalog.open('db', 'known')));
    expect(tokens.issued).toBe(1);
    expect(Object.fromEntries(new URLSearchParams(requests[0].body))).toEqual({
      grant_type: 'client_credentials',
      client_id: 'client',
      client_secret: 'se:cret',
      scope: 'PRINCIPAL_ROLE:ALL',
    });
    tokens.valid = 'revoked';
    await committed(await table.begin());
    expect(tokens.issued).toBe(2);
  });

  it('replaces a token that has run out before it is used', async () => {
    const { catalog, requests } = await guarded(0);
    await catalog.open('db', 'known');
    expect(requests.flatMap(({ headers }) => headers.authorization ?? [])).toEqual([
      'Bearer token-1',
      'Bearer token-2',
    ]);
  });
});

it('signs every request with SigV4', async () => {
  const sha256 = (text: string) => createHash('sha256').update(text).digest('hex');
  function isSigned({ method, url, headers, body }: ProxiedRequest): boolean {
    const [, scope, names, signature] =
      /Credential=test-key\/(\S+), SignedHeaders=(\S+), Signature=(\w+)/.exec(headers.authorization);
    const signedHeaders = names
      .split(';')
      .map((name) => `${name}:${headers[name]}\n`)
      .join('');
    const path = url.pathname.split('/').map(encodeURIComponent).join('/');
    const canonical = [method, path, url.search.slice(1), signedHeaders, names, sha256(body)].join('\n');
    const parts = [
      ...scope.split('/'),
      ['AWS4-HMAC-SHA256', headers['x-amz-date'], scope, sha256(canonical)].join('\n'),
    ];
    const expected = parts.reduce(
      (key, part) => createHmac('sha256', key).update(part).digest(),
      Buffer.from('AWS4test-secret'),
    );
    return scope.endsWith('/eu-west-1/glue/aws4_request') && expected.toString('hex') === signature;
  }
  const { catalog } = await behind((request, forward) => (isSigned(request) ? forward() : { status: 403 }), {
    warehouse: '123456789012:s3tablescatalog/lake',
    'rest.sigv4-enabled': 'true',
    'rest.signing-name': 'glue',
    'rest.signing-region': 'eu-west-1',
    'client.access-key-id': 'test-key',
    'client.secret-access-key': 'test-secret',
  });
  await createTable(catalog, 'signé');
});

it('lists every page', async () => {
  const { catalog } = await behind(({ url }, forward) => {
    const page = url.searchParams.has('pageToken') ? 2 : 1;
    const next = { 'next-page-token': page === 1 ? 'a+b=' : null };
    if (url.pathname === '/v1/config') return forward();
    if (page === 2 && url.searchParams.get('pageToken') !== 'a+b=') return { status: 400 };
    const items = url.pathname.endsWith('/tables')
      ? { identifiers: [{ name: `t${page}` }] }
      : { namespaces: [[`n${page}`]] };
    return { status: 200, body: { ...items, ...next } };
  });
  expect((await catalog.list()).map(({ namespace, name }) => `${namespace}.${name}`)).toEqual([
    'n1.t1',
    'n1.t2',
    'n2.t1',
    'n2.t2',
  ]);
});

describe('vended credentials', () => {
  const WRONG_KEYS = { 's3.access-key-id': 'varve-test', 's3.secret-access-key': 'not-the-secret' };
  const vending = (extra: () => object) =>
    behind(async (_, forward) => {
      const reply = await forward();
      return reply.body.includes('"metadata"')
        ? { ...reply, body: { ...parseJson(reply.body), ...extra() } }
        : reply;
    }, WRONG_KEYS);

  it('are asked for, and those of the longest prefix are used', async () => {
    const { catalog, requests } = await vending(() => ({
      config: WRONG_KEYS,
      'storage-credentials': [
        { prefix: 's3', config: WRONG_KEYS },
        { prefix: server.warehouse, config: storageKeys() },
        { prefix: `${server.warehouse}/db/other`, config: WRONG_KEYS },
      ],
    }));
    await createTable(catalog, 'vended');
    expect(requests.at(-1).headers['x-iceberg-access-delegation']).toBe('vended-credentials');
  });

  it('are renewed for a table that is held past their expiry', async () => {
    let config = { ...WRONG_KEYS, 's3.session-token-expires-at-ms': '1' };
    const { catalog } = await vending(() => ({ config }));
    const table = await catalog.open('db', 'known');
    config = storageKeys();
    await sleep(1100);
    expect(await table.current.files()).toHaveLength(1);
  });
});

describe('failures', () => {
  it.each([
    [{ token: 'hunter2-token' }, 401],
    [{ credential: 'client:hunter2/secret' }, 400],
    [{ 'header.X-Api-Key': 'hunter2-key' }, 403],
  ])('never quote the secret in %j', async (properties, status) => {
    const echo: ProxyHandler = ({ headers, body }) => ({
      status,
      body: { error: { message: `Bad ${headers.authorization} ${headers['x-api-key']} ${body}` } },
    });
    const error = await (
      await behind(echo, properties)
    ).catalog
      .open('db', 'known')
      .catch((thrown) => thrown);
    expect(error).toMatchObject({ code: 'forbidden', message: expect.stringContaining('***') });
    expect(inspect(error, { depth: null })).not.toContain('hunter2');
  });

  it('follow no redirect', async () => {
    const { catalog } = await behind(({ url }) => ({
      status: 307,
      headers: { location: server.uri + url.pathname },
    }));
    await expect(catalog.open('db', 'known')).rejects.toThrow(/HTTP 307/);
  });

  it('of a read are tried again, then reported as passing', async () => {
    let failures = 2;
    const { catalog } = await behind((_, forward) => (failures-- > 0 ? { status: 503 } : forward()));
    expect(await catalog.open('db', 'missing')).toBeUndefined();
    failures = Infinity;
    await expect(catalog.open('db', 'known')).rejects.toMatchObject({ code: 'storage_unavailable' });
  });

  it('leave a commit unknown when it times out, and keep its files for when it lands', async () => {
    let release;
    const { catalog } = await behind(
      ({ method }, forward) =>
        method === 'POST' && !release ? new Promise(() => (release = forward)) : forward(),
      { 'rest.client.socket-timeout-ms': '3000' },
    );
    const transaction = await (await catalog.open('db', 'known')).begin();
    const same = change();
    expect((await transaction.commit(same)).kind).toBe('unknown');
    await release();
    const { info } = await transaction.commit(same);
    const { current } = await (await behind((_, forward) => forward())).catalog.open('db', 'known');
    expect([current.info, (await current.files()).length]).toEqual([info, 1]);
  });

  it('of a stale commit are conflicts', async () => {
    const { catalog } = await behind((_, forward) => forward());
    const table = await catalog.open('db', 'known');
    const [first, second] = [
      await catalog.create('db', 'raced', ID_AND_GROUP),
      await catalog.create('db', 'raced', ID_AND_GROUP),
    ];
    await committed(first);
    await committed(await table.begin());
    for (const stale of [second, await table.begin()])
      expect(await stale.commit(change())).toEqual({ kind: 'conflicted' });
  });
});
