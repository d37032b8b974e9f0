import { describe, expect, it } from '@jest/globals';

import { envOf, lint, podOf, render, selectedBy } from './helm.js';

const embedded = { auth: { existingSecret: 'keys' } };
const replicated = {
  ...embedded,
  mode: 'replicated',
  warehouse: 's3://lake/varve',
  database: { existingSecret: 'postgres' },
};
const queueDepth = {
  type: 'External',
  external: { metric: { name: 'queue' }, target: { type: 'Value', value: '10' } },
};
const everything = {
  ...replicated,
  image: { repository: 'registry.example.com/varve', tag: '1.2.3' },
  allowedLocations: ['s3://raw/', 's3://gold/'],
  s3: { region: 'eu-west-1', endpoint: 'https://s3.example.com', existingSecret: 'aws' },
  webhooks: { allowed: ['https://hooks.example.com/'], existingSecret: 'hooks' },
  catalogs: { definitions: { lake: { uri: 'https://catalog.example.com' } } },
  spark: { existingSecret: 'spark', autoBytes: 50_000_000_000 },
  extraEnvFrom: [{ configMapRef: { name: 'tuning' } }],
  serviceAccount: { annotations: { 'eks.amazonaws.com/role-arn': 'role' } },
  worker: {
    memoryLimit: '6GB',
    spill: { size: '200Gi', storageClass: 'fast' },
    autoscaling: { enabled: true, extraMetrics: [queueDepth] },
    nodeSelector: { pool: 'compute' },
  },
  ingress: { enabled: true, className: 'nginx', host: 'varve.example.com', tlsSecret: 'tls' },
  serviceMonitor: { enabled: true, existingSecret: 'scraper' },
};

describe.each(Object.entries({ embedded, replicated, everything }))('the chart with %s', (_, values) => {
  it('passes helm lint', async () => {
    expect(await lint(values)).toContain('0 chart(s) failed');
  });

  it('probes and confines every pod', async () => {
    const release = await render(values);
    for (const component of 'mode' in values ? ['api', 'worker'] : ['embedded']) {
      expect(selectedBy(release, `Deployment/varve-${component}`)).toEqual([`varve-${component}`]);
      expect(podOf(release, component)).toMatchObject({
        serviceAccountName: 'varve',
        automountServiceAccountToken: false,
        enableServiceLinks: false,
        securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
        containers: [
          {
            securityContext: { readOnlyRootFilesystem: true, capabilities: { drop: ['ALL'] } },
            startupProbe: { httpGet: { path: '/health/live', port: 'http' } },
            livenessProbe: { httpGet: { path: '/health/live', port: 'http' } },
            readinessProbe: { httpGet: { path: '/health/ready', port: 'http' } },
          },
        ],
      });
    }
  });

  it('keeps names legal under the longest release name', async () => {
    const resources = Object.values(await render(values, 'r'.repeat(53)));
    expect(resources).toHaveLength(Object.keys(await render(values)).length);
    for (const { metadata } of resources) expect(metadata.name).toMatch(/^[a-z-]{0,62}[a-z]$/);
  });
});

describe('embedded mode', () => {
  it('runs one pod at a time on a volume that outlives the release', async () => {
    const release = await render(embedded);
    expect(Object.keys(release).sort()).toEqual([
      'Deployment/varve-embedded',
      'PersistentVolumeClaim/varve',
      'Service/varve',
      'ServiceAccount/varve',
    ]);
    expect(release).toMatchObject({
      'Deployment/varve-embedded': { spec: { replicas: 1, strategy: { type: 'Recreate' } } },
      'PersistentVolumeClaim/varve': { metadata: { annotations: { 'helm.sh/resource-policy': 'keep' } } },
    });
    expect(podOf(release, 'embedded')).toHaveProperty('volumes.0.persistentVolumeClaim.claimName', 'varve');
    expect(selectedBy(release, 'Service/varve')).toEqual(['varve-embedded']);
    expect(envOf(release, 'embedded')).toEqual({
      PORT: '3000',
      VARVE_API_KEYS: 'secret:keys/api-keys',
      VARVE_HOST: '0.0.0.0',
      VARVE_ROLE: 'all',
      VARVE_STATE_DIR: '/data/state',
      VARVE_WAREHOUSE: '/data/warehouse',
    });
  });

  it('takes named keys in place of a Secret', async () => {
    const keys = [{ key_sha256: 'ab'.repeat(32), name: 'ana', write: ['sales.*'] }];
    const release = await render({ ...embedded, auth: {}, access: { keys } });
    expect(JSON.parse(envOf(release, 'embedded').VARVE_ACCESS)).toEqual(keys);
  });

  it('takes an existing claim and service account', async () => {
    const release = await render({
      ...embedded,
      embedded: { persistence: { existingClaim: 'disk' } },
      serviceAccount: { create: false, name: 'lake' },
    });
    expect(Object.keys(release).sort()).toEqual(['Deployment/varve-embedded', 'Service/varve']);
    expect(podOf(release, 'embedded')).toMatchObject({
      serviceAccountName: 'lake',
      volumes: [{ persistentVolumeClaim: { claimName: 'disk' } }, { name: 'tmp' }],
    });
  });

  it('takes plain settings, and lets extraEnv replace one', async () => {
    const release = await render({
      auth: { allowAnonymous: true },
      spark: { url: 'sc://spark:15002', autoBytes: 0 },
      extraEnv: [{ name: 'VARVE_STATE_DIR', value: '/data/other' }],
    });
    expect(envOf(release, 'embedded')).toMatchObject({
      VARVE_ALLOW_ANONYMOUS: 'true',
      VARVE_SPARK_URL: 'sc://spark:15002',
      VARVE_SPARK_AUTO_BYTES: '0',
      VARVE_STATE_DIR: '/data/other',
    });
  });
});

describe('replicated mode', () => {
  it('routes requests to API pods alone, and gives each kind a budget and room to spill', async () => {
    const release = await render(replicated);
    expect(release).not.toHaveProperty('PersistentVolumeClaim/varve');
    expect(selectedBy(release, 'Service/varve')).toEqual(['varve-api']);
    for (const [role, sizeLimit] of Object.entries({ api: '10Gi', worker: '50Gi' })) {
      expect(release[`Deployment/varve-${role}`]).toHaveProperty('spec.replicas', 2);
      expect(envOf(release, role)).toMatchObject({ VARVE_ROLE: role });
      expect(podOf(release, role)).toHaveProperty('volumes.0', { name: 'data', emptyDir: { sizeLimit } });
      expect(selectedBy(release, `PodDisruptionBudget/varve-${role}`)).toEqual([`varve-${role}`]);
    }
  });

  it('passes every setting on, secrets by reference', async () => {
    const release = await render(everything);
    expect(envOf(release, 'worker')).toEqual({
      AWS_ENDPOINT_URL_S3: 'https://s3.example.com',
      AWS_REGION: 'eu-west-1',
      PORT: '3000',
      VARVE_ALLOWED_LOCATIONS: 's3://raw/,s3://gold/',
      VARVE_API_KEYS: 'secret:keys/api-keys',
      VARVE_CATALOGS: '{"lake":{"uri":"https://catalog.example.com"}}',
      VARVE_DATABASE_URL: 'secret:postgres/url',
      VARVE_HOST: '0.0.0.0',
      VARVE_MEMORY_LIMIT: '6GB',
      VARVE_ROLE: 'worker',
      VARVE_SPARK_AUTO_BYTES: '50000000000',
      VARVE_SPARK_URL: 'secret:spark/spark-url',
      VARVE_STATE_DIR: '/data/state',
      VARVE_WAREHOUSE: 's3://lake/varve',
      VARVE_WEBHOOK_ALLOWED: 'https://hooks.example.com/',
      VARVE_WEBHOOK_SECRET: 'secret:hooks/webhook-secret',
    });
    expect(podOf(release, 'worker')).toMatchObject({
      nodeSelector: { pool: 'compute' },
      containers: [
        {
          image: 'registry.example.com/varve:1.2.3',
          envFrom: [{ secretRef: { name: 'aws' } }, { configMapRef: { name: 'tuning' } }],
        },
      ],
      volumes: [{ ephemeral: { volumeClaimTemplate: { spec: { storageClassName: 'fast' } } } }, {}],
    });
    expect(release['ServiceAccount/varve']?.metadata).toMatchObject(everything.serviceAccount);
  });

  it('leaves the replica count to the autoscaler', async () => {
    const release = await render(everything);
    expect(release['Deployment/varve-worker']).not.toHaveProperty('spec.replicas');
    expect(release['HorizontalPodAutoscaler/varve-worker']?.spec).toMatchObject({
      scaleTargetRef: { name: 'varve-worker' },
      metrics: [{ resource: { name: 'cpu' } }, queueDepth],
    });
    expect(release).not.toHaveProperty('HorizontalPodAutoscaler/varve-api');
  });

  it('exposes the API through an ingress, and has every pod scraped once', async () => {
    const release = await render(everything);
    expect(release['Ingress/varve']?.spec).toMatchObject({
      ingressClassName: 'nginx',
      tls: [{ hosts: ['varve.example.com'], secretName: 'tls' }],
      rules: [{ host: 'varve.example.com', http: { paths: [{ backend: { service: { name: 'varve' } } }] } }],
    });
    expect(release['ServiceMonitor/varve']?.spec).toMatchObject({
      endpoints: [{ path: '/metrics', authorization: { credentials: { name: 'scraper' } } }],
    });
    expect(selectedBy(release, 'ServiceMonitor/varve')).toEqual(['varve-metrics']);
    expect(selectedBy(release, 'Service/varve-metrics')).toEqual(['varve-api', 'varve-worker']);
  });
});

it.each([
  ['no keys', {}, 'auth.existingSecret'],
  ['replicas without a database', { ...replicated, database: {} }, 'database.existingSecret'],
  ['replicas without S3', { ...replicated, warehouse: '' }, 'set warehouse'],
  ['a warehouse off the volume', { ...embedded, warehouse: '/mnt/lake' }, '/warehouse'],
  ['unsigned webhooks', { ...embedded, webhooks: { allowed: ['https://a.example/'] } }, 'signing secret'],
  ['two Spark URLs', { ...embedded, spark: { url: 'sc://a:1', existingSecret: 'b' } }, 'not both'],
  ['scraping without a key', { ...embedded, serviceMonitor: { enabled: true } }, 'one read key'],
  ['an ingress without a host', { ...embedded, ingress: { enabled: true } }, 'ingress.host'],
  ['a misspelt value', { ...embedded, worker: { replica: 3 } }, "'replica'"],
  ['a number as a variable', { ...embedded, extraEnv: [{ name: 'A', value: 1 }] }, '/extraEnv/0/value'],
])('refuses %s', async (_, values, message) => {
  await expect(render(values)).rejects.toThrow(message);
});
