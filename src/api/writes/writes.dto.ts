import { Both, DeleteRequest, RestoreRequest, UpdateRequest, WriteJobRequest } from '../../engine/index.js';
import { JobOptionsDto } from '../jobs/job-options.dto.js';

export class WriteDto extends Both(WriteJobRequest, JobOptionsDto) {}

export class UpdateDto extends Both(UpdateRequest, JobOptionsDto) {}

export class DeleteDto extends Both(DeleteRequest, JobOptionsDto) {}

export class RestoreDto extends Both(RestoreRequest, JobOptionsDto) {}
