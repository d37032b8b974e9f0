import { rm } from 'node:fs/promises';
import type { JsonObject } from '../../src/common/json.js';
import { ok } from '../support/client.js';
import { useRig } from '../support/faults/rig.js';
import { commitTo, intercept } from '../support/faults/s3-faults.js';
import type { Exchange } from '../support/faults/s3-proxy.js';
import { PipelineClient } from '../support/pipelines.js';
import { Subject } from '../support/subject.js';

const rig = useRig();
afterEach(() => rig().stopProcesses());

const HISTORY = { change_tracking_mode: 'track_history', business_keys: ['id'] };
const EMBEDDED = { VARVE_DATABASE_URL: '' };

/** Each commit changes one key, brings one back or deletes it, and leaves one as it was. */
function commitNumber(subject: Subject, target: string, number: number): Promise<JsonObject> {
  const rows = [
    { id: 0, v: 'constant' },
    { id: 1 + (number % 2), v: `value ${number}` },
    { id: 3, v: number % 3 === 2 ? 'gone' : 'here' },
  ];
  const options = {
    change_tracking_mode: 'current_only',
    business_keys: ['id'],
    hash_col: null,
    delete_when: "v = 'gone'",
  };
  return subject.job('upsert', { target, source: { rows }, ...options });
}

const byVersion = (rows: JsonObject[]): JsonObject[] =>
  rows.toSorted(
    (left, right) => Number(left.id) - Number(right.id) || Number(left.version) - Number(right.version),
  );

/** What happens to a batch's commit: before the kill, and once the next process runs. */
const MOMENTS: Record<string, { before?(commit: Exchange): unknown; after?(commit: Exchange): unknown }> = {
  'the commit that makes the target is lost': {},
  'the commit is stored, but never answered': { before: (commit) => commit.deliver() },
  'the commit is answered, and the next batch may begin': {
    before: async (commit) => commit.reply(await commit.deliver()),
  },
  'a later commit is lost': {},
  'the commit races the next process': { after: (commit) => commit.deliver() },
};

it.each([
  [
    'delta',
    'iceberg',
    (table: string) => ({ stream: { table, mode: 'read_change_feed', starting_version: 0, max_files: 1 } }),
  ],
  ['iceberg', 'delta', (table: string) => ({ changelog: { table } })],
] as const)(
  'a history of %s in %s is that of an undisturbed run, through kills and lost databases',
  async (sourceFormat, format, sourceOf) => {
    let varve = await rig().varve({ env: EMBEDDED });
    const subject = new Subject(() => varve, { format: sourceFormat });
    const [source, target, undisturbed] = ['source', 'target', 'undisturbed'].map((hint) =>
      rig().table(hint),
    );
    const declare = (name: string, table: string, trigger?: object) =>
      new PipelineClient(varve.client, name).declare({
        target: table,
        create: { format },
        flows: [{ name: 'changes', source: sourceOf(source), ...HISTORY }],
        trigger,
      });

    let commits = 0;
    let late: (() => unknown) | undefined;
    for (const { before, after } of Object.values(MOMENTS)) {
      for (const _ of [1, 2]) await commitNumber(subject, source, commits++);
      const held = intercept(rig().proxy, commitTo(target));
      await declare('history', target, { interval: '100ms' });
      const commit = await held;
      await before?.(commit);
      await varve.kill('SIGKILL');
      await rm(varve.stateDir, { recursive: true });
      varve = await rig().varve({ env: EMBEDDED, folder: varve.folder });
      expect(ok(await varve.client.get('/v1/pipelines')).pipelines).toEqual([]);
      late = () => after?.(commit);
    }

    // The dead process's commit takes the slot that the new one has planned for.
    const held = intercept(rig().proxy, commitTo(target));
    const pipeline = await declare('history', target, { interval: '100ms' });
    const rival = await held;
    await late?.();
    rival.reply(await rival.deliver());
    await pipeline.caughtUp();

    await (await declare('calm', undisturbed)).run();
    const expected = byVersion(await subject.rows(undisturbed));
    expect(expected).toHaveLength(1 + commits + Math.ceil(commits / 3));
    expect(byVersion(await subject.rows(target))).toEqual(expected);
  },
  400_000,
);

it('two replicas fire a trigger once for each change, and one goes on when the other dies', async () => {
  const [first, second] = [await rig().varve(), await rig().varve()];
  const subject = new Subject(() => second, { format: 'delta' });
  const [source, target] = [rig().table('source'), rig().table('target')];
  const append = (id: number) => subject.job('write', { target: source, source: { rows: [{ id }] } });
  await append(0);
  const pipeline = await new PipelineClient(second.client).declare({
    target,
    flows: [{ name: 'rows', source: { stream: { table: source } } }],
    trigger: { interval: '100ms' },
  });
  await pipeline.caughtUp();
  for (const id of [1, 2, 3]) {
    await append(id);
    await pipeline.caughtUp();
  }
  expect(ok(await subject.get('/v1/jobs', { target })).jobs).toHaveLength(4);

  await first.kill('SIGKILL');
  await append(4);
  await pipeline.caughtUp();
  expect((await subject.rows(target)).map(({ id }) => id).sort()).toEqual([0, 1, 2, 3, 4]);
});
