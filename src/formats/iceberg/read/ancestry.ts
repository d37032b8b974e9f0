import { remember } from '../../../common/collections.js';
import { VarveError } from '../../../common/errors.js';
import { millisToMicros } from '../../../common/time.js';
import type { SnapshotInfo } from '../../table.js';
import { currentSnapshotId, type Metadata, type SnapshotRecord } from '../metadata/metadata.js';

export const RESTORED_ORDINAL = 'varve.restored-ordinal';

/**
 * Whether nothing came before this snapshot. pyiceberg clears the parent id when it expires the parent, so
 * having none is not enough: all that the snapshot holds must be its own, and it must have removed nothing.
 */
export function beginsHistory({ parentId, sequence, summary }: SnapshotRecord): boolean {
  if (parentId !== undefined) return false;
  if (sequence === 1) return true;
  const count = (name: string): number => Number(summary[name] ?? 0);
  if (count('deleted-data-files') + count('removed-delete-files') > 0) return false;
  if (summary['total-data-files'] === undefined) return sequence === 0;
  return count('total-data-files') === count('added-data-files');
}

/** A table's surviving snapshots, linked by their parent ids. */
export class Ancestry {
  /** The current snapshot's ancestry, oldest first. */
  readonly main: readonly SnapshotRecord[];
  private readonly byId = new Map<string | undefined, SnapshotRecord>();
  private unsequenced: Map<string, number> | undefined;

  private static readonly known = new WeakMap<Metadata, Ancestry>();

  static of(metadata: Metadata): Ancestry {
    return remember(Ancestry.known, metadata, () => new Ancestry(metadata));
  }

  private constructor(readonly metadata: Metadata) {
    for (const snapshot of metadata.snapshots) this.byId.set(snapshot.id, snapshot);
    this.main = this.walk(this.find(currentSnapshotId(metadata.json)));
  }

  get head(): SnapshotRecord | undefined {
    return this.main.at(-1);
  }

  find(id: string | undefined): SnapshotRecord | undefined {
    return this.byId.get(id);
  }

  /** The snapshot and its ancestors up to the first that has expired, oldest first. */
  chainOf(snapshot: SnapshotRecord): readonly SnapshotRecord[] {
    return snapshot === this.head ? this.main : this.walk(snapshot);
  }

  ordinalOf(snapshot: SnapshotRecord): number {
    if (snapshot.sequence > 0) return snapshot.sequence - 1;
    this.unsequenced ??= new Map(this.positions(this.main));
    return this.unsequenced.get(snapshot.id) ?? this.positions(this.walk(snapshot)).at(-1)?.[1] ?? 0;
  }

  infoOf(snapshot: SnapshotRecord): SnapshotInfo {
    const { operation = 'unknown', ...summary } = snapshot.summary;
    const restored = Number(summary[RESTORED_ORDINAL]);
    return {
      id: snapshot.id,
      ordinal: this.ordinalOf(snapshot),
      ...(snapshot.parentId !== undefined && { parentId: snapshot.parentId }),
      timestamp: millisToMicros(snapshot.timestampMs),
      operation,
      summary,
      annotations: Object.fromEntries(Object.entries(summary).filter(([name]) => name.startsWith('varve.'))),
      ...(Number.isInteger(restored) && { restoredOrdinal: restored }),
    };
  }

  /** `chain` is the history that the caller wanted more of. */
  unavailable(problem: string, chain = this.main): VarveError {
    const oldest = chain[0]?.id;
    if (oldest === undefined) return new VarveError('history_unavailable', `${problem}.`);
    return new VarveError('history_unavailable', `${problem}. The oldest usable snapshot is ${oldest}.`, {
      context: { oldest_snapshot_id: oldest },
    });
  }

  /** Version 1 has no sequence numbers. After an upgrade its snapshots count back from -1, below all new ones. */
  private positions(chain: readonly SnapshotRecord[]): [string, number][] {
    const old = chain.filter(({ sequence }) => sequence === 0);
    const first = this.metadata.json['format-version'] === 1 ? 0 : -old.length;
    return old.map(({ id }, position) => [id, first + position]);
  }

  private walk(from: SnapshotRecord | undefined): SnapshotRecord[] {
    const chain: SnapshotRecord[] = [];
    for (let at = from; at; at = this.find(at.parentId)) {
      if (chain.push(at) > this.byId.size) {
        throw new VarveError(
          'corrupt_table',
          `Snapshot ${at.id} is its own ancestor. Open an earlier metadata file.`,
        );
      }
    }
    return chain.reverse();
  }
}
