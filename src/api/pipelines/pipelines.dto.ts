import {
  Both,
  commitMessage,
  DeclaredFlow,
  DeclaredPipeline,
  flowName,
  is,
  Nullable,
  Optional,
  Required,
  RewindOptions,
  Without,
} from '../../engine/index.js';
import type { Trigger } from '../../jobs/pipelines/trigger.js';
import { Problem } from '../http/problem.js';
import { JobOptionsDto } from '../jobs/job-options.dto.js';
import { scheduleFields } from './declarations.js';

const flowNames = is.listOf(flowName, 'flow names');

export class TriggerDto implements Trigger {
  @Optional(is.text, 'Such as `10s`, `5m` or `1h`. A trigger has one of `interval`, `cron` and `continuous`.')
  interval?: string;

  @Optional(is.text, 'Five fields, or six with seconds first.')
  cron?: string;

  @Optional(is.flag, 'Land changes as they come.')
  continuous?: boolean;

  @Optional(is.text, 'For `cron`, such as `Europe/Berlin`. Default: UTC.')
  timezone?: string;
}

export class PipelineDto extends Both(DeclaredPipeline, JobOptionsDto) {
  @Optional(is.nested(TriggerDto), 'Without one, it runs only on request.')
  trigger?: TriggerDto;
}

export class RunDto extends JobOptionsDto {
  @Optional(flowNames, 'Default: all.')
  flows?: readonly string[];

  @Optional(is.flag, "Preview each flow's next batch, for `GET /v1/jobs/{id}/rows` and `approve`.")
  dry_run?: boolean;

  @Optional(commitMessage, "For each of the run's commits, in place of the flows' own.")
  commit_message?: string;
}

export class RewindDto extends RewindOptions {}

export class ResetDto {
  @Optional(flowNames, 'Default: all.', { refuseNull: true })
  flows?: readonly string[];

  @Optional(is.flag, "Also delete all the target's rows, in the same commit. Default: false.")
  clear_target?: boolean;
}

class PositionReply {
  @Optional(is.text, "The source's last snapshot that has landed whole.", { nullable: true })
  snapshot_id?: string | null;

  @Optional(is.integer(Number.MIN_SAFE_INTEGER), 'Its ordinal.', { nullable: true })
  ordinal?: number | null;

  @Optional(is.count, 'For `files`: how many have landed.')
  files?: number;

  @Optional(is.arrayOf(is.count), 'For `kafka`: the next offset in each partition.')
  offsets?: readonly number[];
}

export class FlowReply extends DeclaredFlow {
  @Nullable(is.nested(PositionReply), 'Null before the first batch.')
  position!: PositionReply | null;

  @Nullable(is.count, 'About how many source commits, files or records are left. Null if an error hides it.')
  lag!: number | null;

  @Required(is.flag, 'A `once` flow has run.')
  finished!: boolean;

  @Nullable(is.nested(Problem), 'Why its last run failed, or its next one must.')
  last_error!: Problem | null;

  @Required(is.arrayOf(is.text), 'Of its latest batches.')
  warnings!: readonly string[];

  @Required(is.count, 'Failed runs since the last good one.')
  failures!: number;

  @Nullable(is.time, 'After a failure: when the trigger tries again.')
  retry_at!: string | null;
}

export class PipelineSummary extends Both(PipelineDto, scheduleFields('pipeline', 'looks for work')) {}

export class PipelineReply extends Without(PipelineSummary, 'flows') {
  @Required(is.nestedList(FlowReply), 'As declared, with where each stands.')
  flows!: readonly FlowReply[];
}

export class PipelinesReply {
  @Required(is.nestedList(PipelineSummary), 'By name.')
  pipelines!: readonly PipelineSummary[];
}
