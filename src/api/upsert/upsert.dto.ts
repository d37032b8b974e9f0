import { ApplyOptions, Both, LoadRequest, UpsertOptions } from '../../engine/index.js';
import { JobOptionsDto } from '../jobs/job-options.dto.js';

export class UpsertDto extends Both(Both(LoadRequest, UpsertOptions), JobOptionsDto) {}

export class ApplyDto extends Both(Both(LoadRequest, ApplyOptions), JobOptionsDto) {}
