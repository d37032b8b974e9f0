import { Body, Controller, Get, Param, Query, Res } from '@nestjs/common';
import { ChangelogOptions } from '../../engine/index.js';
import { ApiTags } from '@nestjs/swagger';
import type { Response } from 'express';
import {
  JsonBody,
  Operation,
  RANGE_HEADERS,
  Replies,
  RepliesWithRows,
  TableParameter,
} from '../http/api-docs.js';
import { Reply } from '../http/exchange.js';
import { JobRoute } from '../jobs/job-route.js';
import { ChangelogJobDto, ChangelogQuery, ChangelogReply, ChangelogSummaryReply } from './changelog.dto.js';
import { ChangelogService } from './changelog.service.js';

@ApiTags('Changes')
@Controller('v1')
export class ChangelogController {
  constructor(private readonly service: ChangelogService) {}

  @Get('tables/:table/changelog')
  @Operation(
    'getChangelog',
    'Read the rows that changed between two snapshots',
    'Needs no change feed. Rows end with `_change_type`, `_change_ordinal`, `_commit_snapshot_id` and `_commit_timestamp`.',
  )
  @TableParameter()
  @RepliesWithRows(ChangelogReply, { ...RANGE_HEADERS, 'Varve-Attribution': '`commit` or `range`.' })
  read(@Param('table') table: string, @Query() query: ChangelogQuery, @Res() response: Response) {
    return this.service.read(table, query, response);
  }

  @Get('tables/:table/changelog/summary')
  @Operation('getChangelogSummary', 'Count changes by type, commit and column')
  @TableParameter()
  @Replies(200, 'The counts.', ChangelogSummaryReply)
  summarize(@Param('table') table: string, @Query() query: ChangelogOptions, @Reply() response: Response) {
    return this.service.summarize(table, query, response);
  }

  @JobRoute('changelog', 'Save a changelog as files', 'For a changelog that is large, or is to run on Spark.')
  @JsonBody(ChangelogJobDto, {
    'Every change, as CSV': {
      table: 'demo.customers',
      identifier_columns: ['id'],
      collapse: 'none',
      output: { format: 'csv' },
    },
  })
  submit(@Body() body: ChangelogJobDto, @Reply() response: Response) {
    return this.service.submit(body, response);
  }
}
