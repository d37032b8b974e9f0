import { Body, Controller, Delete, Get, HttpCode, Param, Post, Put, Query, UseGuards } from '@nestjs/common';
import { ApiExtraModels, ApiTags } from '@nestjs/swagger';
import type { Response } from 'express';
import { DeclaredMirrorTable } from '../../engine/index.js';
import { validate } from '../dto/validate.js';
import { JsonBody, Operation, OptionalBody, Replies } from '../http/api-docs.js';
import { Reply } from '../http/exchange.js';
import { StartsJob } from '../jobs/job-route.js';
import { declarationRoutes } from '../pipelines/declarations.js';
import {
  MirrorDeleteQuery,
  MirrorDto,
  MirrorReply,
  MirrorResetDto,
  MirrorRunDto,
  MirrorsReply,
} from './mirrors.dto.js';
import { MirrorsService } from './mirrors.service.js';
import { MirrorAccess } from '../pipelines/declaration-access.js';

const { NameParameter, Action } = declarationRoutes('Mirror', MirrorReply, 'shop');

@ApiTags('Mirrors')
@ApiExtraModels(DeclaredMirrorTable)
@Controller('v1/mirrors')
@UseGuards(MirrorAccess)
export class MirrorsController {
  constructor(private readonly service: MirrorsService) {}

  @Get()
  @Operation('listMirrors', 'List mirrors')
  @Replies(200, 'The declarations.', MirrorsReply)
  list() {
    return this.service.list();
  }

  @Get(':name')
  @Operation('getMirror', "Show a mirror, with each table's state, position and lag")
  @NameParameter()
  @Replies(200, 'The mirror.', MirrorReply)
  get(@Param('name') name: string) {
    return this.service.get(name);
  }

  @Put(':name')
  @Operation(
    'putMirror',
    'Declare a mirror',
    'It keeps many tables from one database, or from Debezium events in topics or files.',
  )
  @NameParameter()
  @JsonBody(MirrorDto, {
    'A PostgreSQL database, with the history of one table': {
      source: { postgres: { connection: 'shop', tables: ['public.*'] } },
      target: 'shop.{table}',
      create: { format: 'iceberg' },
      tables: { 'public.customers': { change_tracking_mode: 'track_history', except_columns: ['ssn'] } },
      trigger: { continuous: true },
    },
  })
  @Replies(200, 'It was there, and is now as declared.', MirrorReply)
  @Replies(201, 'It is new.', MirrorReply)
  put(@Param('name') name: string, @Body() body: MirrorDto, @Reply() response: Response) {
    return this.service.put(name, body, response);
  }

  @Delete(':name')
  @HttpCode(204)
  @Operation(
    'deleteMirror',
    'Delete a mirror',
    'Its replication slot and publication are dropped. The targets keep their rows.',
  )
  @NameParameter()
  @Replies(204, 'It is deleted.')
  delete(@Param('name') name: string, @Query() query: MirrorDeleteQuery) {
    return this.service.delete(name, query);
  }

  @Post(':name/runs')
  @Operation(
    'runMirror',
    'Land what the source has now',
    'The job copies each new table, and lands all that was committed before it began.',
  )
  @NameParameter()
  @OptionalBody(MirrorRunDto, 'All tables', 'all-tables')
  @StartsJob()
  run(@Param('name') name: string, @Reply() response: Response) {
    return this.service.run(name, validate(MirrorRunDto, response.req.body ?? {}, 'body'), response);
  }

  @Action(
    'pause',
    'Stop the trigger',
    'A run that it started ends after its current batch. A database keeps its log for the mirror meanwhile.',
  )
  pause(@Param('name') name: string) {
    return this.service.setPaused(name, true);
  }

  @Action('resume', 'Start the trigger again', 'A source that failed is tried again at once.')
  resume(@Param('name') name: string) {
    return this.service.setPaused(name, false);
  }

  @Action(
    'reset',
    "Forget tables' positions",
    "A database's tables are then copied again, and events are read from their start.",
  )
  @OptionalBody(MirrorResetDto, 'All tables', 'all-tables')
  reset(@Param('name') name: string, @Reply() response: Response) {
    return this.service.reset(name, validate(MirrorResetDto, response.req.body ?? {}, 'body'));
  }
}
