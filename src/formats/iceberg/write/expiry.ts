import { messageOf, VarveError } from '../../../common/errors.js';
import { isOn, numberProperty } from '../../table-properties.js';
import type { Retention } from '../../table.js';
import type { MetadataJson, SnapshotRecord } from '../metadata/metadata.js';
import { applyUpdates, type Update } from '../metadata/updates.js';
import { Ancestry } from '../read/ancestry.js';
import type { TableHome } from '../table-home.js';
import { retentionAfter } from './retention.js';

const MAX_TRIES = 8;

/** Every ref's snapshot stays, and so does whatever was made or still current after the cutoff. */
function retainedIds(ancestry: Ancestry, cutoffMs: number): Set<string> {
  const { json, snapshots, snapshotLog } = ancestry.metadata;
  const retained = [
    ...snapshots.filter(({ timestampMs }) => timestampMs > cutoffMs),
    ...snapshotLog.filter((_, at) => (snapshotLog[at + 1]?.timestampMs ?? -Infinity) > cutoffMs),
  ];
  const tableMinimum = numberProperty(json.properties, 'history.expire.min-snapshots-to-keep', 1);
  const ofRefs = Object.values(json.refs).flatMap((ref) => {
    const tip = ancestry.find(ref['snapshot-id'].toString());
    if (!tip || ref.type === 'tag') return tip ?? [];
    const chain = ancestry.chainOf(tip);
    const since = Math.min(cutoffMs, Date.now() - Number(ref['max-snapshot-age-ms'] ?? -Infinity));
    const currentThen = chain.findLastIndex(({ timestampMs }) => timestampMs <= since);
    const minimum = Math.max(1, ref['min-snapshots-to-keep'] ?? tableMinimum);
    return chain.slice(Math.max(0, Math.min(currentThen, chain.length - minimum)));
  });
  return new Set([...retained, ...ofRefs].map(({ id }) => id));
}

function removals(json: MetadataJson, expired: readonly SnapshotRecord[]): Update[] {
  const ids = new Set(expired.map(({ id }) => BigInt(id)));
  const ofStatistics = (kind: 'statistics' | 'partition-statistics'): Update[] =>
    (json[kind] ?? [])
      .map((file) => ({ action: `remove-${kind}`, 'snapshot-id': BigInt(file['snapshot-id']) }) as const)
      .filter((update) => ids.has(update['snapshot-id']));
  return [
    ...ofStatistics('statistics'),
    ...ofStatistics('partition-statistics'),
    { action: 'remove-snapshots', 'snapshot-ids': [...ids] },
  ];
}

export async function expireSnapshots(
  first: TableHome,
  cutoffMs: number,
  dryRun: boolean,
): Promise<Retention> {
  let home = first;
  for (let tries = 1; ; tries++) {
    const { state } = home;
    if (!isOn(state.json.properties, 'gc.enabled', { byDefault: true })) {
      throw new VarveError(
        'unsupported_feature',
        'The table sets gc.enabled=false: its files may belong to another table too. Set it to true to vacuum.',
      );
    }
    const retained = retainedIds(Ancestry.of(state.metadata), cutoffMs);
    const expired = state.metadata.snapshots.filter(({ id }) => !retained.has(id));
    const before = state.metadata;
    if (expired.length === 0)
      return retentionAfter(home, { before, after: before, forgetUntilMs: -Infinity });
    const updates = removals(state.json, expired);
    if (dryRun)
      return retentionAfter(home, { before, after: applyUpdates(before, updates), forgetUntilMs: cutoffMs });

    const outcome = await home.commit(updates, { forgetUntilMs: cutoffMs });
    if (outcome.kind === 'committed') {
      return retentionAfter(outcome.home, {
        before,
        after: outcome.home.state.metadata,
        forgetUntilMs: cutoffMs,
      });
    }
    const latest = await home.reload();
    if (tries === MAX_TRIES || !latest || 'readOnly' in latest) {
      const reason =
        outcome.kind === 'unknown' ? messageOf(outcome.cause) : 'other commits kept coming first';
      throw new VarveError(
        'commit_conflict',
        `Snapshots were not expired (${reason}). No file was deleted; try again.`,
      );
    }
    home = latest;
  }
}
