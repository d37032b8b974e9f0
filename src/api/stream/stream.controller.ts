import { Controller, Get, Param, Query, Res } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import type { Response } from 'express';
import { Operation, RANGE_HEADERS, RepliesWithRows, TableParameter } from '../http/api-docs.js';
import { StreamQuery, StreamReply } from './stream.dto.js';
import { StreamService } from './stream.service.js';

@ApiTags('Changes')
@Controller('v1/tables')
export class StreamController {
  constructor(private readonly service: StreamService) {}

  @Get(':table/stream')
  @Operation(
    'getStream',
    'Follow a table, batch by batch',
    "Reads either format as Spark's streaming source reads Delta.",
  )
  @TableParameter('demo.orders')
  @RepliesWithRows(StreamReply, {
    ...RANGE_HEADERS,
    'Varve-Next-Offset': 'As `next_offset`.',
    'Varve-Caught-Up': 'As `caught_up`.',
    'Varve-Schema-Changed': 'As `schema_changed`.',
  })
  read(@Param('table') table: string, @Query() query: StreamQuery, @Res() response: Response) {
    return this.service.read(table, query, response);
  }
}
