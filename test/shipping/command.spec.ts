import { existsSync } from 'node:fs';
import { cp, mkdir, mkdtemp, rm, symlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import { afterAll, beforeAll, describe, it } from '@jest/globals';

import { BUILD_TIMEOUT_MS, CHECKOUT, run } from './shell.js';
import { expectToServe } from './smoke.js';

describe('the varve command', () => {
  let scratch: string;
  let repository: string;

  // A repository of the work tree as it stands, so that uncommitted changes are tried too.
  beforeAll(async () => {
    scratch = await mkdtemp(join(tmpdir(), 'varve-command-'));
    repository = join(scratch, 'repository');
    const listing = await run('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard']);
    const files = listing.split('\0').filter((file) => file && existsSync(join(CHECKOUT, file)));
    for (const file of files) await cp(join(CHECKOUT, file), join(repository, file));

    const identity = ['-c', 'user.name=Test', '-c', 'user.email=test@example.com'];
    for (const step of [['init'], ['add', '.'], ['commit', '--no-gpg-sign', '--message', 'Snapshot']]) {
      await run('git', [...identity, ...step], { cwd: repository });
    }
  });

  afterAll(() => rm(scratch, { recursive: true, force: true }), BUILD_TIMEOUT_MS);

  async function installAndServe(name: string, source: string): Promise<void> {
    const prefix = join(scratch, name);
    const cwd = join(prefix, 'elsewhere');
    await mkdir(cwd, { recursive: true });
    await run('npm', ['install', '--global', '--prefix', prefix, source], { cwd });
    await expectToServe({ command: [join(prefix, 'bin', 'varve')], cwd });
  }

  it(
    'serves when installed from npm pack',
    async () => {
      await symlink(join(CHECKOUT, 'node_modules'), join(repository, 'node_modules'));
      const output = await run('npm', ['pack', '--silent'], { cwd: repository });
      await installAndServe('packed', join(repository, String(output.trim().split('\n').at(-1))));
    },
    BUILD_TIMEOUT_MS,
  );

  it(
    'serves when installed from a git URL',
    () => installAndServe('cloned', `git+file://${repository}`),
    BUILD_TIMEOUT_MS,
  );
});
