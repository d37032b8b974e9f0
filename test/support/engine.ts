import { randomUUID } from 'node:crypto';
import { mkdir, mkdtemp, realpath, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { nowMicros } from '../../src/common/time.js';
import { closeEngineContext, createEngineContext } from '../../src/app/create-context.js';

const GIB = 2 ** 30;

/** The engine alone, on a temporary warehouse, for tests that need no HTTP or queue. */
export async function startEngine(settings = {}) {
  const folder = await realpath(await mkdtemp(join(tmpdir(), 'varve-engine-')));
  await mkdir(join(folder, 'warehouse'));
  const ctx = await createEngineContext({
    warehouse: join(folder, 'warehouse'),
    stateDir: join(folder, 'state'),
    allowedLocations: [],
    memoryLimitBytes: 2 * GIB,
    cacheBytes: GIB,
    catalogs: {},
    limits: { maxColumns: 2000, maxUploadBytes: GIB, maxDecompressedBytes: GIB },
    events: { committed() {}, conflicted() {} },
    registeredLocation: async () => undefined,
    ...settings,
  });
  const stop = async () => {
    await closeEngineContext(ctx);
    await rm(folder, { recursive: true, force: true });
  };
  return { ctx, folder, stop };
}

/** Running the same one again is a second attempt at the same job. */
export function jobRun(overrides = {}) {
  const job = {
    id: randomUUID(),
    startedAt: nowMicros(),
    signal: new AbortController().signal,
    base: undefined,
    rememberBase: async (base) => void (job.base = base),
    log() {},
    warnings: new Set(),
    warn: (sentence) => job.warnings.add(sentence),
    progress() {},
    ...overrides,
  };
  return job;
}
