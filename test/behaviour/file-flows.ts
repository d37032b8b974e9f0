import { CURRENT, HISTORY } from '../support/merges.js';
import { pipelineTools } from '../support/pipeline-tools.js';
import type { Subject } from '../support/subject.js';

export function fileFlowsBehaviour(subject: Subject): void {
  const { declare, append, contents, versions, failure, newFolder } = pipelineTools(subject);

  it('reads each file once, oldest first, and never skips a bad one', async () => {
    const [target, folder] = [subject.table(), await newFolder()];
    const pipeline = await declare(target, [{ source: { files: folder.glob, max_files: 2 }, ...HISTORY }]);
    expect(await pipeline.run()).toMatchObject({ committed: false });
    await folder.put('z.csv', 'id,v\n1,x\n1,a\n');
    await folder.put('y.csv', 'id,v\n1,b\n');
    await folder.put('x.json', '{"id": 1, "v": "c"}\n');
    await pipeline.run();
    await folder.put('w.csv', 'id,v\nsix,d\n');
    expect(await failure(pipeline)).toMatchObject({ code: 'invalid_value' });
    expect(await pipeline.flow()).toMatchObject({ position: { files: 3 }, lag: 1 });
    await folder.put('w.csv', 'id,v\n1,d\n');
    await folder.put('z.csv', 'id,v\n1,rewritten\n');
    await pipeline.run();
    expect((await versions(target)).map(([, version, v]) => `${version}${v}`)).toEqual([
      '1a',
      '2b',
      '3c',
      '4d',
    ]);
  });

  it.each([
    ['CSV', (id: number) => `id,w\n${id},new\n`],
    ['JSON', (id: number) => `{"id": ${id}, "w": "new"}\n`],
  ])('keeps the value of a column that a %s file lacks and its neighbours have', async (_, partial) => {
    const [target, folder] = [subject.table(), await newFolder()];
    const pipeline = await declare(target, [{ source: { files: folder.glob }, ...CURRENT }]);
    await folder.put('1', 'id,v,w\n1,a,old\n');
    await pipeline.run();
    await folder.put('2', partial(1));
    await folder.put('3', 'id,v,w\n2,b,old\n');
    await folder.put('4', 'W,V,id\nold,c,3\n');
    await folder.put('5', partial(2));
    expect(await pipeline.run()).toMatchObject({ flows: [{ batches: 3, caught_up: true }] });
    expect(await contents(target)).toBe('1a 2b 3c');
    expect(await contents(target, { where: "w = 'new'" })).toBe('1a 2b');
  });

  it.each([
    [
      'target.x',
      { ...HISTORY, delete_when: "v = 'kill' AND target.v = 'b'" },
      ['1,a', '1,b', '1,kill'],
      '1a 1b',
    ],
    ['dedupe_keys', { ...CURRENT, dedupe_keys: ['v'] }, ['1,a', '2,a'], '1a 2a'],
    [
      'on_delete_set',
      { ...CURRENT, delete_when: "v = 'kill'", on_delete_set: { v: "'gone'" } },
      ['1,a', '1,kill'],
      '1gone',
    ],
  ])('lands a backlog under %s as it would each file alone', async (_, options, lines, expected) => {
    const [target, folder] = [subject.table(), await newFolder()];
    for (const [at, line] of lines.entries()) await folder.put(`${at}.csv`, `id,v\n${line}\n`);
    await (await declare(target, [{ source: { files: folder.glob }, ...options }])).run();
    expect(await contents(target)).toBe(expected);
  });

  it('takes no types from a first file that has only a header', async () => {
    const [target, folder] = [subject.table(), await newFolder()];
    const pipeline = await declare(target, [{ source: { files: folder.glob, max_files: 1 } }]);
    await folder.put('1.csv', 'id,v\n');
    expect(await pipeline.run()).toMatchObject({ committed: false });
    await folder.put('2.csv', 'id,v\n1,a\n');
    await pipeline.run();
    expect(await subject.rows(target)).toEqual([{ id: 1, v: 'a' }]);
    expect(await pipeline.flow()).toMatchObject({ position: { files: 2 }, lag: 0 });
  });

  it("refuses to read the target's own files", async () => {
    const folder = await newFolder();
    const target = folder.glob.replace('*', 'out');
    await folder.put('1.csv', 'id,v\n1,a\n');
    const pipeline = await declare(target, [{ source: { files: `${folder.glob}*/*.{csv,parquet}` } }]);
    await pipeline.run();
    expect(await failure(pipeline)).toMatchObject({ code: 'invalid_request' });
    expect(await contents(target)).toBe('1a');
  });

  it('takes each file as a whole snapshot with delete_missing', async () => {
    const [target, folder] = [subject.table(), await newFolder()];
    await folder.put('monday.csv', 'id,v\n1,a\n2,b\n');
    await folder.put('tuesday.csv', 'id,v\n2,c\n');
    await (
      await declare(target, [{ source: { files: folder.glob }, ...CURRENT, delete_missing: true }])
    ).run();
    expect(await contents(target)).toBe('2c');
  });

  it('applies files that hold changes', async () => {
    const [target, folder] = [subject.table(), await newFolder()];
    const header = 'id,v,_change_type,_change_ordinal\n';
    await folder.put('1.csv', `${header}1,a,INSERT,0\n2,b,INSERT,0\n`);
    await folder.put('2.csv', `${header}1,a,DELETE,1\n`);
    await (await declare(target, [{ source: { files: folder.glob }, keys: ['id'] }])).run();
    expect(await subject.rows(target)).toEqual([{ id: 2, v: 'b' }]);
  });

  it('backfills once, before the flows after it', async () => {
    const [source, target, folder] = [subject.table(), subject.table(), await newFolder()];
    await append(source, '1new');
    await folder.put('old.csv', 'id,v\n1,old\n,old\n');
    const pipeline = await declare(target, [
      { source: { files: folder.glob }, once: true, ...CURRENT },
      { source: { stream: { table: source } }, ...CURRENT },
    ]);
    expect(await failure(pipeline)).toMatchObject({ code: 'null_key' });
    expect(await pipeline.flow(1)).toMatchObject({ position: null });
    await folder.put('old.csv', 'id,v\n1,old\n2,old\n');
    await pipeline.run();
    await folder.put('late.csv', 'id,v\n3,late\n');
    expect(await pipeline.run()).toMatchObject({ committed: false });
    expect(await pipeline.flow()).toMatchObject({ finished: true, lag: 0 });
    expect(await contents(target)).toBe('1new 2old');
  });
}
