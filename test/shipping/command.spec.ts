import { existsSync } from 'node:fs';
import { cp, mkdtemp, rm, symlink } from 'node:fs/promises';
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

  /** Installs into a new folder, and runs the command that appears in its `bin` from there. */
  async function installAndServe(args: string[], bin: string): Promise<void> {
    const cwd = await mkdtemp(join(scratch, 'install-'));
    await run('npm', ['install', '--prefix', cwd, ...args], { cwd });
    await expectToServe({ command: [join(cwd, bin, 'varve')], cwd });
  }

  it(
    'serves when installed from npm pack',
    async () => {
      await symlink(join(CHECKOUT, 'node_modules'), join(repository, 'node_modules'));
      const output = await run('npm', ['pack', '--silent'], { cwd: repository });
      const tarball = join(repository, String(output.trim().split('\n').at(-1)));
      await installAndServe(['--global', tarball], 'bin');
    },
    BUILD_TIMEOUT_MS,
  );

  // Not with --global: npm passes that flag on to its build of the clone, which then gets no compiler.
  it(
    'serves when installed from a git URL',
    () => installAndServe([`git+file://${repository}`], 'node_modules/.bin'),
    BUILD_TIMEOUT_MS,
  );
});
