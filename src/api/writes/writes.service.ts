import { Injectable } from '@nestjs/common';
import type { Response } from 'express';
import { checkExpression } from '../../engine/index.js';
import { invalidField } from '../dto/validate.js';
import type { JobReply } from '../jobs/job.dto.js';
import { JobSubmissions } from '../jobs/job-submissions.js';
import type { DeleteDto, RestoreDto, UpdateDto, WriteDto } from './writes.dto.js';

@Injectable()
export class WritesService {
  constructor(private readonly submissions: JobSubmissions) {}

  write(request: WriteDto, response: Response): Promise<JobReply> {
    return this.submissions.submit({ kind: 'write', table: request.target, request }, response);
  }

  update(request: UpdateDto, response: Response): Promise<JobReply> {
    const assignments = Object.entries(request.set);
    if (assignments.length === 0) throw invalidField('set', 'must name at least one column.');
    for (const [column, expression] of assignments) checkExpression(expression, `set.${column}`);
    if (request.where !== undefined) checkExpression(request.where, 'where');
    return this.submissions.submit({ kind: 'update', table: request.target, request }, response);
  }

  delete(request: DeleteDto, response: Response): Promise<JobReply> {
    checkExpression(request.where, 'where');
    return this.submissions.submit({ kind: 'delete', table: request.target, request }, response);
  }

  restore(request: RestoreDto, response: Response): Promise<JobReply> {
    return this.submissions.submit({ kind: 'restore', table: request.target, request }, response);
  }
}
