import { parseArgs } from 'node:util';
import { startPeer } from '../support/peers/peer.js';
import { benchBackfill } from './backfill.js';
import { benchChangelogs } from './changelogs.js';
import { benchLatency } from './latency.js';
import { benchMirrors } from './mirrors.js';
import { benchS3 } from './s3.js';
import { benchScale } from './scale.js';
import { benchTextFiles } from './text-files.js';
import { benchUpserts } from './upserts.js';
import { openWorkspace } from './workspace.js';

const SUITES = {
  upserts: benchUpserts,
  backfill: benchBackfill,
  changelogs: benchChangelogs,
  text: benchTextFiles,
  latency: benchLatency,
  scale: benchScale,
  s3: benchS3,
  mirrors: benchMirrors,
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '3' },
    files: { type: 'string', default: '20' },
    match: { type: 'string', default: '' },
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
const workspace = await openWorkspace();
try {
  const wants = (title: string) => new RegExp(values.match, 'i').test(title);
  const bench = { workspace, peers, wants, rounds: Number(values.rounds), files: Number(values.files) };
  for (const name of positionals.length > 0 ? positionals : Object.keys(SUITES)) await SUITES[name](bench);
} finally {
  await Promise.all([workspace.close(), peers?.python.stop(), peers?.spark.stop()]);
}
