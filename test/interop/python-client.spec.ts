import { cp, mkdtemp, readdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import { CHECKOUT, run, userEnv } from '../shipping/shell.js';
import { tools } from '../support/servers/tools.js';
import { useService } from '../support/subject.js';

const CLIENT = join(CHECKOUT, 'clients', 'python');
const service = useService({ env: { VARVE_API_KEYS: 'secret:write' } });

let folder;
beforeEach(async () => {
  folder = await mkdtemp(join(tmpdir(), 'varve-python-'));
});
afterEach(() => rm(folder, { recursive: true, force: true }));

function inFolder(program, args, more = {}) {
  const varve = { VARVE_URL: service().url, VARVE_API_KEY: 'secret', VARVE_FILES: service().files };
  const python = { UV_NATIVE_TLS: '1', UV_PYTHON: tools.clientPython(), PYTHONDONTWRITEBYTECODE: '1' };
  return run(program, args, { cwd: folder, env: { ...userEnv(), ...varve, ...python, ...more } });
}

const uv = (...args) => inFolder(tools.uv(), args);

it('passes its own tests, installed from a wheel', async () => {
  await uv('build', '--wheel', '--out-dir', '.', CLIENT);
  const wheel = (await readdir(folder)).find((name) => name.endsWith('.whl'));
  await uv('pip', 'install', '--no-deps', '--target', 'site', wheel);
  expect(await readdir(join(folder, 'site', 'varve_client'))).toContain('py.typed');

  const pytest = ['-m', 'pytest', '-p', 'no:cacheprovider', '--tb=short', join(CLIENT, 'tests')];
  expect(await inFolder(tools.clientPython(), pytest, { PYTHONPATH: 'site' })).toMatch(/= \d+ passed in/);
});

it('installs from a git URL, and runs a job without pyarrow', async () => {
  await cp(CLIENT, join(folder, 'repository', 'clients', 'python'), { recursive: true });
  const git = (...args) =>
    inFolder('git', [
      '-C',
      'repository',
      '-c',
      'user.name=Test',
      '-c',
      'user.email=test@example.com',
      ...args,
    ]);
  await git('init');
  await git('add', '.');
  await git('commit', '--message', 'Add the client');

  const python = join(folder, 'venv', 'bin', 'python');
  await uv('venv', 'venv');
  await uv(
    'pip',
    'install',
    '--python',
    python,
    `git+file://${folder}/repository#subdirectory=clients/python`,
  );
  const script = `
import os, varve_client
varve = varve_client.Varve(os.environ["VARVE_URL"], os.environ["VARVE_API_KEY"])
varve.wait(varve.write_job({"target": "from_git", "source": {"rows": [{"id": 1}]}}))
print(*varve.rows(varve.get_rows, "from_git"))`;
  expect(await inFolder(python, ['-c', script])).toBe("{'id': 1}\n");
});
