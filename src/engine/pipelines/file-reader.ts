import { LRUCache } from 'lru-cache';
import { lazy, totalSize } from '../../common/collections.js';
import { must, refuseRequest } from '../../common/errors.js';
import { stringifyJson } from '../../common/json.js';
import { LONG, TIMESTAMP } from '../../common/schema.js';
import type { Table } from '../../formats/table.js';
import { canonicalLocation, isWithin } from '../../storage/location.js';
import type { ObjectInfo } from '../../storage/object-store.js';
import type { EngineContext } from '../context/context.js';
import { globBase, listFiles } from '../sources/files/list-files.js';
import { readFiles } from '../sources/read-source.js';
import { fileStart } from '../sources/row-numbers.js';
import type { SourceRows } from '../sources/source-rows.js';
import type { Dialect } from '../sql/dialect.js';
import { hasRows } from '../sql/session.js';
import { FileColumns } from './file-columns.js';
import { declaredKind, goesOneByOne } from './flow-options.js';
import type { Flow } from '../requests/index.js';
import {
  type FlowPosition,
  type FlowReader,
  type FlowScope,
  type Segment,
  sourceChanged,
  type Step,
} from './position.js';
import { SeenFiles } from './seen-files.js';

const DEFAULT_MAX_FILES = 200;

/** Before there is a target to note them in, files that gave no rows would start a run at every tick. */
const withoutRows = new LRUCache<string, true>({ max: 10_000 });

/** Each file counts as a commit, so that the outcome does not depend on which files share a batch. */
function fileByFile(dialect: Dialect, rows: SourceRows): SourceRows {
  if (rows.changes) return rows;
  const ordinal = `CAST(${fileStart('_row')} AS ${dialect.type(LONG)})`;
  const from = `(SELECT s.*, ${ordinal} AS _ordinal, ${dialect.literal(null, TIMESTAMP)} AS _committed_at FROM ${rows.from} s)`;
  return { ...rows, from, byCommit: true };
}

/** Reads each file that matches a glob once, in the flow's order. It lists them once. */
export class FileReader implements FlowReader {
  private readonly glob: string;
  private readonly seen: SeenFiles;
  private readonly columns = new FileColumns();
  private readonly listing = lazy(async () => {
    const files = await this.list();
    // An empty file may be one that is about to be written.
    const byName = files.filter(({ size }) => size > 0);
    return this.flow.source.order === 'name'
      ? byName
      : byName.sort((left, right) => Number(left.modifiedAt - right.modifiedAt));
  });

  constructor(
    private readonly ctx: EngineContext,
    private readonly flow: Flow,
    private readonly stateKey: string,
    /** A mirror's tables share one listing. */
    private readonly list = (): Promise<ObjectInfo[]> => listFiles(ctx.store, this.glob),
  ) {
    this.glob = canonicalLocation(must(flow.source.files));
    this.seen = new SeenFiles(stateKey);
  }

  async lag(target: Table | undefined, position: FlowPosition | undefined): Promise<number> {
    const unread = await this.unread(target, position);
    return target || !unread.every((file) => withoutRows.has(this.identityOf(file))) ? unread.length : 0;
  }

  async next(scope: FlowScope, position: FlowPosition | undefined): Promise<Step | undefined> {
    const { flow } = this;
    const segments = this.segmentsOf(position);
    const unread = await this.unread(scope.target, position);
    if (unread.length === 0) return undefined;
    const most = goesOneByOne(flow) ? 1 : (flow.source.max_files ?? DEFAULT_MAX_FILES);
    let { files, rows } = await this.read(scope, unread.slice(0, most));
    let taken = files.length;
    // A header alone would make a table whose columns are all text.
    while (!scope.target && (rows.faults?.isEmpty ?? true) && !(await hasRows(scope.session, rows.from))) {
      for (const file of files) withoutRows.set(this.identityOf(file), true);
      if (taken === unread.length) return undefined;
      ({ files, rows } = await this.read(scope, unread.slice(taken, taken + most)));
      taken += files.length;
    }
    const locations = unread.slice(0, taken).map(({ location }) => location);
    return {
      rows,
      isEmpty: false,
      caughtUp: taken === unread.length,
      advance: async (folder, store) => ({
        kind: 'files',
        source: this.glob,
        segments: await this.seen.add(store, folder, segments, locations),
      }),
    };
  }

  /** Reads as many of these files, from the first on, as may share a batch. */
  private async read(
    scope: FlowScope,
    offered: readonly ObjectInfo[],
  ): Promise<{ files: readonly ObjectInfo[]; rows: SourceRows }> {
    const { ctx, flow, columns } = this;
    const merges = declaredKind(flow) !== 'append';
    const files = columns.mergeable(offered, scope.reading.guide);
    await scope.willRead(() => totalSize(files));
    const rows = await readFiles(ctx, scope.session, files, {
      ...flow.source,
      ...scope.reading,
      ...(merges && { onColumns: columns.listenerFor(files) }),
    });
    if (columns.mergeable(files, scope.reading.guide).length < files.length) return this.read(scope, files);
    return { files, rows: merges && files.length > 1 ? fileByFile(scope.session.dialect, rows) : rows };
  }

  /** Whether a file has rows also depends on how the flow reads it. */
  private identityOf({ location, size, modifiedAt }: ObjectInfo): string {
    return stringifyJson([location, size, modifiedAt, this.stateKey, this.flow.source]);
  }

  private segmentsOf(position: FlowPosition | undefined): readonly Segment[] {
    if (!position) return [];
    if (position.kind !== 'files' || position.source !== this.glob) throw sourceChanged(position);
    return position.segments;
  }

  async unread(target: Table | undefined, position: FlowPosition | undefined): Promise<ObjectInfo[]> {
    const segments = this.segmentsOf(position);
    const [files, wasRead] = await Promise.all([this.listing(), target && this.seen.load(target, segments)]);
    if (target) this.refuseOwnFiles(target, files);
    return files.filter(({ location }) => !wasRead?.(location));
  }

  /** Each batch would make new files for the next, and land their rows again. */
  private refuseOwnFiles({ location }: Table, files: readonly ObjectInfo[]): void {
    if (!isWithin(globBase(this.glob), location) || !files.some((file) => isWithin(location, file.location)))
      return;
    refuseRequest(
      `${this.glob} matches files of the flow's own target, ${location}. Narrow the glob, or put the target elsewhere.`,
    );
  }
}
