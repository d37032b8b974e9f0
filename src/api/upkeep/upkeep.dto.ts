import { AlterRequest, AuditRequest, Both, OptimizeRequest, VacuumRequest } from '../../engine/index.js';
import { JobOptionsDto } from '../jobs/job-options.dto.js';

export class AlterDto extends Both(AlterRequest, JobOptionsDto) {}

export class OptimizeDto extends Both(OptimizeRequest, JobOptionsDto) {}

export class VacuumDto extends Both(VacuumRequest, JobOptionsDto) {}

export class AuditDto extends Both(AuditRequest, JobOptionsDto) {}
