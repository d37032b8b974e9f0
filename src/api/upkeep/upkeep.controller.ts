import { Body, Controller } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import type { Response } from 'express';
import { JsonBody } from '../http/api-docs.js';
import { Reply } from '../http/exchange.js';
import { JobRoute } from '../jobs/job-route.js';
import { AlterDto, AuditDto, OptimizeDto, VacuumDto } from './upkeep.dto.js';
import { UpkeepService } from './upkeep.service.js';

@ApiTags('Upkeep')
@Controller('v1')
export class UpkeepController {
  constructor(private readonly service: UpkeepService) {}

  @JobRoute(
    'alter',
    "Change a table's columns or properties",
    'Keys, memory and positions survive it, and changelogs cross it.',
  )
  @JsonBody(AlterDto, {
    'Preview a new column': {
      target: 'demo.orders',
      add_columns: [{ name: 'gift_note', type: 'string' }],
      dry_run: true,
    },
  })
  alter(@Body() body: AlterDto, @Reply() response: Response) {
    return this.service.alter(body, response);
  }

  @JobRoute('optimize', 'Compact small files and fold in deletes', 'No changelog or stream sees it.')
  @JsonBody(OptimizeDto, { 'Cluster by key': { target: 'demo.orders', cluster_by: ['id'] } })
  optimize(@Body() body: OptimizeDto, @Reply() response: Response) {
    return this.service.optimize(body, response);
  }

  @JobRoute('vacuum', 'Delete files that no retained snapshot needs', 'It also expires snapshots.')
  @JsonBody(VacuumDto, { 'Keep a week': { target: 'demo.customers', retain_hours: 168 } })
  vacuum(@Body() body: VacuumDto, @Reply() response: Response) {
    return this.service.vacuum(body, response);
  }

  @JobRoute(
    'audit',
    'Check a history table',
    'Reports duplicate open rows, overlaps, gaps and inverted periods.',
  )
  @JsonBody(AuditDto, { 'By id': { target: 'demo.customer_history', business_keys: ['id'] } })
  audit(@Body() body: AuditDto, @Reply() response: Response) {
    return this.service.audit(body, response);
  }
}
