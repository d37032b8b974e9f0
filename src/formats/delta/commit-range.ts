import { lazy, mapConcurrently, sumOf } from '../../common/collections.js';
import { must } from '../../common/errors.js';
import { mapInTurns } from '../../common/turns.js';
import type { CommitContent } from '../table.js';
import { type Action, type AddAction, type RemoveAction, vectorId } from './actions.js';
import { toChangeFile, toDataFile } from './delta-file.js';
import { type DeltaLog, READS_AT_ONCE, versionRange } from './delta-log.js';
import { type Layout, layoutOf } from './layout.js';
import { advanceHeader, type Header, isRemovedBy, NO_FILES } from './log-state.js';
import { resolvePath } from './paths.js';
import { recordCountOf } from './read-statistics.js';

/** What one commit did to one path. */
interface Touch {
  readonly before: AddAction | undefined;
  after: AddAction | undefined;
  dataChange: boolean;
}

/**
 * Consecutive commits, read as the difference that each made to the files before it. A remove need not say
 * what it removes, and an add may only repeat a file, so the actions alone do not tell.
 */
export class CommitRange {
  private readonly headers = lazy(() => this.loadHeaders());
  /** Undefined when the log was cleaned up to the range's first commit. */
  private readonly base = lazy(async () => {
    if (this.first === 0) return NO_FILES;
    return this.log.canRebuild(this.first - 1) ? this.log.files(this.first - 1) : undefined;
  });
  /** The paths that the commits walked so far have touched, with what is live there now. */
  private readonly overlay = new Map<string, AddAction | undefined>();
  private readonly walked: { readonly touches: readonly Touch[]; readonly cdc: readonly Action[] }[] = [];
  private walking: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly log: DeltaLog,
    private readonly first: number,
    private readonly last: number,
  ) {}

  async layout(version: number): Promise<Layout> {
    return layoutOf(must((await this.headers())[version - this.first]));
  }

  async content(version: number): Promise<CommitContent> {
    const walk = this.walking.then(() => this.walkTo(version));
    this.walking = walk.catch(() => undefined);
    await walk;
    const { touches, cdc } = must(this.walked[version - this.first]);
    const changed = rowChanging(touches);
    const layout = await this.layout(version);
    const earlier = changed.some(({ before }) => before) ? await this.layoutBefore(version) : layout;
    return {
      files: await mapInTurns(changed, ({ before, after }) => ({
        ...(before && { before: toDataFile(this.log, before, earlier) }),
        ...(after && { after: toDataFile(this.log, after, layout) }),
      })),
      changeFiles: cdc.map((action) => toChangeFile(this.log, must(action.cdc), layout)),
      compaction: touches.length > 0 && touches.every(({ dataChange }) => !dataChange),
    };
  }

  private async layoutBefore(version: number): Promise<Layout> {
    if (version > this.first) return this.layout(version - 1);
    return this.log.canRebuild(version - 1) ? this.log.layout(version - 1) : this.layout(version);
  }

  private async loadHeaders(): Promise<Header[]> {
    let header = await this.log.header(this.first);
    const later = await mapConcurrently(versionRange(this.first + 1, this.last), READS_AT_ONCE, (at) =>
      this.log.outline(at),
    );
    const definitionsIn = (actions: readonly Action[]): Action[] =>
      actions.filter((one) => one.protocol ?? one.metaData);
    return [[], ...later.map(definitionsIn)].map((actions) =>
      actions.length > 0 ? (header = advanceHeader(header, actions)) : header,
    );
  }

  private async walkTo(version: number): Promise<void> {
    for (let at = this.first + this.walked.length; at <= version; at++) {
      const actions = await this.log.actions(at);
      const touches = await this.touchesOf(at, actions);
      for (const [location, { after }] of touches) this.overlay.set(location, after);
      this.walked.push({ touches: [...touches.values()], cdc: actions.filter(({ cdc }) => cdc) });
    }
  }

  private async touchesOf(version: number, actions: readonly Action[]): Promise<Map<string, Touch>> {
    const liveBefore = await this.liveBefore(version, actions);
    const touches = new Map<string, Touch>();
    await mapInTurns(actions, ({ add, remove }) => {
      const action = add ?? remove;
      if (!action) return;
      const location = resolvePath(this.log.root, action.path);
      const before = liveBefore(location);
      const touch = touches.get(location) ?? { before, after: before, dataChange: false };
      if (add || isRemovedBy(touch.after, action)) touch.after = add ?? undefined;
      touch.dataChange ||= action.dataChange !== false;
      touches.set(location, touch);
    });
    return touches;
  }

  private async liveBefore(
    version: number,
    actions: readonly Action[],
  ): Promise<(location: string) => AddAction | undefined> {
    const base = await this.base();
    if (!base && version === this.first) {
      const partitioned = (await this.layout(version)).partitionColumns.length > 0;
      const removed = actions.flatMap(({ remove }) => (remove ? [remove] : []));
      const described = new Map(removed.map((remove) => [resolvePath(this.log.root, remove.path), remove]));
      return (location) => {
        const remove = described.get(location);
        return remove && this.asAdd(remove, version, partitioned);
      };
    }
    const { live } = base ?? (await this.log.files(this.first));
    return (location) => (this.overlay.has(location) ? this.overlay.get(location) : live.get(location));
  }

  private asAdd(remove: RemoveAction, version: number, partitioned: boolean): AddAction {
    if (typeof remove.size !== 'number' || (partitioned && !remove.partitionValues)) {
      throw this.log.unavailable(`What commit ${version} removed`);
    }
    return { ...remove, size: remove.size };
  }
}

/** In a commit that mixes both kinds, files marked as no change are left out only if their rows add up. */
function rowChanging(touches: readonly Touch[]): Touch[] {
  const moved = touches.filter(
    ({ before, after }) => (before && vectorId(before)) !== (after && vectorId(after)),
  );
  const changes = moved.filter(({ dataChange }) => dataChange);
  const liveRows = (file: AddAction | undefined): number =>
    file ? (recordCountOf(file) ?? NaN) - (file.deletionVector?.cardinality ?? 0) : 0;
  const rearranged = changes.length > 0 ? moved.filter(({ dataChange }) => !dataChange) : [];
  const surplus = sumOf(rearranged, ({ before, after }) => liveRows(after) - liveRows(before));
  const balanced = Number.isNaN(surplus)
    ? rearranged.some(({ before }) => before) && rearranged.some(({ after }) => after)
    : surplus === 0;
  return balanced ? changes : moved;
}
