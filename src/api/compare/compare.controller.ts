import { Body, Controller, Get, Param, Query, Res } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import type { Response } from 'express';
import { DiffOptions } from '../../engine/index.js';
import { JsonBody, Operation, Replies, RepliesWithRows, TableParameter } from '../http/api-docs.js';
import { Reply } from '../http/exchange.js';
import { JobRoute } from '../jobs/job-route.js';
import {
  DiffJobDto,
  DiffQuery,
  DiffReply,
  DiffSummaryReply,
  TimelineQuery,
  TimelineReply,
} from './compare.dto.js';
import { CompareService } from './compare.service.js';

@ApiTags('Changes')
@Controller('v1')
export class CompareController {
  constructor(private readonly service: CompareService) {}

  @Get('tables/:table/timeline')
  @Operation(
    'getTimeline',
    "Follow one key's life",
    'In any table, whoever wrote it. In a history table an event is a version.',
  )
  @TableParameter()
  @Replies(200, 'One page.', TimelineReply)
  timeline(@Param('table') table: string, @Query() query: TimelineQuery, @Reply() response: Response) {
    return this.service.timeline(table, query, response);
  }

  @Get('tables/:table/diff')
  @Operation(
    'getDiff',
    'Read the changes that would turn one table into another',
    'Rows end with `_change_type`, and `apply` takes them.',
  )
  @TableParameter()
  @RepliesWithRows(DiffReply, {
    'Varve-From': "The first table's snapshot.",
    'Varve-To': "The other table's snapshot.",
  })
  diff(@Param('table') table: string, @Query() query: DiffQuery, @Res() response: Response) {
    return this.service.diff(table, query, response);
  }

  @Get('tables/:table/diff/summary')
  @Operation('getDiffSummary', 'Count the differences by type and column')
  @TableParameter()
  @Replies(200, 'The counts.', DiffSummaryReply)
  summarize(@Param('table') table: string, @Query() query: DiffOptions, @Reply() response: Response) {
    return this.service.summarize(table, query, response);
  }

  @JobRoute('diff', 'Save a diff as files', 'For a diff that is large, or is to run on Spark.')
  @JsonBody(DiffJobDto, {
    "A table against a history's current rows": {
      table: 'demo.customers',
      with: 'demo.customer_history',
      identifier_columns: ['id'],
    },
  })
  submit(@Body() body: DiffJobDto, @Reply() response: Response) {
    return this.service.submit(body, response);
  }
}
