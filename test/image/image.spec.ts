import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';

import { startDaemon } from '../support/servers/daemon.js';
import { freePort, LOOPBACK } from '../support/servers/ports.js';
import { Buildah, type ImageConfig } from './buildah.js';
import { BUILD_TIMEOUT_MS, CHECKOUT, run } from '../shipping/shell.js';
import { expectToServe, smokeEnv } from '../shipping/smoke.js';

describe('the image', () => {
  let folder: string;
  let buildah: Buildah;
  let image: ImageConfig;

  beforeAll(async () => {
    folder = await mkdtemp(join(tmpdir(), 'varve-image-'));
    buildah = new Buildah(folder);
    await buildah.standInForBase();
    image = await buildah.build();
  }, BUILD_TIMEOUT_MS);

  afterAll(async () => {
    await buildah.clear();
    await rm(folder, { recursive: true, force: true });
  });

  it('runs as user 1000, who cannot change the program, and has no sources or build tools', async () => {
    const script = 'id -u; find /app -writable ! -type l; ls -A /app; test ! -e /app/node_modules/jest';
    const printed = await buildah.runIn(await buildah.newContainer(), ['sh', '-c', script]);
    expect(printed.trim().split('\n')).toEqual(['1000', 'dist', 'node_modules', 'package.json']);
  });

  it('serves, and passes its health check', async () => {
    const [container, env] = [await buildah.newContainer(), await smokeEnv()];
    await expectToServe({ command: buildah.commandIn(container, image.Cmd, env), cwd: folder, env }, () =>
      buildah.runIn(container, image.Healthcheck.Test.slice(1), env),
    );
  });

  it("gives what the README's first example shows", async () => {
    const readme = await readFile(join(CHECKOUT, 'README.md'), 'utf8');
    const blocks = [...readme.matchAll(/^```\w*\n(.*?)^```/gms)].map(([, text = '']) => text);
    const first = blocks.findIndex((block) => block.includes('curl '));
    const [commands = '', shown = ''] = blocks.slice(first);
    const timeless = (text: string) => text.replaceAll(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, '').replaceAll('\r', '');

    const env = { PORT: String(await freePort()), VARVE_HOST: LOOPBACK, VARVE_ALLOW_ANONYMOUS: 'true' };
    const command = buildah.commandIn(await buildah.newContainer(), image.Cmd, env);
    const varve = await startDaemon({ name: 'The image', command, cwd: folder, ready: /listening/i });
    try {
      const input = commands.replaceAll(':3000', `:${env.PORT}`);
      expect(timeless(await run('sh', ['-e'], { input }))).toContain(timeless(shown));
    } finally {
      await varve.stop();
    }
  });
});
