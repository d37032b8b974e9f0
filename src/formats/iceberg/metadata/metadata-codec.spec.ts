import { parseLogEntry, serializeMetadata } from './metadata-codec.js';

it('writes just the snapshots that it is given, whatever it wrote before', () => {
  const entries = [0, 1, 2, 3].map((id) => parseLogEntry(`{"snapshot-id":${id},"timestamp-ms":1,"é":0}`));
  // Commits, a repeat, a rival that took a commit's place, and expiries at either end.
  for (const ids of [[], [0], [0, 1], [0, 1], [0, 1, 2], [0, 1, 3], [0, 1], [1, 3], [0, 1, 2, 3]]) {
    const snapshots = ids.map((id) => entries[id]);
    const written = JSON.parse(
      serializeMetadata({ json: { location: 't' }, snapshots, snapshotLog: snapshots.slice(1) }),
    );
    const idsOf = (name) => written[name].map((entry) => entry['snapshot-id']);
    expect([idsOf('snapshots'), idsOf('snapshot-log')]).toEqual([ids, ids.slice(1)]);
  }
});
