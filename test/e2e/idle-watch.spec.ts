import { nowMicros } from '../../src/common/time.js';
import { ENGINE, watchIdle } from '../../src/engine/index.js';
import { pipelineTools } from '../support/pipeline-tools.js';
import { FORMATS, Subject, useService } from '../support/subject.js';

const service = useService();

describe.each(FORMATS)('an idle pipeline on %s', (format) => {
  const subject = new Subject(service, { format });
  const { append, newFolder } = pipelineTools(subject);
  /** By default as if all had been quiet for a while. */
  const watch = (target, source, since = nowMicros() + 5_000_000n) =>
    watchIdle(service().app.get(ENGINE), { name: 'p', target, flows: [{ name: 'f', source }] }, since);

  it('wakes with a commit to its source or its target', async () => {
    const [table, target] = [subject.table(), subject.table()];
    await append(table, '1a');
    expect(await watch(target, { stream: { table } }, nowMicros())).toBeUndefined();
    for (const changed of [table, target]) {
      const isIdle = await watch(target, { stream: { table } });
      expect(isIdle()).toBe(true);
      await append(changed, '2b');
      expect(isIdle()).toBe(false);
    }
  });

  it('wakes with a new file, and does not trust a folder that would not show one', async () => {
    const [target, { glob, put }] = [subject.table(), await newFolder()];
    const isIdle = await watch(target, { files: glob });
    expect(await watch(target, { files: `${glob}/*.csv` })).toBeUndefined();
    expect(isIdle()).toBe(true);
    await put('empty.csv', '');
    expect(isIdle()).toBe(false);
    expect(await watch(target, { files: glob })).toBeUndefined();
  });
});
