import { mapConcurrently, sumOf, totalSize } from '../../common/collections.js';
import { hasCode, must, VarveError } from '../../common/errors.js';
import { indexOfColumn } from '../../common/schema.js';
import type { SnapshotKey, Table } from '../../formats/table.js';
import { surviving } from '../reads/changelog/oldest-usable.js';
import type { EngineContext } from '../context/context.js';
import { unlessGone } from '../reads/scan/file-presence.js';
import { schemaFingerprint } from '../reads/scan/fingerprint.js';
import { renamedBetween } from '../reads/scan/schema-drift.js';
import { decodeOffset, isCaughtUp, type Offset, offsetLag } from '../reads/stream/offset.js';
import { declaredKind } from './flow-options.js';
import type { Flow } from '../requests/index.js';
import { type FlowPosition, type FlowReader, type FlowScope, sourceChanged, type Step } from './position.js';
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

/** No change says so, so the rows that have landed would keep the old column and have null in the new. */
async function refuseRename(
  table: Table,
  target: Table | undefined,
  { position, schema }: Offset,
): Promise<void> {
  const { metadata } = table.current;
  if (!position.snapshot || schemaFingerprint(metadata.schema) === schema) return;
  const info = await surviving(table, position.snapshot.id);
  const snapshot = info && (await unlessGone(table.snapshot(info)));
  const earlier = [snapshot?.metadata ?? [], table.schemaVersions()]
    .flat()
    .find((candidate) => schemaFingerprint(candidate.schema) === schema);
  const stored = target?.current.metadata.schema ?? [];
  const renamed = (earlier ? renamedBetween(earlier, metadata) : []).find(
    ({ from, to }) => indexOfColumn(stored, from) >= 0 && indexOfColumn(stored, to) < 0,
  );
  if (!renamed) return;
  throw new VarveError(
    'schema_mismatch',
    `The source's column ${JSON.stringify(renamed.from)} is now named ${JSON.stringify(renamed.to)}. ` +
      'Rename it in the target too, or reset the flow with clear_target.',
  );
}

/** The stream route's advice is about offsets, which a flow's user never sees. */
function withAdvice(error: unknown): unknown {
  if (!hasCode(error, 'not_an_ancestor') && !hasCode(error, 'history_unavailable')) return error;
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
    if (last && declaredKind(this.flow) === 'apply') await refuseRename(table, scope.target, last);
    const horizon = (this.horizon ??= table.current.info?.ordinal ?? -Infinity);
    await scope.willRead(() => bytesAfter(table, start?.kind === 'after' ? start.snapshot : undefined));

    const { rows, isEmpty, nextOffset } = await this.read({
      scope,
      flow: this.flow,
      table,
      offset,
    });
    const next = decodeOffset(table, nextOffset).position;
    const landed = next.kind === 'after' ? next.snapshot : undefined;
    const moved: FlowPosition = {
      kind: this.kind,
      source: this.reference,
      location: table.location,
      table_id: table.id,
      offset: nextOffset,
      snapshot_id: landed?.id ?? null,
      ordinal: landed?.ordinal ?? null,
    };
    const caughtUp = isCaughtUp(table, next) || (landed !== undefined && landed.ordinal >= horizon);
    return { rows, isEmpty, caughtUp, advance: () => Promise.resolve(moved) };
  }

  private read(request: TableBatchRequest): Promise<TableBatch> {
    const { stream, changelog } = this.flow.source;
    const reading = stream ? streamBatch(request, stream) : changelogBatch(request, must(changelog));
    return reading.catch((error: unknown) => {
      throw request.offset === undefined ? error : withAdvice(error);
    });
  }

  /** A copy of a table has its id, so the name or the location must agree as well. */
  private async open(
    position: FlowPosition | undefined,
  ): Promise<{ table: Table; offset: string | undefined }> {
    if (position && position.kind !== this.kind) throw sourceChanged(position);
    const table = await this.ctx.tables.open(this.reference);
    if (!position) return { table, offset: undefined };
    const samePlace = position.location === table.location;
    if (position.table_id !== table.id) throw sourceChanged(position, samePlace);
    if (!samePlace && position.source !== this.reference) throw sourceChanged(position);
    return { table, offset: position.offset };
  }
}
