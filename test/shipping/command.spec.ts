import { existsSync } from 'node:fs';
import { cp, mkdtemp, rm, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';

import { useService } from '../support/subject.js';
import { BUILD_TIMEOUT_MS, CHECKOUT, run } from './shell.js';
import { expectToServe } from './smoke.js';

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
  await symlink(join(CHECKOUT, 'node_modules'), join(repository, 'node_modules'));
});

afterAll(() => rm(scratch, { recursive: true, force: true }), BUILD_TIMEOUT_MS);

describe('the varve command', () => {
  /** Installs into a new folder, and runs the command that appears in its `bin` from there. */
  async function installAndServe(args: string[], bin: string): Promise<void> {
    const cwd = await mkdtemp(join(scratch, 'install-'));
    await run('npm', ['install', '--prefix', cwd, ...args], { cwd });
    await expectToServe({ command: [join(cwd, bin, 'varve')], cwd });
  }

  it(
    'serves when installed from npm pack',
    async () => {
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

describe('the TypeScript client', () => {
  const service = useService();
  const script = `
    import { Varve } from 'varve-client';
    const varve = new Varve({ url: process.argv[2]! });
    const target = process.argv[3]!;
    await varve.wait(varve.writeJob({ body: { target, source: { rows: [{ id: 2n ** 53n + 1n }] } } }));
    for await (const row of varve.rows('getRows', { path: { table: target } })) console.log(String(row.id));`;

  /** Installs into a new project, then compiles and runs a script of it. */
  async function installAndUse(source: string, table: string): Promise<void> {
    const cwd = await mkdtemp(join(scratch, 'project-'));
    await run('npm', ['install', '--prefix', cwd, source], { cwd });
    await writeFile(join(cwd, 'use.mts'), script);
    const types = ['--types', 'node', '--typeRoots', join(CHECKOUT, 'node_modules/@types')];
    await run(
      join(CHECKOUT, 'node_modules/.bin/tsc'),
      ['--strict', '--module', 'nodenext', ...types, 'use.mts'],
      { cwd },
    );
    expect(await run(process.execPath, ['use.mjs', service().url, table], { cwd })).toBe(
      '9007199254740993\n',
    );
  }

  it(
    'works when installed from npm pack',
    async () => {
      const output = await run('npm', ['pack', '--silent', './clients/typescript'], { cwd: repository });
      await installAndUse(join(repository, String(output.trim().split('\n').at(-1))), 'packed');
    },
    BUILD_TIMEOUT_MS,
  );

  it(
    'works when installed from a git URL',
    async () => {
      await run('git', ['subtree', 'split', '--prefix', 'clients/typescript', '--branch', 'client'], {
        cwd: repository,
      });
      await installAndUse(`git+file://${repository}#client`, 'cloned');
    },
    BUILD_TIMEOUT_MS,
  );
});
