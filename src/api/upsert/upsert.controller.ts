import { Body, Controller } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import type { Response } from 'express';
import { DEMO_FILES, demoUploadId } from '../demo/names.js';
import { JsonBody } from '../http/api-docs.js';
import { Reply } from '../http/exchange.js';
import { JobRoute } from '../jobs/job-route.js';
import { ApplyDto, UpsertDto } from './upsert.dto.js';
import { UpsertService } from './upsert.service.js';

const BY_ID = { change_tracking_mode: 'current_only', business_keys: ['id'] };

const UPSERTS = {
  "Keep each key's newest row": {
    target: 'demo.customers',
    source: {
      rows: [
        { id: 1, name: 'Ada', plan: 'platinum' },
        { id: 7, name: 'Gus', plan: 'basic' },
      ],
    },
    ...BY_ID,
  },
  'Keep every version (SCD2)': {
    target: 'demo.customer_history',
    source: {
      rows: [
        { id: 3, name: 'Cy', plan: 'platinum' },
        { id: 8, name: 'Hal', plan: 'basic' },
      ],
    },
    change_tracking_mode: 'track_history',
    business_keys: ['id'],
  },
  'Preview an uploaded file as a full snapshot': {
    target: 'demo.customers',
    source: { upload: demoUploadId(DEMO_FILES.customers) },
    ...BY_ID,
    delete_missing: true,
    dry_run: true,
  },
};

@ApiTags('Writes')
@Controller('v1')
export class UpsertController {
  constructor(private readonly service: UpsertService) {}

  @JobRoute(
    'upsert',
    'Merge rows by key, keeping the newest or all versions',
    "Option names match spark-fuse's.",
  )
  @JsonBody(UpsertDto, UPSERTS)
  upsert(@Body() body: UpsertDto, @Reply() response: Response) {
    return this.service.upsert(body, response);
  }

  @JobRoute(
    'apply',
    'Replay changes onto a table',
    'The source is a changelog, a Delta change feed or Debezium events.',
  )
  @JsonBody(ApplyDto, {
    'Mirror a Delta table as Iceberg': {
      target: 'demo.customers_mirror',
      // The net changes since the table began hold no delete, so a second run would keep deleted rows.
      source: { changelog: { table: 'demo.customers', identifier_columns: ['id'], collapse: 'latest' } },
      keys: ['id'],
      create: { format: 'iceberg' },
    },
  })
  apply(@Body() body: ApplyDto, @Reply() response: Response) {
    return this.service.apply(body, response);
  }
}
