import { rm } from 'node:fs/promises';
import type { JsonObject } from '../../src/common/json.js';
import { ok } from '../support/client.js';
import { useRig } from '../support/faults/rig.js';
import { commitTo, intercept } from '../support/faults/s3-faults.js';
import type { Exchange } from '../support/faults/s3-proxy.js';
import { HISTORY } from '../support/merges.js';
import { PipelineClient } from '../support/pipelines.js';
import { Subject } from '../support/subject.js';

const rig = useRig();
afterEach(() => rig().stopProcesses());

// Enough memory for two jobs at once, as each waits for the other's commit.
const EMBEDDED = { VARVE_DATABASE_URL: '', VARVE_MEMORY_LIMIT: '4GB' };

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

// What becomes of the commit that is under way when the process is killed.
const lose = (): void => undefined;
const storeUnanswered = (commit: Exchange) => commit.deliver();
const answer = async (commit: Exchange) => commit.reply(await commit.deliver());

const CASES = [
  {
    from: 'delta',
    to: 'iceberg',
    source: (table: string) => ({
      stream: { table, mode: 'read_change_feed', starting_version: 0, max_files: 1 },
    }),
    fates: [lose, storeUnanswered, lose],
  },
  {
    from: 'iceberg',
    to: 'delta',
    source: (table: string) => ({ changelog: { table } }),
    fates: [storeUnanswered, answer, lose],
  },
] as const;

it('a history is that of an undisturbed run, through kills and lost databases', async () => {
  let varve = await rig().varve({ env: EMBEDDED });
  const cases = CASES.map((each) => {
    const [origin, target, undisturbed] = ['source', 'target', 'undisturbed'].map((hint) =>
      rig().table(hint),
    );
    const declare = (name: string, table: string, trigger?: object) =>
      new PipelineClient(varve.client, `${name}-${each.to}`).declare({
        target: table,
        create: { format: each.to },
        flows: [{ name: 'changes', source: each.source(origin), ...HISTORY }],
        trigger,
      });
    const startUntilCommit = async () => {
      const held = intercept(rig().proxy, commitTo(target));
      const pipeline = await declare('history', target, { interval: '100ms' });
      return { pipeline, commit: await held };
    };
    const subject = new Subject(() => varve, { format: each.from });
    return { ...each, origin, target, undisturbed, subject, declare, startUntilCommit };
  });

  const rounds = [0, 1, 2];
  let underWay: Exchange[] = [];
  for (const round of rounds) {
    for (const { subject, origin } of cases) {
      for (const number of [2 * round, 2 * round + 1]) await commitNumber(subject, origin, number);
    }
    underWay = (await Promise.all(cases.map((each) => each.startUntilCommit()))).map(({ commit }) => commit);
    await Promise.all(cases.map(({ fates }, at) => fates[round](underWay[at])));
    await varve.kill('SIGKILL');
    await rm(varve.stateDir, { recursive: true });
    varve = await rig().varve({ env: EMBEDDED, folder: varve.folder });
    expect(ok(await varve.client.get('/v1/pipelines')).pipelines).toEqual([]);
  }

  for (const [at, { subject, target, undisturbed, declare, startUntilCommit }] of cases.entries()) {
    const { pipeline, commit } = await startUntilCommit();
    // The dead process's last commit arrives after all, in the slot that the new one has planned for.
    expect((await underWay[at].deliver()).status).toBe(200);
    await answer(commit);
    await pipeline.caughtUp();

    await (await declare('calm', undisturbed)).run();
    const expected = byVersion(await subject.rows(undisturbed));
    expect(expected).toHaveLength(9);
    expect(byVersion(await subject.rows(target))).toEqual(expected);
  }
}, 400_000);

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
