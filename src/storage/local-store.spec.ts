import { mkdir, mkdtemp, readdir, realpath, rm, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { storeBehaviour } from '../../test/support/store-suite.js';
import { createStore } from './create-store.js';
import { diskError } from './disk-errors.js';

let root;
let folder;
let store;

beforeEach(async () => {
  root = await realpath(await mkdtemp(join(tmpdir(), 'varve-store-')));
  folder = join(root, 'data');
  await mkdir(folder);
  store = createStore({ allowed: [folder, 's3://bucket/data'] });
});
afterEach(() => rm(root, { recursive: true }));

describe('a local folder', () => {
  storeBehaviour(() => ({ store, folder }));

  it('leaves no temporary file, and lists none that a crash left', async () => {
    await store.create(`${folder}/a`, 'first');
    await store.create(`${folder}/a`, 'second');
    expect(await readdir(folder)).toEqual(['a']);
    await writeFile(`${folder}/.varve-00000000-0000-0000-0000-000000000000.tmp`, '');
    expect(await store.list(folder)).toHaveLength(1);
  });

  it('refuses a file in place of a folder, and calls a full disk unavailable', async () => {
    await store.write(`${folder}/a`, '');
    await expect(store.write(`${folder}/a/b`, '')).rejects.toMatchObject({ code: 'invalid_request' });
    const full = await writeFile('/dev/full', 'x').catch((error) => error);
    expect(diskError(full, folder)).toMatchObject({ code: 'storage_unavailable', retryable: true });
  });
});

describe('allowed locations', () => {
  const everyCall = (location) => [
    store.read(location),
    store.stat(location),
    store.list(location),
    store.listFolders(location),
    store.write(location, ''),
    store.create(location, ''),
    store.moveIn(join(root, 'none'), location),
    store.download(location, join(root, 'none')),
    store.move(location, `${folder}/a`),
    store.move(`${folder}/a`, location),
    store.delete([location]),
    store.authorize(location),
  ];
  const expectRefused = async (location) => {
    const codes = await Promise.all(everyCall(location).map((call) => call.catch((error) => error.code)));
    expect(codes).toEqual(Array(12).fill('location_not_allowed'));
  };

  it.each(['2/a', '/../a', '/a/../../a', '/..', '/a\0'])('refuse the folder followed by %j', (rest) =>
    expectRefused(folder + rest),
  );

  it.each([
    's3://bucket/data2',
    's3://bucket2/data',
    's3://bucket',
    's3://bucket/data/../a',
    's3://bucket/data/..\\a',
    'data/a',
  ])('refuse %s', (location) =>
    expect(store.authorize(location)).rejects.toMatchObject({ code: 'location_not_allowed' }),
  );

  it('refuse links that lead out, even to nothing yet', async () => {
    await mkdir(join(root, 'outside'));
    await writeFile(join(root, 'outside', 'secret'), 'secret');
    await symlink('../outside', join(folder, 'folder'));
    await symlink(join(root, 'outside', 'secret'), join(folder, 'file'));
    await symlink('../outside/new', join(folder, 'dangling'));
    await symlink('folder/../new', join(folder, 'roundabout'));
    await symlink('circle', join(folder, 'circle'));
    for (const path of [
      'folder',
      'folder/secret',
      'folder/new/deep',
      'file',
      'dangling',
      'dangling/a',
      'roundabout',
      'circle',
    ]) {
      await expectRefused(`${folder}/${path}`);
    }
    const listed = await store.list(folder, { recursive: true });
    expect(listed.map(({ location }) => location)).not.toContain(`${folder}/folder/secret`);
  });

  it('accept an allowed folder that is a link, or is not there yet', async () => {
    await symlink(folder, join(root, 'alias'));
    const linked = createStore({ allowed: [join(root, 'alias'), join(root, 'later')] });
    await linked.write(join(root, 'alias', 'a'), 'one');
    await linked.write(join(root, 'later', 'a'), 'two');
    expect(String(await store.read(`${folder}/a`))).toBe('one');
  });
});
