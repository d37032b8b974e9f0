import { parseArgs } from 'node:util';
import { startPeer } from '../support/peers/peer.js';
import { benchBackfill } from './backfill.js';
import { benchChangelogs } from './changelogs.js';
import { benchConsole } from './console.js';
import { benchDiffs } from './diffs.js';
import { benchLongHistory } from './long-history.js';
import { benchMirrors } from './mirrors.js';
import { printGoals, writeToDocs } from './report.js';
import { benchS3 } from './s3.js';
import { benchScale } from './scale.js';
import { benchSharing } from './sharing.js';
import { benchSmallWork } from './small-work.js';
import { benchTextFiles } from './text-files.js';
import { benchUpserts } from './upserts.js';
import { openWorkspace } from './workspace.js';

const SUITES = {
  upserts: benchUpserts,
  backfill: benchBackfill,
  changelogs: benchChangelogs,
  diffs: benchDiffs,
  text: benchTextFiles,
  small: benchSmallWork,
  history: benchLongHistory,
  scale: benchScale,
  s3: benchS3,
  mirrors: benchMirrors,
  sharing: benchSharing,
  console: benchConsole,
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '3' },
    files: { type: 'string', default: '20' },
    commits: { type: 'string', default: '5000' },
    write: { type: 'boolean', default: false },
    match: { type: 'string', default: '' },
    skip: { type: 'string' },
    baseline: { type: 'string' },
    keep: { type: 'string' },
    'no-check': { type: 'boolean', default: false },
    'no-peers': { type: 'boolean', default: false },
  },
});
const unknown = positionals.find((name) => !Object.hasOwn(SUITES, name));
if (unknown)
  throw new Error(`There is no suite "${unknown}". Choose from ${Object.keys(SUITES).join(', ')}.`);

// Two processes, so that the JVM's memory is not charged to delta-rs and pyiceberg.
const ownProcess = { memory: '6g', fullSpeed: true };
const peers = values['no-peers']
  ? undefined
  : { python: await startPeer({ ownProcess }), spark: await startPeer({ ownProcess }) };
const workspace = await openWorkspace(values.keep);
try {
  const wants = (title: string) => new RegExp(values.match, 'i').test(title);
  const rounds = Number(values.rounds);
  const takesPart = (name: string) => !values.skip || !new RegExp(values.skip, 'i').test(name);
  const rules = { rounds, takesPart, checks: !values['no-check'] };
  const bench = {
    workspace,
    peers,
    wants,
    rounds,
    rules,
    files: Number(values.files),
    commits: Number(values.commits),
    baseline: values.baseline,
  };
  for (const name of positionals.length > 0 ? positionals : Object.keys(SUITES)) {
    const started = performance.now();
    // One suite's fault should not cost the others' figures.
    await SUITES[name](bench).catch((error) => {
      console.error(error);
      process.exitCode = 1;
    });
    console.error(`The suite "${name}" took ${Math.round((performance.now() - started) / 1000)} s.`);
  }
  printGoals();
} finally {
  if (values.write) writeToDocs();
  await Promise.all([workspace.close(), peers?.python.stop(), peers?.spark.stop()]);
}
// A suite that failed may have left a process of bare DuckDB, which would keep this one waiting.
process.exit();
