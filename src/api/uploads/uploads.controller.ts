import { Controller, Delete, Get, HttpCode, Param, Post, Query } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import type { Response } from 'express';
import { DEMO_FILES, demoUploadId } from '../demo/names.js';
import { Operation, PathParameter, Replies } from '../http/api-docs.js';
import { Reply } from '../http/exchange.js';
import { UploadQuery, UploadReply } from './uploads.dto.js';
import { UploadsService } from './uploads.service.js';

@ApiTags('Uploads')
@Controller('v1/uploads')
export class UploadsController {
  constructor(private readonly service: UploadsService) {}

  @Post()
  @ApiOperation({
    operationId: 'upload',
    summary: 'Send a file',
    description:
      'The body is the file: Parquet, CSV, JSON Lines, JSON or Arrow, gzipped or not, whatever its `Content-Type`.',
    requestBody: {
      required: true,
      content: { 'application/octet-stream': { schema: { type: 'string', format: 'binary' } } },
    },
  })
  @Replies(201, 'The file is stored.', UploadReply)
  store(@Query() query: UploadQuery, @Reply() response: Response) {
    return this.service.store(query, response);
  }

  @Get(':id')
  @Operation('getUpload', 'Describe an upload')
  @PathParameter('id', "The upload's id.", demoUploadId(DEMO_FILES.customers))
  @Replies(200, 'The upload.', UploadReply)
  get(@Param('id') id: string) {
    return this.service.get(id);
  }

  @Delete(':id')
  @HttpCode(204)
  @Operation('deleteUpload', 'Delete an upload')
  @PathParameter('id', "The upload's id.", demoUploadId(DEMO_FILES.disposable))
  @Replies(204, 'It is gone.')
  delete(@Param('id') id: string) {
    return this.service.delete(id);
  }
}
