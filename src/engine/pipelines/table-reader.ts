import { mapConcurrently, sumOf, totalSize } from '../../common/collections.js';
import { hasCode, must, VarveError } from '../../common/errors.js';
import type { SnapshotKey, Table, TableMetadata } from '../../formats/table.js';
import { noRows } from '../commit/load-target.js';
import { surviving } from '../reads/changelog/oldest-usable.js';
import type { EngineContext } from '../context/context.js';
import { unlessGone } from '../reads/scan/file-presence.js';
import { schemaFingerprint } from '../reads/scan/pin.js';
import { decodeOffset, isCaughtUp, type Offset, offsetLag } from '../reads/stream/offset.js';
import { declaredKind } from './flow-options.js';
import { type FieldLink, followSchema, linksAcross, linksOf } from './follow-schema.js';
import type { Flow } from '../requests/index.js';
import {
  type FlowPosition,
  type FlowReader,
  type FlowScope,
  sourceChanged,
  type Step,
  type TablePosition,
} from './position.js';
import { changelogBatch, streamBatch, type TableBatch, type TableBatchRequest } from './table-batches.js';

const SIZED_COMMITS = 200;

/** About how much the next batch reads. */
async function bytesAfter(table: Table, start: SnapshotKey | undefined): Promise<number> {
  const head = table.current.info;
  const commits = start && head && (await unlessGone(table.commits(start, head, SIZED_COMMITS)));
  if (!commits) return totalSize(await table.current.files());
  const contents = await mapConcurrently(commits, 8, (commit) => commit.content());
  return sumOf(
    contents.flatMap(({ files }) => files),
    ({ before, after }) => (after ?? before)?.size ?? 0,
  );
}

/** The source's schema at an offset, where its history still tells. */
async function schemaAt(table: Table, { position, schema }: Offset): Promise<TableMetadata | undefined> {
  const info = position.snapshot && (await surviving(table, position.snapshot.id));
  const snapshot = info && (await unlessGone(table.snapshot(info)));
  const candidates = [snapshot?.metadata ?? [], table.current.metadata, table.schemaVersions()].flat();
  return candidates.find((candidate) => schemaFingerprint(candidate.schema) === schema);
}

/** The stream route's advice is about offsets, which a flow's user never sees. */
function withAdvice(error: unknown): unknown {
  if (!hasCode(error, 'not_an_ancestor', 'history_unavailable')) return error;
  const message = `${error.message} For a flow, that takes a reset.`;
  return new VarveError(error.code, message, { context: error.context, cause: error });
}

/** Follows a table, as a stream or as a changelog. */
export class TableReader implements FlowReader {
  private readonly kind: 'stream' | 'changelog';
  private readonly reference: string;
  /** The source's ordinal when it was first opened. A run ends there, however busy the source is. */
  private horizon: number | undefined;

  constructor(
    private readonly ctx: EngineContext,
    private readonly flow: Flow,
  ) {
    const { stream, changelog } = flow.source;
    this.kind = stream ? 'stream' : 'changelog';
    this.reference = must(stream ?? changelog).table;
  }

  async lag(_target: Table | undefined, position: FlowPosition | undefined): Promise<number> {
    const { table, offset } = await this.open(position);
    return offset === undefined
      ? Math.max(1, (table.current.info?.ordinal ?? 0) + 1)
      : offsetLag(table, offset);
  }

  async next(scope: FlowScope, position: FlowPosition | undefined): Promise<Step | undefined> {
    const { table, offset } = await this.open(position);
    const last = offset === undefined ? undefined : decodeOffset(table, offset);
    const start = last?.position;
    if (start && isCaughtUp(table, start)) return undefined;
    const horizon = (this.horizon ??= table.current.info?.ordinal ?? -Infinity);
    await scope.willRead(() => bytesAfter(table, start?.kind === 'after' ? start.snapshot : undefined));

    const advised = (error: unknown): never => {
      throw offset === undefined ? error : withAdvice(error);
    };
    const batch = await this.read({ scope, flow: this.flow, table, offset }).catch(advised);
    const { metadata, isEmpty, nextOffset, rewrite } = batch;
    const stored = await this.linksAt(table, scope.target, position);
    const links = rewrite ? linksAcross(stored, rewrite, metadata) : stored;
    const linked = (at: TablePosition) => (_folder: string, _store: unknown, target: TableMetadata) =>
      Promise.resolve(
        declaredKind(this.flow) === 'apply'
          ? { ...at, links: linksOf(this.flow, metadata, target, links) }
          : at,
      );
    const alteration =
      scope.target && followSchema(this.flow, metadata, scope.target.current.metadata, links);
    if (alteration && !rewrite) {
      const advance = linked(position as TablePosition);
      return { alteration, rows: noRows(scope.session, []), isEmpty: true, caughtUp: false, advance };
    }

    const next = decodeOffset(table, nextOffset).position;
    const landed = next.kind === 'after' ? next.snapshot : undefined;
    const moved: TablePosition = {
      kind: this.kind,
      source: this.reference,
      location: table.location,
      table_id: table.id,
      offset: nextOffset,
      snapshot_id: landed?.id ?? null,
      ordinal: landed?.ordinal ?? null,
    };
    const caughtUp = isCaughtUp(table, next) || (landed !== undefined && landed.ordinal >= horizon);
    return { rows: await batch.rows().catch(advised), alteration, isEmpty, caughtUp, advance: linked(moved) };
  }

  private async linksAt(
    source: Table,
    target: Table | undefined,
    position: FlowPosition | undefined,
  ): Promise<readonly FieldLink[]> {
    if (!target || position?.kind !== this.kind || declaredKind(this.flow) !== 'apply') return [];
    if (position.links) return position.links;
    const earlier = await schemaAt(source, decodeOffset(source, position.offset));
    return earlier ? linksOf(this.flow, earlier, target.current.metadata, []) : [];
  }

  private read(request: TableBatchRequest): Promise<TableBatch> {
    const { stream, changelog } = this.flow.source;
    return stream ? streamBatch(request, stream) : changelogBatch(request, must(changelog));
  }

  /** A copy of a table has its id, so the name or the location must agree as well. */
  private async open(
    position: FlowPosition | undefined,
  ): Promise<{ table: Table; offset: string | undefined }> {
    if (position && position.kind !== this.kind) throw sourceChanged(position);
    const table = await this.ctx.tables.open(this.reference);
    if (!position) return { table, offset: undefined };
    const samePlace = position.location === table.location;
    if (position.table_id !== table.id) throw sourceChanged(position, { remade: samePlace });
    if (!samePlace && position.source !== this.reference) throw sourceChanged(position);
    return { table, offset: position.offset };
  }
}
