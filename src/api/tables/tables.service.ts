import { Inject, Injectable } from '@nestjs/common';
import type { Response } from 'express';
import { mapConcurrently } from '../../common/collections.js';
import { ignoreRefusal, VarveError } from '../../common/errors.js';
import { formatTimestamp } from '../../common/time.js';
import { describeSchema } from '../../common/type-names.js';
import {
  authorshipOf,
  createEmptyTable,
  ENGINE,
  type EngineContext,
  openRejectedRows,
  openRows,
} from '../../engine/index.js';
import type { SnapshotInfo, Table } from '../../formats/table.js';
import { tableNameParts } from '../../formats/table-directory.js';
import { describePartitionField } from '../../formats/transforms.js';
import { Registrations } from '../../jobs/registrations.js';
import { canonicalLocation, looksLikeLocation } from '../../storage/location.js';
import { invalidField } from '../dto/validate.js';
import { paging } from '../http/page-token.js';
import { DEFAULT_PAGE_ROWS, RowReplies } from '../http/row-replies.js';
import {
  type ListedTable,
  type PutTableDto,
  RejectedQuery,
  RowsQuery,
  SnapshotsQuery,
  type SnapshotsReply,
  type TableReply,
  type TablesQuery,
  type TablesReply,
} from './tables.dto.js';
import { currentRights, hasRight, requireRight } from '../../storage/caller.js';

function describe({ format, location, current: { info, metadata } }: Table): TableReply {
  return {
    format,
    location,
    snapshot_id: info?.id ?? null,
    schema: describeSchema(metadata.schema),
    partition_by: metadata.partitionFields.map(describePartitionField),
    table_properties: metadata.properties,
    comment: metadata.comment ?? null,
  };
}

/** Newest first. Ordinals have gaps, so the span that is read widens until it holds enough. */
async function newestSnapshots(
  table: Table,
  before: number | undefined,
  count: number,
): Promise<SnapshotInfo[]> {
  const [oldest] = await table.history({ limit: 1 });
  if (!oldest || !table.current.info) return [];
  const last = before === undefined ? table.current.info.ordinal : before - 1;
  for (let span = count; ; span *= 4) {
    const after = last - span < oldest.ordinal ? undefined : last - span;
    const found = (await table.history({ after, limit: span })).filter(({ ordinal }) => ordinal <= last);
    if (found.length >= count || after === undefined) return found.reverse().slice(0, count);
  }
}

@Injectable()
export class TablesService {
  constructor(
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly registrations: Registrations,
    private readonly replies: RowReplies,
  ) {}

  async list({ catalog }: TablesQuery): Promise<TablesReply> {
    if (catalog !== undefined) {
      const names = (await this.ctx.tables.listCatalog(catalog)).sort();
      return {
        tables: names.map((name) => ({ name, location: null, format: 'iceberg', registered: false })),
      };
    }
    const [found, registered] = await Promise.all([
      this.ctx.tables.listWarehouse(),
      this.registrations.all(),
    ]);
    const byName = new Map<string, ListedTable>(
      found.map((table) => [table.name, { ...table, registered: false }]),
    );
    await mapConcurrently(registered, 8, async ({ name, location }) => {
      if (!hasRight('read', 'table', location)) return void byName.delete(name);
      const table = await this.ctx.tables.open(location).catch(() => undefined);
      byName.set(name, { name, location, format: table?.format ?? null, registered: true });
    });
    return { tables: [...byName.values()].sort((left, right) => (left.name < right.name ? -1 : 1)) };
  }

  async get(table: string): Promise<TableReply> {
    return describe(await this.ctx.tables.open(table));
  }

  async put(
    name: string,
    { location, schema, ...options }: PutTableDto,
    response: Response,
  ): Promise<TableReply> {
    const [option] = Object.keys(options);
    if (!schema && location === undefined)
      throw invalidField('body', 'needs "location", to register a table, or "schema", to make one.');
    if (!schema && option) throw invalidField(option, 'applies only to a new table, made from "schema".');
    const place = location === undefined ? undefined : canonicalLocation(location);
    if (place !== undefined) await this.requireRightToName(name, place);
    const isNewName = place !== undefined && (await this.requireFreeName(name, place));
    const { table, created, warnings } = schema
      ? await createEmptyTable(this.ctx, place ?? name, schema, options)
      : { table: await this.ctx.tables.open(place ?? name), created: false, warnings: [] };
    if (place !== undefined) await this.registrations.put(name, place);
    response.status(created || isNewName ? 201 : 200);
    return { ...describe(table), ...(warnings.length > 0 && { warnings }) };
  }

  async forget(name: string): Promise<void> {
    await this.requireRightToName(name);
    if (!looksLikeLocation(name) && (await this.registrations.forget(tableNameParts(name).join('.')))) return;
    throw new VarveError(
      'table_not_found',
      `${JSON.stringify(name)} is not a registered name. This route only forgets registrations: Varve never deletes a table.`,
    );
  }

  async snapshots(reference: string, given: SnapshotsQuery): Promise<SnapshotsReply> {
    const pages = paging(SnapshotsQuery, `snapshots ${reference}`, given);
    const table = await this.ctx.tables.open(reference);
    if (pages.cursor && pages.cursor.pin !== table.id) {
      throw invalidField('page_token', 'belongs to an earlier table of this name. Start again without it.');
    }
    const limit = pages.query.limit ?? DEFAULT_PAGE_ROWS;
    const seen = pages.cursor?.position;
    const history = await (pages.query.order === 'newest'
      ? newestSnapshots(table, seen, limit + 1)
      : table.history({ after: seen, limit: limit + 1 }));
    const last = history.length > limit ? history[limit - 1] : undefined;
    return {
      snapshots: history
        .slice(0, limit)
        .map(({ id, ordinal, timestamp, operation, summary, annotations }) => ({
          snapshot_id: id,
          ordinal,
          timestamp: formatTimestamp(timestamp),
          operation,
          ...authorshipOf(annotations),
          summary: { ...summary, ...annotations },
        })),
      next_page_token: last ? pages.tokenAt({ position: last.ordinal, pin: table.id }) : null,
    };
  }

  rows(table: string, given: RowsQuery, response: Response): Promise<void> {
    const pages = paging(RowsQuery, `rows ${table}`, given);
    const { limit, format, spreadsheet, ...options } = pages.query;
    return this.replies.paged(response, pages, async (signal, pinned) => {
      const { rows, pin, snapshotId } = await openRows(this.ctx, { ...options, table }, signal, pinned);
      return { rows, pin, members: { snapshot_id: snapshotId }, headers: { 'Varve-To': snapshotId } };
    });
  }

  rejected(table: string, given: RejectedQuery, response: Response): Promise<void> {
    const pages = paging(RejectedQuery, `rejected ${table}`, given);
    const { from, to } = pages.query;
    return this.replies.paged(response, pages, async (signal) => ({
      rows: await openRejectedRows(this.ctx, { table, from, to }, signal),
    }));
  }

  /** A name leads others' jobs to a table, and may open that table to them. So it takes the right to write both. */
  private async requireRightToName(name: string, location?: string): Promise<void> {
    if (currentRights()?.hasAll('write') ?? true) return;
    requireRight('write', 'table', (await this.ctx.tables.resolve(name)).key, name);
    if (location !== undefined) requireRight('write', 'table', location);
  }

  /** A registration may be pointed elsewhere, but must not hide another table. True if the name is not registered yet. */
  private async requireFreeName(name: string, location: string): Promise<boolean> {
    if (looksLikeLocation(name))
      throw invalidField('table', 'must be a name, such as sales.customers, to register a location under.');
    tableNameParts(name);
    if ((await this.registrations.locationOf(name)) !== undefined) return false;
    const hidden = await this.ctx.tables.open(name).catch(ignoreRefusal);
    if (!hidden || hidden.location === location) return true;
    throw new VarveError(
      'table_exists',
      `${name} already names the table at ${hidden.location}. Choose another name.`,
    );
  }
}
