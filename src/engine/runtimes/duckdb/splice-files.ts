import { rm, stat } from 'node:fs/promises';
import { mapConcurrently, sumOf } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import { containsKind, type Field, holdsNanos } from '../../../common/schema.js';
import { Semaphore } from '../../../common/semaphore.js';
import type { NewFile } from '../../../formats/data-file.js';
import { totalBytes } from '../../../storage/byte-ranges.js';
import { diskError, isAbsent } from '../../../storage/disk-errors.js';
import { isRemote } from '../../../storage/location.js';
import { MissingObject, type Piece } from '../../../storage/object-store.js';
import { concatenate } from '../../../storage/pieces.js';
import { named, nullRow } from '../../sql/columns.js';
import { QUERIES_AT_ONCE, type SpliceRequest } from '../../sql/session.js';
import { isVerbatim } from '../parquet/column-plan.js';
import { readLocalMetaData } from '../parquet/footer.js';
import { decodeFileMetaData, type FileMetaData } from '../parquet/metadata.js';
import { type PlannedSlice, planScan } from '../parquet/scan-plan.js';
import {
  assemble,
  fitsPlan,
  isSpliceable,
  type Patch,
  planSplice,
  type RowGroupEdit,
  type SplicePlan,
} from '../parquet/splice.js';
import { summarize } from '../parquet/statistics.js';
import { newFileLocation, type WrittenColumn, writtenColumns } from '../parquet/write-plan.js';
import { type CopyRequest, copyStatement } from './copy-statement.js';
import { duckdbDialect } from './duckdb-dialect.js';
import type { FileSession } from './local-files.js';
import { ScanQuery } from './scan-query.js';
import { rangesOf, windowOf } from './scan-reads.js';
import { changesQuery, patchQuery, type PatchRun, patchRuns, pays } from './splice-patches.js';

// DuckDB's part of a splice: finding what changes, encoding patches and storing the result. See parquet/splice.ts.

/** What a job's edits do to one row group. */
interface GroupChanges {
  readonly edited: number;
  readonly dropped: number;
  /** By field, lineage included. */
  readonly changed: readonly boolean[];
}

/** S3 copies no less, and may need as much again to fill the part before. */
const STORE_COPY_BYTES = 10 << 20;

/** While some files are copied and stored, which takes little CPU, others keep the engine busy. */
const FILES_AT_ONCE = 2 * QUERIES_AT_ONCE;

export class Splicer {
  private readonly fields: readonly Field[];
  private readonly columns: readonly WrittenColumn[];
  private readonly queries = new Semaphore(QUERIES_AT_ONCE);

  constructor(
    private readonly session: FileSession,
    private readonly request: SpliceRequest,
    private readonly isWanted = pays,
  ) {
    const { fields, lineage } = request;
    this.fields = lineage ? [...fields, lineage.rowId, lineage.rowVersion] : fields;
    // DuckDB declares a column that is not nullable REQUIRED or OPTIONAL, by what it can prove of each query.
    this.columns = writtenColumns(
      this.fields.map((field) => ({ ...field, nullable: true })),
      request,
    );
  }

  async run(): Promise<void> {
    const { session, request } = this;
    // These are mended after DuckDB has written them, which a patch is not.
    if (request.fields.some(({ type }) => containsKind(type, 'fixed', 'variant') || holdsNanos(type))) return;
    const slices = await planScan(request, (object) =>
      session.files.footer(request.store, object, session.signal),
    );
    if (slices.length === 0) return;
    const nulls = named(nullRow(duckdbDialect, this.fields));
    const [changes, template] = await Promise.all([
      this.findChanges(slices),
      this.encode({ from: `(SELECT ${nulls.join(', ')} WHERE random() < 0)`, columns: this.columns }),
    ]);
    await mapConcurrently(slices, FILES_AT_ONCE, async (slice) => {
      const { object, range } = slice.footer;
      const old = decodeFileMetaData(await session.read(request.store, object, range));
      if (!isSpliceable(old)) return;
      const byGroup = old.row_groups.map((_, index) => changes.get(`${slice.slice.tag} ${index}`));
      const plan = this.plan(slice, old, template.metadata, byGroup);
      const file =
        plan.groups.length > 0 &&
        this.isWanted(
          plan,
          old,
          sumOf(byGroup, (group) => group?.edited ?? 0),
        ) &&
        (await this.write(slice, plan, patchRuns(plan, old)));
      if (file) request.onWritten(must(slice.slice.tag), file);
    });
  }

  /** By `<file> <row group>`, for those that have edits. */
  private async findChanges(slices: readonly PlannedSlice[]): Promise<Map<string, GroupChanges>> {
    const rows = await this.session.query(changesQuery(this.request, slices));
    return new Map(
      rows.map(([file, group, edited, dropped, ...changed]) => [
        `${Number(file)} ${Number(group)}`,
        // A row keeps its id, and takes a new version.
        { edited: Number(edited), dropped: Number(dropped), changed: [...changed.map(Boolean), false, true] },
      ]),
    );
  }

  private plan(
    slice: PlannedSlice,
    old: FileMetaData,
    template: FileMetaData,
    changes: readonly (GroupChanges | undefined)[],
  ): SplicePlan {
    const sources = this.columns.map(({ index }) => {
      const column = must(slice.columns[index]);
      const isAsWanted = column.kind === 'stored' && isVerbatim(column.value);
      return {
        index: isAsWanted ? column.index : undefined,
        inheritsNulls: index >= this.request.fields.length,
      };
    });
    const edits = slice.footer.rowGroups.map((group, index): RowGroupEdit => {
      const { dropped = 0, changed = [] } = changes[index] ?? {};
      return {
        rowCount: group.rowCount - dropped - windowOf(slice, [group]).rows.positions.length,
        changes: (column) => changed[must(this.columns[column]).index] ?? false,
      };
    });
    return planSplice(old, template, sources, edits);
  }

  /** Undefined if DuckDB wrote a patch otherwise than planned. */
  private async write(
    slice: PlannedSlice,
    plan: SplicePlan,
    runs: readonly PatchRun[],
  ): Promise<NewFile | undefined> {
    const { request } = this;
    const patches: Patch[] = [];
    const { partition } = must(request.slices[slice.index]);
    const location = newFileLocation(request, partition);
    try {
      await mapConcurrently(runs, QUERIES_AT_ONCE, async (run) =>
        patches.push(await this.queries.run(() => this.patch(slice, run))),
      );
      if (!patches.every((patch) => fitsPlan(plan, patch))) return undefined;
      const { pieces, metadata } = assemble(plan, slice.footer.object.location, patches);
      await request.store.authorize(location, 'write');
      if (!(await this.composeInStore(slice, location, pieces)))
        await this.composeHere(slice, location, pieces);
      const size = totalBytes(pieces.map(({ range }) => range));
      const fields = writtenColumns(this.fields, request).map(({ field }) => field);
      return { location, size, partition, ...summarize(metadata, fields) };
    } catch (error) {
      await request.store.delete([location]).catch(() => undefined);
      throw error;
    } finally {
      await Promise.all(patches.map(({ path }) => rm(path, { force: true })));
    }
  }

  private async patch(slice: PlannedSlice, run: PatchRun): Promise<Patch> {
    const { session, request } = this;
    const { copied, rowCount } = must(run.groups[0]);
    const groups = run.groups.map(({ index }) => must(slice.footer.rowGroups[index]));
    const columns = this.columns.filter((_, at) => !copied[at]);
    const indexes = columns.map(({ index }) => index);
    const ranges = rangesOf(
      { ...slice, columns: indexes.map((index) => must(slice.columns[index])) },
      groups,
    );
    const lease = await session.lease(request.store, slice.footer.object, ranges);
    try {
      const [scan, read] = [new ScanQuery(session, request), windowOf(slice, groups)];
      const rows = patchQuery(request, read, run, await scan.from([{ ...read, path: lease.path }]), indexes);
      const patch = await this.encode({
        ...rows,
        columns,
        rowGroupRows: groups.length > 1 ? rowCount : 2 * rowCount,
      });
      for (const table of scan.tables) await session.drop(table);
      return { ...patch, groups: run.groups };
    } finally {
      lease.release();
    }
  }

  private async encode(copy: Omit<CopyRequest, 'compression' | 'path'>): Promise<Omit<Patch, 'groups'>> {
    const path = this.session.scratchPath('parquet');
    await this.session.run(copyStatement({ ...copy, compression: this.request.rules.compression, path }));
    const { metadata } = await readLocalMetaData(path, (await stat(path)).size);
    return { path, metadata };
  }

  /** Only where the store can copy most of the file, since the new one then stays out of the cache. */
  private async composeInStore(
    { footer }: PlannedSlice,
    location: string,
    pieces: readonly Piece[],
  ): Promise<boolean> {
    const long = pieces.flatMap(({ kind, range }) =>
      kind === 'stored' && totalBytes([range]) >= STORE_COPY_BYTES ? range : [],
    );
    if (!isRemote(location) || !isRemote(footer.object.location) || totalBytes(long) < footer.object.size / 2)
      return false;
    // Some S3-compatible stores copy no ranges, or take only parts of one size.
    return this.request.store.compose(location, pieces, this.session.signal).then(
      () => true,
      () => false,
    );
  }

  private async composeHere(
    { footer }: PlannedSlice,
    location: string,
    pieces: readonly Piece[],
  ): Promise<void> {
    const { session, request } = this;
    const path = session.scratchPath('parquet');
    const copied = pieces.flatMap(({ kind, range }) => (kind === 'stored' ? range : []));
    const lease = await session.lease(request.store, footer.object, copied);
    const local = pieces.map((piece): Piece =>
      piece.kind === 'stored' ? { ...piece, kind: 'local', location: lease.path } : piece,
    );
    await concatenate(path, local)
      .catch((error: unknown) => {
        throw isAbsent(error) ? new MissingObject(footer.object.location) : diskError(error, path);
      })
      .finally(() => lease.release());
    await session.files.moveIn(request.store, path, location, session.signal);
  }
}
