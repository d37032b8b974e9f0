import { Body, Controller } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import type { Response } from 'express';
import { JsonBody } from '../http/api-docs.js';
import { Reply } from '../http/exchange.js';
import { JobRoute } from '../jobs/job-route.js';
import { DeleteDto, RestoreDto, UpdateDto, WriteDto } from './writes.dto.js';
import { WritesService } from './writes.service.js';

@ApiTags('Writes')
@Controller('v1')
export class WritesController {
  constructor(private readonly service: WritesService) {}

  @JobRoute('write', 'Append rows, or overwrite a table')
  @JsonBody(WriteDto, {
    Append: {
      target: 'demo.orders',
      source: { rows: [{ id: 104, customer_id: 3, amount: '12.50' }] },
      mode: 'append',
    },
  })
  write(@Body() body: WriteDto, @Reply() response: Response) {
    return this.service.write(body, response);
  }

  @JobRoute('update', 'Change the rows that match a condition')
  @JsonBody(UpdateDto, {
    'One customer': { target: 'demo.customers', where: 'id = 3', set: { plan: "'platinum'" } },
  })
  update(@Body() body: UpdateDto, @Reply() response: Response) {
    return this.service.update(body, response);
  }

  @JobRoute('delete', 'Delete the rows that match a condition')
  @JsonBody(DeleteDto, {
    'At most one row': { target: 'demo.customers', where: 'id = 4', guards: { max_deleted: 1 } },
  })
  delete(@Body() body: DeleteDto, @Reply() response: Response) {
    return this.service.delete(body, response);
  }

  @JobRoute('restore', "Bring back a snapshot's rows, as a new commit")
  @JsonBody(RestoreDto, { 'To version 1': { target: 'demo.customers', at: '1' } })
  restore(@Body() body: RestoreDto, @Reply() response: Response) {
    return this.service.restore(body, response);
  }
}
