import { randomBytes, randomUUID } from 'node:crypto';
import { readFile, rm, stat, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MissingObject } from '../../src/storage/object-store.js';

export const temporaryPath = () => join(tmpdir(), `varve-${randomUUID()}`);

/** What every `ObjectStore` must do. `place` gives a store and an empty folder in it. */
export function storeBehaviour(place) {
  it('reads what was written, whole or by range', async () => {
    const { store, folder } = place();
    const location = `${folder}/a b+c%2F=é#?/file`;
    await store.write(location, 'first');
    const before = await store.stat(location);
    await store.write(location, Buffer.from('0123456789'));
    const read = async (range?) => String(await store.read(location, range));
    const ranges = [
      undefined,
      { start: 2, end: 5 },
      { start: 8, end: 99 },
      { start: 3, end: 3 },
      { start: 20, end: 30 },
    ];
    expect(await Promise.all(ranges.map(read))).toEqual(['0123456789', '234', '89', '', '']);
    const after = await store.stat(location);
    expect(after).toMatchObject({ location, size: 10 });
    expect(after.etag).not.toBe(before.etag);
    expect(await store.list(folder, { recursive: true })).toMatchObject([{ location, etag: after.etag }]);
  });

  it('tells what is missing', async () => {
    const { store, folder } = place();
    const location = `${folder}/none`;
    await expect(store.read(location)).rejects.toBeInstanceOf(MissingObject);
    await expect(store.download(location, temporaryPath())).rejects.toBeInstanceOf(MissingObject);
    await store.delete([location]);
    expect([await store.stat(location), await store.stat(folder), await store.list(location)]).toEqual([
      undefined,
      undefined,
      [],
    ]);
  });

  it('lets one of many racing writers create a file', async () => {
    const { store, folder } = place();
    for (let round = 0; round < 5; round++) {
      const location = `${folder}/log/${round}.json`;
      const won = await Promise.all(
        Array.from({ length: 8 }, (_, writer) => store.create(location, `${writer}`)),
      );
      expect(won.filter(Boolean)).toHaveLength(1);
      expect(String(await store.read(location))).toBe(`${won.indexOf(true)}`);
      expect(await store.create(location, `${won.indexOf(true)}`)).toBe(true);
    }
    expect(await store.list(`${folder}/log`)).toHaveLength(5);
  });

  it('lists in order of bytes', async () => {
    const { store, folder } = place();
    for (const name of ['b', 'a/z', 'a.x', 'B', 'c/d/e']) await store.write(`${folder}/${name}`, '');
    const names = async (options?) =>
      (await store.list(folder, options)).map(({ location }) => location.slice(folder.length + 1));
    expect(await names()).toEqual(['B', 'a.x', 'b']);
    expect(await names({ recursive: true })).toEqual(['B', 'a.x', 'a/z', 'b', 'c/d/e']);
    expect(await names({ startAfter: `${folder}/a.x` })).toEqual(['b']);
    expect(await store.listFolders(folder)).toEqual([`${folder}/a`, `${folder}/c`]);
    await store.delete([`${folder}/b`, `${folder}/B`]);
    expect(await names()).toEqual(['a.x']);
  });

  it.each([100, 6 << 20])('moves a file of %i bytes, as it is and with a new tail', async (size) => {
    const { store, folder } = place();
    const content = randomBytes(size);
    await store.write(`${folder}/from/a+b %é`, content);
    await store.move(`${folder}/from/a+b %é`, `${folder}/from/b+c %é`);
    await store.move(`${folder}/from/b+c %é`, `${folder}/to`, {
      start: size - 10,
      content: Buffer.from('tail'),
    });
    expect(
      (await store.read(`${folder}/to`)).equals(
        Buffer.concat([content.subarray(0, -10), Buffer.from('tail')]),
      ),
    ).toBe(true);
    expect(await store.list(folder, { recursive: true })).toHaveLength(1);
  });

  it('composes a file of short and long pieces of every kind', async () => {
    const { store, folder } = place();
    const content = randomBytes(12 << 20);
    const [stored, local] = [`${folder}/old`, temporaryPath()];
    await Promise.all([store.write(stored, content), writeFile(local, content)]);
    const pieces = [
      { kind: 'stored', location: stored, range: { start: 0, end: 4 } },
      { kind: 'local', location: local, range: { start: 7, end: 1000 } },
      { kind: 'stored', location: stored, range: { start: 9, end: 11 << 20 } },
      { kind: 'stored', location: stored, range: { start: 1, end: 6 << 20 } },
      { kind: 'bytes', content, range: { start: 3, end: 50 } },
    ];
    await store.compose(`${folder}/new`, pieces);
    const expected = Buffer.concat(pieces.map(({ range }) => content.subarray(range.start, range.end)));
    expect((await store.read(`${folder}/new`)).equals(expected)).toBe(true);
    await rm(local);
  });

  it('moves files in and copies them out', async () => {
    const { store, folder } = place();
    const path = temporaryPath();
    await writeFile(path, 'content');
    await store.moveIn(path, `${folder}/new/file`);
    await expect(stat(path)).rejects.toMatchObject({ code: 'ENOENT' });
    await store.download(`${folder}/new/file`, path);
    expect(await readFile(path, 'utf8')).toBe('content');
    await rm(path);
  });
}
