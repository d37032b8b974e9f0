import { Controller, Get } from '@nestjs/common';
import { ApiResponse, ApiTags } from '@nestjs/swagger';
import type { Response } from 'express';
import { Operation, Replies } from '../http/api-docs.js';
import { Reply } from '../http/exchange.js';
import { HealthReply, HealthService } from './health.service.js';

@ApiTags('Service')
@Controller()
export class HealthController {
  constructor(private readonly service: HealthService) {}

  @Get('health/live')
  @Operation('live', 'Is the process up?')
  @Replies(200, 'It is.', HealthReply)
  live() {
    return this.service.live();
  }

  @Get('health/ready')
  @Operation('ready', 'Can it take requests?', 'Not while its database is away, or while it shuts down.')
  @Replies(200, 'It can.', HealthReply)
  ready() {
    return this.service.ready();
  }

  @Get('metrics')
  @Operation('metrics', 'Prometheus metrics')
  @ApiResponse({
    status: 200,
    description: 'The metrics.',
    content: { 'text/plain': { schema: { type: 'string' } } },
  })
  metrics(@Reply() response: Response) {
    return this.service.scrape(response);
  }
}
