import { watch } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

import { byId, Ledger } from '../support/faults/ledger.js';
import { peerRows } from '../support/faults/peer-rows.js';
import { useRig } from '../support/faults/rig.js';
import { Dice, IS_LONG_ROUND, SEED } from '../support/faults/round.js';
import { commitTo, intercept, isCommitFile } from '../support/faults/s3-faults.js';
import { startPeer } from '../support/peers/peer.js';
import { FORMATS } from '../support/subject.js';

const HOUR_MS = 3_600_000;
const LOG_FOLDERS = { delta: '_delta_log', iceberg: 'metadata' };

const rig = useRig();
afterEach(() => rig().stopProcesses());

const commitsOnS3 = (tables) =>
  Promise.all(tables.onS3.map(({ location }) => intercept(rig().proxy, commitTo(location))));

/** Each resolves when it is time to kill, perhaps with something to do once the next process runs. */
const MOMENTS = {
  'at random': (_tables, dice) => sleep(dice.below(600)),
  'before the store has the commit': async (tables) => void (await commitsOnS3(tables)),
  'before the reply to the commit': async (tables) => {
    await Promise.all((await commitsOnS3(tables)).map((commit) => commit.deliver()));
  },
  'with the commit on its way': async (tables, dice) => {
    const commits = await commitsOnS3(tables);
    return () => Promise.all(commits.map((commit) => sleep(dice.below(500)).then(() => commit.deliver())));
  },
  'as the commit appears in a folder': (tables, dice) =>
    new Promise<void>((resolve) => {
      const { location, format } = dice.pick(tables.inFolders);
      const watcher = watch(`${location}/${LOG_FOLDERS[format]}`, (_event, name) => {
        if (!isCommitFile(name ?? '')) return;
        watcher.close();
        resolve();
      });
    }),
};

const SCHEDULE = [
  'before the reply to the commit',
  'at random',
  'as the commit appears in a folder',
  'with the commit on its way',
  'before the store has the commit',
  'at random',
  'at random',
  'at random',
];

const killCount = (long, short) => Number(process.env.VARVE_FAULTS_KILLS ?? (IS_LONG_ROUND ? long : short));

it.each([
  { database: 'PostgreSQL', kills: killCount(100, 5), env: {} },
  { database: 'the embedded database', kills: killCount(25, 3), env: { VARVE_DATABASE_URL: '' } },
])(
  'every accepted job commits exactly once through $kills kills, on $database',
  async ({ database, kills, env }) => {
    const { minio } = rig();
    const dice = new Dice(database);
    let varve = await rig().varve({ env });
    const tables = {
      onS3: FORMATS.map((format) => ({
        format,
        location: rig().table(format),
        mergeOnRead: format === 'delta',
      })),
      inFolders: FORMATS.map((format) => ({
        format,
        location: `${varve.files}/${format}`,
        mergeOnRead: format === 'iceberg',
      })),
    };
    const all = [...tables.onS3, ...tables.inFolders];
    const ledgers = await Promise.all(all.map((table) => Ledger.open(table, () => varve.client, minio)));

    for (let kill = 0; kill < kills; kill++) {
      const moment = MOMENTS[SCHEDULE[kill % SCHEDULE.length]](tables, dice);
      const sending = ledgers.map(async (ledger) => {
        await ledger.submit();
        return { ledger, last: await ledger.submit() };
      });
      const afterwards = await moment;
      await varve.kill('SIGKILL');
      varve = await rig().varve({ env, folder: varve.folder });
      await afterwards?.();
      const sent = await Promise.all(sending);
      // Otherwise the next kill falls into the recovery from this one.
      if (dice.below(3) > 0) await Promise.all(sent.map(({ ledger, last }) => ledger.ended(last)));
    }

    const found = [];
    for (const ledger of ledgers) found.push(await ledger.verifyAllSucceeded());
    const jobs = found.flatMap((each) => each.jobs);
    const resumed = jobs.filter((job) => job.attempts > 1);
    const recognised = resumed.filter((job) => job.result.timings.plan_ms === 0);
    expect(recognised.length).toBeGreaterThan(0);
    process.stderr.write(
      `${database}, seed ${SEED}: ${kills} kills, ${jobs.length} jobs and commits, ${resumed.length} jobs resumed, ` +
        `${recognised.length} of them found their commit already made\n`,
    );

    const peer = await startPeer({ minio });
    try {
      for (const [at, { format, location }] of all.entries()) {
        expect(byId(await peerRows(peer, format, location))).toEqual(found[at].rows);
      }
    } finally {
      await peer.stop();
    }
  },
  HOUR_MS,
);
