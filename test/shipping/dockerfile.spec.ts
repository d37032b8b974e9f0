import { readFile } from 'node:fs/promises';
import { join } from 'node:path';

import { describe, expect, it } from '@jest/globals';

import { tools } from '../support/servers/tools.js';
import { CHECKOUT, run } from './shell.js';

describe('the Dockerfile', () => {
  it('passes the linter without a warning', async () => {
    expect(await run(tools.dockerfileLint(), ['lint', 'Dockerfile'])).toBe('');
  });

  it('has RUN commands that pass shellcheck', async () => {
    const input = (await readFile(join(CHECKOUT, 'Dockerfile'), 'utf8'))
      .replaceAll('\\\n', '')
      .match(/(?<=^RUN ).*/gm)
      ?.join('\n');
    expect(input).toContain('npm ci');
    expect(await run(tools.shellcheck(), ['--shell=sh', '-'], { input })).toBe('');
  });
});
