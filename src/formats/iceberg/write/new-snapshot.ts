import { VarveError } from '../../../common/errors.js';
import type { TableChange } from '../../transaction.js';
import { MAIN } from '../metadata/metadata.js';
import { MARKER_PREFIX } from '../metadata/table-layout.js';
import { nextTimestampMs, type Update } from '../metadata/updates.js';
import { LINEAR_SINCE, linearSince } from '../read/ancestry-proof.js';
import { Ancestry, RESTORED_ORDINAL } from '../read/ancestry.js';
import { IcebergSnapshot } from '../read/iceberg-snapshot.js';
import type { TableState } from '../table-state.js';
import type { Draft, FileEdit } from './draft.js';
import { planManifests } from './manifest-plan.js';
import { writeManifests } from './manifest-writer.js';
import { editForRestore } from './restore.js';
import { editForChange } from './row-changes.js';
import { summarize } from './summary.js';

function editFor(draft: Draft, base: IcebergSnapshot, change: TableChange): Promise<FileEdit> {
  if (!change.restore) return editForChange(draft, base, change);
  if (change.restore instanceof IcebergSnapshot) return editForRestore(draft, base, change.restore);
  throw new VarveError('internal', 'Expected a snapshot of this table to restore.');
}

/** Writes everything that the snapshot needs, and gives the updates that would make it the head of `base`. */
export async function stageSnapshot(draft: Draft, base: TableState, change: TableChange): Promise<Update[]> {
  const { snapshotId, sequence, state } = draft;
  const ancestry = Ancestry.of(base.metadata);
  const parent = ancestry.head;
  const edit = await editFor(draft, new IcebergSnapshot(base, parent, undefined), change);
  const plan = await planManifests(
    draft,
    await base.manifestsOf(parent),
    edit,
    change.operation === 'optimize',
  );
  const manifests = await writeManifests(draft, plan, parent?.id);

  const restored = change.restore?.info;
  const markers = [...change.markers].map(([name, value]) => [MARKER_PREFIX + name, String(value)] as const);
  const snapshot = {
    'snapshot-id': snapshotId,
    ...(parent && { 'parent-snapshot-id': BigInt(parent.id) }),
    ...(sequence > 0 && { 'sequence-number': sequence }),
    'timestamp-ms': nextTimestampMs(base.json),
    'schema-id': state.json['current-schema-id'],
    ...manifests,
    summary: {
      ...summarize(change.operation, edit, parent),
      'engine-name': 'varve',
      ...change.annotations,
      ...(restored && { [RESTORED_ORDINAL]: String(restored.ordinal) }),
      ...(sequence > 0 && { [LINEAR_SINCE]: String(linearSince(ancestry, sequence)) }),
    },
  };
  return [
    ...(markers.length > 0
      ? [{ action: 'set-properties', updates: Object.fromEntries(markers) } as const]
      : []),
    { action: 'add-snapshot', snapshot },
    {
      ...base.json.refs[MAIN],
      action: 'set-snapshot-ref',
      'ref-name': MAIN,
      type: 'branch',
      'snapshot-id': snapshotId,
    },
  ];
}
