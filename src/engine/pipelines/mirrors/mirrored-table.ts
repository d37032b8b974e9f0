import { isDeepStrictEqual } from 'node:util';
import { sumOf } from '../../../common/collections.js';
import { hasCode, must, VarveError } from '../../../common/errors.js';
import { indexOfColumn } from '../../../common/schema.js';
import { hasState } from '../../commit/lasting-state.js';
import type { Flow, Mirror } from '../../requests/index.js';
import { type Reading, readShaped } from '../../sources/shaping/read-shaped.js';
import { Shaping } from '../../sources/shaping/shaping.js';
import type { SourceRows } from '../../sources/source-rows.js';
import {
  type FlowPosition,
  type FlowScope,
  type PostgresPosition,
  sourceChanged,
  stateKeyOf,
  type Step,
} from '../position.js';
import { formatLsn, type Lsn, parseLsn } from '../postgres/connection.js';
import type { Segment } from '../postgres/pgoutput.js';
import type { SourceColumn, SourceTable } from '../postgres/source-tables.js';
import type { TableCopy } from '../postgres/table-copy.js';
import { layoutOf, type TableLayout, unloggedChange } from '../postgres/table-layout.js';
import { changedRows, copiedRows } from '../postgres/text-rows.js';
import {
  type MirrorTables,
  optionsFor,
  pipelineFor,
  retryTime,
  type TablePipeline,
} from './mirror-tables.js';

interface Landing {
  /** The position and the layout that it stores. */
  readonly to: Lsn;
  readonly layout: TableLayout;
  /** Default: the layout's. */
  readonly retired?: readonly SourceColumn[];
  readonly bytes: number;
}

/** One PostgreSQL table during a mirror's run: how far its target has come, and how to bring it further. */
export class MirroredTable {
  /** Every commit before this is in the target, or did not touch the table. Undefined until it can follow the log. */
  covered: Lsn | undefined;
  state: 'new' | 'copying' | 'following' | 'failed' = 'new';
  /** Unless it `canSkipChanges`, a table takes the log up to a second copy before it takes the copy. */
  waitingCopy: TableCopy | undefined;
  /** Whether `covered` has been read from the target. */
  isOpen = false;
  retryAt = 0;
  /** A guard has stopped a copy, which may yet be approved. The log since then must be kept for it. */
  hasShownCopy: boolean;
  private failures = 0;
  private layout: TableLayout | undefined;

  constructor(
    private readonly mirror: Mirror,
    private readonly tables: MirrorTables,
    public source: SourceTable,
  ) {
    this.hasShownCopy = tables.get(source.name)?.shown_copy ?? false;
  }

  get pipeline(): TablePipeline {
    return pipelineFor(this.mirror, this.source, this.source.primaryKey ?? undefined);
  }

  /** The source's columns that the target's keys are made from. */
  get keyColumns(): string[] | undefined {
    const { business_keys, source } = this.pipeline.flows[0];
    const shaping = new Shaping(source);
    return (
      business_keys &&
      this.source.columns.map(({ name }) => name).filter((name) => shaping.feeds(name, business_keys))
    );
  }

  /** Reads the target's position. It counts only if the slot has kept every change since, for this very table. */
  async open(acknowledged: Lsn, horizon: Lsn): Promise<void> {
    const { name, membership } = this.source;
    const { target, position } = await this.tables.open(name, this.pipeline);
    if (position && position.kind !== 'postgres') throw sourceChanged(position);
    const lsn = position && parseLsn(position.lsn);
    const landed = this.tables.get(name)?.position;
    const isOlderCopy = lsn !== undefined && typeof landed === 'string' && lsn < parseLsn(landed);
    const counts =
      lsn !== undefined && position?.layout.membership === membership && lsn <= horizon && !isOlderCopy;
    this.layout = position?.layout;
    this.covered = counts ? (lsn > acknowledged ? lsn : acknowledged) : undefined;
    this.isOpen = true;
    const isForeign = target && !(await hasState(target, stateKeyOf(this.pipeline, this.pipeline.flows[0])));
    if (isForeign && (await target.current.files()).length > 0)
      this.tables.warn(
        name,
        `${this.pipeline.target} had rows before the mirror, and loses those that the source lacks.`,
      );
    if (position && !counts)
      this.tables.warn(name, 'The log has a gap since its last batch, so it is copied again.');
    this.show('following', { position: counts ? position.lsn : null });
  }

  /** Why the log alone can't bring the target up to date, if it can't. `segments` may show what the catalog no longer does. */
  reasonToCopy(segments: readonly Segment[]): string | undefined {
    const { layout, source } = this;
    if (this.covered === undefined || layout?.membership !== source.membership) return 'it has no position';
    if (this.waitingCopy) return undefined;
    const known = [...source.columns, ...layout.columns, ...layout.retired].map(({ name }) => name);
    const unknown = segments.flatMap(({ columns }) => columns).find((name) => !known.includes(name));
    return unknown === undefined ? this.changeSince(layout) : `it had a column "${unknown}"`;
  }

  /** Whether a copy leaves the target as the changes before it would have. */
  get canSkipChanges(): boolean {
    const { change_tracking_mode, sequence_by, on_delete_set } = this.pipeline.flows[0];
    return change_tracking_mode !== 'track_history' && !sequence_by && !on_delete_set;
  }

  async takeCopy(copy: TableCopy): Promise<void> {
    const { layout, mirror } = this;
    const needsLog =
      !this.canSkipChanges && this.covered !== undefined && layout?.membership === copy.table.membership;
    const hasOtherKeys =
      !optionsFor(mirror, copy.table).business_keys &&
      !isDeepStrictEqual(layout?.primaryKey, copy.table.primaryKey);
    if (needsLog && hasOtherKeys)
      this.tables.warn(
        copy.table.name,
        'Its primary key has changed, so it skips the changes since its last batch.',
      );
    if (needsLog && !hasOtherKeys) this.waitingCopy = copy;
    else await this.landCopy(copy);
    this.source = copy.table;
    this.show('following');
  }

  /** Lands the table's part of a batch that ends at `end`. */
  async take(segments: readonly Segment[], end: Lsn): Promise<void> {
    const copy = this.waitingCopy;
    const oldest = segments[0] && Number(segments[0].firstCommitAt / 1000n);
    if (oldest !== undefined) this.show('following', { behind_since: oldest });
    if (copy && copy.lsn <= end) {
      await this.landChanges(segments, copy.lsn);
      await this.landCopy(copy);
    }
    await this.landChanges(segments, end);
    this.failures = 0;
    this.show('following', { behind_since: null });
  }

  show(state: 'copying' | 'following', change: Parameters<MirrorTables['set']>[2] = {}): void {
    this.state = state;
    this.tables.set(this.source.name, this.pipeline.target, { state, ...change });
  }

  fail(error: unknown): void {
    this.dropCopy();
    this.hasShownCopy = this.covered === undefined && (this.hasShownCopy || hasCode(error, 'guard_tripped'));
    this.tables.set(this.source.name, this.pipeline.target, { shown_copy: this.hasShownCopy });
    this.tables.fail(this.source.name, this.pipeline.target, error, {
      holds: this.covered !== undefined || this.hasShownCopy,
    });
    this.state = 'failed';
    this.retryAt = retryTime(error, ++this.failures);
  }

  dropCopy(): void {
    this.waitingCopy?.spool.remove();
    this.waitingCopy = undefined;
  }

  private get shaping(): string {
    const { source, except_columns } = this.pipeline.flows[0];
    return JSON.stringify({ ...source, except_columns });
  }

  /** A change that concerns rows which the log will not bring. */
  private changeSince(layout: TableLayout): string | undefined {
    return layout.shaping === this.shaping
      ? unloggedChange(layout, this.source)
      : 'it is shaped in another way';
  }

  private async landCopy(copy: TableCopy): Promise<void> {
    const layout = layoutOf(copy.table, this.shaping, this.layout);
    const { guards, sequence_by } = this.pipeline.flows[0];
    try {
      await this.land(
        { to: copy.lsn, layout, bytes: copy.spool.bytes },
        (reading, retired) => copiedRows(reading, copy, retired),
        {
          delete_missing: sequence_by === undefined,
          guards: { min_source_rows: 0, ...guards },
        },
      );
    } finally {
      copy.spool.remove();
      this.waitingCopy = undefined;
    }
  }

  private async landChanges(all: readonly Segment[], to: Lsn): Promise<void> {
    const from = must(this.covered);
    if (to <= from) return;
    const current = layoutOf(this.waitingCopy?.table ?? this.source, this.shaping, this.layout);
    // Until a copy has landed, the stored layout must go on showing that one is needed.
    const layout = this.waitingCopy || this.changeSince(must(this.layout)) ? must(this.layout) : current;
    const segments = all.filter(({ firstCommit, lastCommit }) => lastCommit >= from && firstCommit < to);
    if (segments.length > 0 || !isDeepStrictEqual(layout, this.layout)) {
      await this.land(
        { to, layout, retired: current.retired, bytes: sumOf(segments, ({ spool }) => spool.bytes) },
        (reading, retired, landed) =>
          changedRows(reading, segments, [...current.columns, ...retired], {
            from: landed > from ? landed : from,
            to,
          }),
      );
    }
    this.covered = to;
  }

  private async land(
    { to, layout, retired = layout.retired, bytes }: Landing,
    read: (reading: Reading, retired: readonly SourceColumn[], landed: Lsn) => Promise<SourceRows>,
    options?: Partial<Flow>,
  ): Promise<void> {
    const { pipeline, source } = this;
    const shaping = pipeline.flows[0].source;
    const moved: PostgresPosition = { kind: 'postgres', source: source.name, lsn: formatLsn(to), layout };
    const next = async (scope: FlowScope, position: FlowPosition | undefined): Promise<Step | undefined> => {
      const landed =
        position?.kind === 'postgres' && position.layout.membership === layout.membership
          ? parseLsn(position.lsn)
          : 0n;
      // Another replica, or an attempt whose answer was lost, may have landed it.
      const isDone =
        landed > to || (landed === to && isDeepStrictEqual(position, { ...moved, finished: false }));
      if (isDone && this.covered !== undefined) return undefined;
      if (!position && !options)
        throw new VarveError(
          'state_lost',
          `${pipeline.target} has lost its position, and will be copied again.`,
        );
      const { session, reading } = scope;
      await scope.willRead(() => bytes);
      const rows = await readShaped(session, shaping, { ...reading, events: false }, (given) => {
        const isKept = ({ name }: SourceColumn): boolean =>
          indexOfColumn(reading.guide, given.shaping.renamed(name)) >= 0 ||
          given.shaping.isInput(given.shaping.renamed(name));
        return read(given, retired.filter(isKept), landed);
      });
      return { rows, isEmpty: false, caughtUp: true, advance: () => Promise.resolve(moved) };
    };
    await this.tables.land(source.name, pipeline, { next }, options);
    [this.layout, this.covered] = [layout, to];
    this.tables.set(source.name, pipeline.target, { position: moved.lsn, shown_copy: false });
  }
}
