import { must } from '../../../common/errors.js';
import type { Scalar } from '../../../common/values.js';
import { joinLocation } from '../../../storage/location.js';
import type { ObjectStore } from '../../../storage/object-store.js';
import type { SnapshotInfo, TableMetadata } from '../../table.js';
import type { CommitOutcome, MetadataEdit, TableChange, Transaction, WriteRules } from '../../transaction.js';
import { partitionType } from '../manifests/partition-values.js';
import { applyUpdates, type Update } from '../metadata/updates.js';
import { Ancestry } from '../read/ancestry.js';
import type { TableHome } from '../table-home.js';
import type { TableState } from '../table-state.js';
import { Draft } from './draft.js';
import { updatesFor } from './evolve.js';
import { stageSnapshot } from './new-snapshot.js';
import { partitionFolder } from './partition-folder.js';
import { writeRules } from './write-rules.js';

interface Attempt {
  readonly change: TableChange;
  readonly draft: Draft;
  readonly updates: readonly Update[];
}

function findOwn({ snapshotId }: Draft, state: TableState | undefined): SnapshotInfo | undefined {
  const ancestry = state && Ancestry.of(state.metadata);
  const record = ancestry?.find(String(snapshotId));
  return record && ancestry?.infoOf(record);
}

export class IcebergTransaction implements Transaction {
  readonly format = 'iceberg';
  readonly location: string;
  readonly store: ObjectStore;
  readonly metadata: TableMetadata;
  readonly rules: WriteRules;
  readonly createFirst: Transaction['createFirst'];
  private readonly editUpdates: readonly Update[];
  private readonly edited: TableState;
  /** Sent again as it is, so that at most one of the sendings can land. */
  private unanswered: Attempt | undefined;

  constructor(
    private readonly home: TableHome,
    edit: MetadataEdit = {},
  ) {
    const { state } = home;
    state.layout.defaultSpec.fields.forEach(partitionType);
    this.editUpdates = updatesFor(state, edit);
    this.edited =
      this.editUpdates.length > 0 ? state.with(applyUpdates(state.metadata, this.editUpdates)) : state;
    this.location = state.paths.root;
    this.store = state.store;
    this.createFirst = home.createFirst;
    this.metadata = this.edited.layout.view().metadata;
    this.rules = writeRules(this.edited.json, this.metadata.schema);
  }

  folderFor(_kind: 'data' | 'change', partition: readonly Scalar[]): string {
    const folders = this.metadata.partitionFields.map((field, at) =>
      partitionFolder(field, partition[at] ?? null),
    );
    return joinLocation(this.edited.paths.dataFolder, ...folders);
  }

  async commit(change: TableChange): Promise<CommitOutcome> {
    const attempt = this.unanswered?.change === change ? this.unanswered : await this.stage(change);
    const discard = async (): Promise<void> => {
      if (attempt !== this.unanswered) await attempt.draft.discard();
    };
    const outcome = await this.send(attempt).catch(async (error: unknown) => {
      await discard();
      throw error;
    });
    if (outcome.kind === 'unknown') this.unanswered = attempt;
    if (outcome.kind === 'conflicted') await discard();
    return outcome;
  }

  private async stage(change: TableChange): Promise<Attempt> {
    const draft = new Draft(this.edited);
    try {
      return {
        change,
        draft,
        updates: [...this.editUpdates, ...(await stageSnapshot(draft, this.home.state, change))],
      };
    } catch (error) {
      await draft.discard();
      throw error;
    }
  }

  private async send({ draft, updates }: Attempt): Promise<CommitOutcome> {
    const outcome = await this.home.commit(updates);
    if (outcome.kind === 'unknown') return outcome;
    try {
      if (outcome.kind === 'committed') {
        return { kind: 'committed', info: must(findOwn(draft, outcome.home.state), 'the new snapshot') };
      }
      // The commit that came first may be an earlier sending of this one, repeated here or by a proxy.
      const info = findOwn(draft, (await this.home.reload())?.state);
      return info ? { kind: 'committed', info } : outcome;
    } catch (cause) {
      return { kind: 'unknown', cause };
    }
  }
}
