import { existsSync } from 'node:fs';
import { chmod, realpath } from 'node:fs/promises';
import { join } from 'node:path';

import { describe, expect, it } from '@jest/globals';

import { withScratch } from '../support/servers/daemon.js';
import { tools } from '../support/servers/tools.js';
import { buildImage, readDockerfile } from './dockerfile.js';
import { BUILD_TIMEOUT_MS, run } from './shell.js';
import { expectToServe } from './smoke.js';

describe('the Dockerfile', () => {
  it('passes the linter without a warning', async () => {
    expect(await run(tools.dockerfileLint(), ['lint', 'Dockerfile'])).toBe('');
  });

  it('has RUN commands that pass shellcheck', async () => {
    const commands = (await readDockerfile()).filter(({ keyword }) => keyword === 'RUN');
    const input = commands.map(({ text }) => text).join('\n');
    expect(await run(tools.shellcheck(), ['--shell=sh', '-'], { input })).toBe('');
  });

  it(
    'makes an image that serves as its own user, without build tools or sources',
    () =>
      withScratch('image', async (scratch) => {
        await chmod(scratch.path, 0o755);
        const nodeBin = await realpath(tools.imageNodeBin());
        const image = await buildImage(scratch.path, nodeBin);
        const cwd = join(image.root, image.workdir);

        const major = await run(join(nodeBin, 'node'), ['--print', 'parseInt(process.versions.node)']);
        expect(image.base).toMatch(`node:${major.trim()}-`);
        expect(image.user?.uid).toBeGreaterThan(0);
        expect(['src', 'node_modules/jest'].filter((path) => existsSync(join(cwd, path)))).toEqual([]);

        // Only root can become the image's user, and so show that it needs to write nowhere else.
        const user = process.getuid?.() === 0 ? image.user : undefined;
        const [probe = '', ...probeArgs] = image.healthCheck;
        await expectToServe({ command: image.command, cwd, env: image.env, user }, (env) =>
          run(probe, probeArgs, { cwd, env, ...user }),
        );
        await scratch.remove();
      }),
    BUILD_TIMEOUT_MS,
  );
});
