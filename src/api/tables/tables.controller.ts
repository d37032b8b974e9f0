import { Body, Controller, Delete, Get, HttpCode, Param, Put, Query, Res } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import type { Response } from 'express';
import { RowsPageReply } from '../dto/rows.dto.js';
import { JsonBody, Operation, Replies, RepliesWithRows, TableParameter } from '../http/api-docs.js';
import { Reply } from '../http/exchange.js';
import {
  PutTableDto,
  RejectedQuery,
  RowsQuery,
  SnapshotsQuery,
  SnapshotsReply,
  TableReply,
  TableRowsReply,
  TablesQuery,
  TablesReply,
} from './tables.dto.js';
import { TablesService } from './tables.service.js';

@ApiTags('Tables')
@Controller('v1/tables')
export class TablesController {
  constructor(private readonly service: TablesService) {}

  @Get()
  @Operation('listTables', 'List registered tables and those in the warehouse')
  @Replies(200, 'The tables.', TablesReply)
  list(@Query() query: TablesQuery) {
    return this.service.list(query);
  }

  @Get(':table')
  @Operation('getTable', 'Describe a table')
  @TableParameter()
  @Replies(200, 'The table.', TableReply)
  get(@Param('table') table: string) {
    return this.service.get(table);
  }

  @Put(':table')
  @Operation(
    'putTable',
    'Make an empty table, or register one',
    'To register one, send `{"location": "s3://bucket/path"}`.',
  )
  @TableParameter('demo.events')
  @JsonBody(PutTableDto, {
    'An Iceberg table, partitioned by day': {
      format: 'iceberg',
      schema: [
        { name: 'id', type: 'long', nullable: false },
        { name: 'at', type: 'timestamp' },
      ],
      partition_by: ['day(at)'],
    },
  })
  @Replies(200, 'It was there already.', TableReply)
  @Replies(201, 'The table or its name is new.', TableReply)
  put(@Param('table') table: string, @Body() body: PutTableDto, @Reply() response: Response) {
    return this.service.put(table, body, response);
  }

  @Delete(':table')
  @HttpCode(204)
  @Operation('forgetTable', 'Forget a registration', 'Never deletes data.')
  @TableParameter('demo.clients')
  @Replies(204, 'The name is forgotten.')
  forget(@Param('table') table: string) {
    return this.service.forget(table);
  }

  @Get(':table/snapshots')
  @Operation('listSnapshots', "List a table's snapshots")
  @TableParameter()
  @Replies(200, 'One page.', SnapshotsReply)
  snapshots(@Param('table') table: string, @Query() query: SnapshotsQuery) {
    return this.service.snapshots(table, query);
  }

  @Get(':table/rows')
  @Operation('getRows', 'Read rows, as they are or as they were')
  @TableParameter('demo.customer_history')
  @RepliesWithRows(TableRowsReply, { 'Varve-To': 'The snapshot read.' })
  rows(@Param('table') table: string, @Query() query: RowsQuery, @Res() response: Response) {
    return this.service.rows(table, query, response);
  }

  @Get(':table/rejected')
  @Operation(
    'getRejectedRows',
    'Read the rows that jobs and flows set aside',
    'Each has `reason`, `detail`, `file`, `row_number`, `record` and `job_id`. Oldest first.',
  )
  @TableParameter()
  @RepliesWithRows(RowsPageReply, {})
  rejected(@Param('table') table: string, @Query() query: RejectedQuery, @Res() response: Response) {
    return this.service.rejected(table, query, response);
  }
}
