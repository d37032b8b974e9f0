import { Injectable } from '@nestjs/common';
import type { Response } from 'express';
import { checkAlter, requireSafeRetention } from '../../engine/index.js';
import type { JobReply } from '../jobs/job.dto.js';
import { JobSubmissions } from '../jobs/job-submissions.js';
import type { AlterDto, AuditDto, OptimizeDto, VacuumDto } from './upkeep.dto.js';

@Injectable()
export class UpkeepService {
  constructor(private readonly submissions: JobSubmissions) {}

  alter(request: AlterDto, response: Response): Promise<JobReply> {
    const check = () => void checkAlter(request);
    return this.submissions.submit({ kind: 'alter', table: request.target, request, check }, response);
  }

  optimize(request: OptimizeDto, response: Response): Promise<JobReply> {
    return this.submissions.submit({ kind: 'optimize', table: request.target, request }, response);
  }

  vacuum(request: VacuumDto, response: Response): Promise<JobReply> {
    const check = () => void requireSafeRetention(request);
    return this.submissions.submit({ kind: 'vacuum', table: request.target, request, check }, response);
  }

  audit(request: AuditDto, response: Response): Promise<JobReply> {
    return this.submissions.submit({ kind: 'audit', table: request.target, request }, response);
  }
}
