import { hasCode, must, VarveError } from '../../common/errors.js';
import type { JsonObject } from '../../common/json.js';
import { millisToMicros } from '../../common/time.js';
import type { Scalar } from '../../common/values.js';
import { joinLocation } from '../../storage/location.js';
import type { ObjectStore } from '../../storage/object-store.js';
import type { SnapshotInfo, TableMetadata } from '../table.js';
import type { CommitOutcome, TableChange, Transaction, WriteRules } from '../transaction.js';
import { type Action, serializeActions } from './actions.js';
import { commitInfoOf } from './commit-info.js';
import { DeltaLog, type LogAccess } from './delta-log.js';
import type { EditedLayout } from './evolve.js';
import { type CommitSetting, fileActionsOf, withRowIds } from './file-actions.js';
import { withIdentityMark } from './identity.js';
import { type Layout, layoutOf } from './layout.js';
import { commitLocation } from './log-listing.js';
import { type Header, NO_FILES, NO_HEADER } from './log-state.js';
import { partitionFolders } from './partition-values.js';
import { CHANGE_DATA_FOLDER } from './paths.js';
import { restoreActionsOf } from './restore-actions.js';
import { toSchemaString } from './schema.js';
import { integerOf, PROPERTY } from './settings.js';
import { describeCommit, Timeline } from './timeline.js';
import { writeCheckpoint } from './write-checkpoint.js';
import { writeRulesOf } from './write-rules.js';

// Where a table expires its `txn` actions, Spark drops those without a time, so ours carry one that never comes.
const NEVER = Date.UTC(9999, 0, 1);
const SHORT_INTERVAL = 10;
const LONG_INTERVAL = 100;
const MANY_FILES = 500;

interface Base {
  readonly log: DeltaLog;
  readonly header: Header;
  readonly info: SnapshotInfo;
}

interface PreparedCommit {
  readonly content: string;
  readonly commitInfo: JsonObject;
  readonly layout: Layout;
  readonly now: number;
  /** The vector file that only this commit names. */
  readonly ownFiles: readonly string[];
}

export class DeltaTransaction implements Transaction {
  readonly format = 'delta';
  readonly store: ObjectStore;
  readonly metadata: TableMetadata;
  readonly rules: WriteRules;
  readonly rewrite: Transaction['rewrite'];
  private readonly layout: Layout;
  private readonly version: number;
  /** A repeat must send the same bytes, by which the store recognises an earlier attempt that landed. */
  private sent: PreparedCommit | undefined;

  constructor(
    private readonly access: LogAccess,
    readonly location: string,
    private readonly edited: EditedLayout,
    private readonly base: Base | undefined,
  ) {
    const { layout } = edited;
    this.layout = layout;
    this.rewrite = edited.rewrite;
    this.store = access.store;
    this.metadata = layout.metadata;
    this.rules = writeRulesOf(layout, base?.header ?? NO_HEADER);
    this.version = (base?.info.ordinal ?? -1) + 1;
  }

  folderFor(kind: 'data' | 'change', partition: readonly Scalar[]): string {
    const folders = partitionFolders(this.layout.partitionColumns, partition);
    return joinLocation(this.location, ...(kind === 'change' ? [CHANGE_DATA_FOLDER] : []), ...folders);
  }

  async commit(change: TableChange): Promise<CommitOutcome> {
    const isRepeat = this.sent !== undefined;
    if (!isRepeat && !(await this.baseStands())) return { kind: 'conflicted' };
    const prepared = (this.sent ??= await this.prepare(change));
    try {
      if (isRepeat && this.base && !(await this.baseStands())) throw this.logMoved();
      if (await this.store.create(commitLocation(this.location, this.version), prepared.content)) {
        return await this.settle(prepared, change);
      }
    } catch (cause) {
      // These are raised before anything is sent.
      const refused = hasCode(cause, 'unsupported_feature', 'location_not_allowed', 'forbidden');
      if (refused && !isRepeat) throw cause;
      return { kind: 'unknown', cause };
    }
    await this.store.delete(prepared.ownFiles).catch(() => undefined);
    return { kind: 'conflicted' };
  }

  /** A free slot proves nothing in a log that was cleaned past the base, or made again. */
  private async baseStands(): Promise<boolean> {
    if (!this.base) return (await DeltaLog.open(this.access, this.location)) === undefined;
    const file = must(this.base.log.listing.fileOf(this.base.info.ordinal));
    return (await this.store.stat(file.location))?.etag === file.etag;
  }

  private logMoved(): VarveError {
    return new VarveError(
      'outcome_unknown',
      `The log of ${this.location} was cleaned or replaced while version ${this.version} was being committed. Check the table's rows before you run the job again.`,
    );
  }

  private async prepare(change: TableChange): Promise<PreparedCommit> {
    const { base, store } = this;
    const setting: CommitSetting = {
      store,
      root: this.location,
      version: this.version,
      layout: withIdentityMarks(this.layout, change.identityMarks),
      header: base?.header ?? NO_HEADER,
      now: Date.now(),
      baseFiles: async () => (base ? base.log.files(base.info.ordinal) : NO_FILES),
    };
    const { header, now } = setting;
    const restored =
      change.restore && (await restoreActionsOf(must(base).log, must(change.restore.info).ordinal, setting));
    const { actions: files, vectorFile } = restored
      ? { ...restored, vectorFile: undefined }
      : await fileActionsOf(this.edited.renamesFiles ? { ...change, carried: undefined } : change, setting);
    if (this.rules.appendOnly && files.some(({ remove }) => remove?.dataChange)) {
      throw new VarveError(
        'constraint_violated',
        `The table is append-only (${PROPERTY.appendOnly}), so its rows cannot be changed or removed.`,
      );
    }
    const layout = restored?.layout ?? setting.layout;
    const commitInfo = commitInfoOf(change, files, layout, base?.info, now);
    const actions: Action[] = [
      { commitInfo },
      ...(layout.protocol === header.protocol ? [] : [{ protocol: layout.protocol }]),
      ...(layout.metaData === header.metaData ? [] : [{ metaData: layout.metaData }]),
      ...[...change.markers].map(([appId, version]) => ({
        txn: { appId, version, lastUpdated: appId.startsWith('varve.') ? NEVER : now },
      })),
      ...(await withRowIds(files, setting)),
    ];
    if (vectorFile) await store.write(vectorFile.location, vectorFile.content);
    return {
      content: serializeActions(actions),
      commitInfo,
      layout,
      now,
      ownFiles: vectorFile ? [vectorFile.location] : [],
    };
  }

  /** The commit has landed, so nothing that fails from here on may fail it. */
  private async settle(
    { commitInfo, layout, now }: PreparedCommit,
    { restore }: TableChange,
  ): Promise<CommitOutcome> {
    const { version } = this;
    let info = describeCommit(version, millisToMicros(now), commitInfo, restore?.info?.ordinal);
    try {
      const log = must(await DeltaLog.open(this.access, this.location));
      if (version < log.oldest) return { kind: 'unknown', cause: this.logMoved() };
      info = await new Timeline(log, layout).info(version);
      if (await isCheckpointDue(log, version, layout)) await writeCheckpoint(log, version);
    } catch {
      // The next checkpoint covers for this one.
    }
    return { kind: 'committed', info };
  }
}

/** A checkpoint costs by its files, removed ones too. Unless the table sets an interval, a larger one is written less often. */
async function isCheckpointDue(log: DeltaLog, version: number, { properties }: Layout): Promise<boolean> {
  const interval = integerOf(properties, PROPERTY.checkpointInterval);
  if (version === 0 || version % (interval ?? SHORT_INTERVAL) !== 0) return false;
  if (interval !== undefined || version % LONG_INTERVAL === 0) return true;
  const { live, tombstones } = await log.files(version);
  return live.size + tombstones.size < MANY_FILES;
}

function withIdentityMarks(layout: Layout, marks: TableChange['identityMarks']): Layout {
  const fields = layout.storedFields.map((column) => withIdentityMark(column, marks.get(column.name)));
  if (fields.every((column, index) => column === layout.storedFields[index])) return layout;
  return layoutOf({
    protocol: layout.protocol,
    metaData: { ...layout.metaData, schemaString: toSchemaString(fields) },
  });
}
