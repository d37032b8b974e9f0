import type { ChangelogSource, FlowSource, StreamSource } from '../../engine/pipelines/pipeline.js';
import type { EngineChoice, StreamMode } from '../../engine/requests/requests.js';
import type { Trigger } from '../../jobs/pipelines/trigger.js';
import { ChangelogSourceDto } from '../changelog/changelog.dto.js';
import { Both, type FieldType, Optional, Required, Without } from '../dto/field.js';
import * as is from '../dto/field-types.js';
import { SourceDto } from '../dto/source.dto.js';
import { ColumnDto, CreateOptionsDto } from '../dto/table-terms.dto.js';
import { Problem } from '../http/problem.js';
import { engineChoice, JobOptionsDto, LoadOptionsDto, TargetJobDto } from '../jobs/job-options.dto.js';
import { startingVersion, streamMode } from '../stream/stream.dto.js';
import { ApplyOptionsDto } from '../upsert/upsert.dto.js';

function nameLike(pattern: RegExp, marks: string): FieldType {
  return {
    schema: { type: 'string', pattern: pattern.source },
    expected: `a letter or digit, then up to 99 letters, digits, ${marks}`,
    accepts: (value) => typeof value === 'string' && pattern.test(value),
  };
}

export const pipelineName = nameLike(/^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$/, '".", "_" and "-"');
const flowName = nameLike(/^[A-Za-z0-9][A-Za-z0-9_-]{0,99}$/, '"_" and "-"');
const flowNames = is.listOf(flowName, 'flow names');

class FlowStreamDto implements StreamSource {
  @Required(is.table, 'The table to follow.')
  table!: string;

  @Optional(
    streamMode,
    'What to do with commits that remove rows. Default: `append_only`, which fails on them.',
  )
  mode?: StreamMode;

  @Optional(
    startingVersion,
    'For the first batch: an ordinal, or `latest`. Default: the current snapshot comes first.',
  )
  starting_version?: number | 'latest';

  @Optional(is.time, 'For the first batch: start at the first commit at or after this time.')
  starting_timestamp?: string;

  @Optional(
    is.integer(1),
    'The most files in a batch. Only an appending flow splits a commit. Default: 1,000.',
  )
  max_files?: number;

  @Optional(is.integer(1), 'The most rows in a batch, likewise.')
  limit?: number;
}

class FlowChangelogDto
  extends Without(ChangelogSourceDto, 'to', 'collapse', 'ordinals', 'columns', 'where')
  implements ChangelogSource {}

class FlowSourceDto
  extends Without(SourceDto, 'rows', 'upload', 'table', 'changelog', 'at')
  implements FlowSource
{
  @Optional(
    is.nested(FlowStreamDto),
    'A table, read as a stream. A source has one of `stream`, `changelog` and `files`.',
  )
  stream?: FlowStreamDto;

  @Optional(is.nested(FlowChangelogDto), "A table's changes since the last run, applied.")
  changelog?: FlowChangelogDto;

  @Optional(is.integer(1), 'With `files`: the most in a batch. Default: 200.')
  max_files?: number;
}

class FlowDto extends Both(
  Without(LoadOptionsDto, 'target', 'create', 'txn', 'dry_run', 'keep_rows', 'verbose', 'notify'),
  ApplyOptionsDto,
) {
  @Required(flowName, "With the pipeline's name, the key of the flow's position.")
  name!: string;

  @Required(is.nested(FlowSourceDto), 'What the flow follows.')
  source!: FlowSourceDto;

  @Optional(is.flag, 'A backfill: it runs until it first catches up, and later flows wait for it.')
  once?: boolean;
}

class TargetDefinitionDto extends CreateOptionsDto {
  @Optional(is.nestedList(ColumnDto), "The target is then made at once. Default: the first batch's columns.")
  schema?: readonly ColumnDto[];
}

class TriggerDto implements Trigger {
  @Optional(is.text, 'Such as `10s`, `5m` or `1h`. A trigger has one of `interval` and `cron`.')
  interval?: string;

  @Optional(is.text, 'Five fields, or six with seconds first.')
  cron?: string;

  @Optional(is.text, 'For `cron`, such as `Europe/Berlin`. Default: UTC.')
  timezone?: string;
}

export class PipelineDto extends TargetJobDto {
  @Optional(is.nested(TargetDefinitionDto), 'Used when the target is missing.')
  create?: TargetDefinitionDto;

  @Required(is.nestedList(FlowDto, 100), 'They run in this order. At most 100.')
  flows!: readonly FlowDto[];

  @Optional(is.nested(TriggerDto), 'Without one, it runs only on request.')
  trigger?: TriggerDto;

  @Optional(engineChoice, 'For flows that name none. Default: `duckdb`.')
  engine?: EngineChoice;
}

export class RunDto extends JobOptionsDto {
  @Optional(flowNames, 'Default: all.')
  flows?: readonly string[];
}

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
}

export class FlowReply extends FlowDto {
  @Required(is.nested(PositionReply), 'Null before the first batch.', { nullable: true })
  position!: PositionReply | null;

  @Required(is.count, 'About how many source commits, or files, are left. Null if an error hides it.', {
    nullable: true,
  })
  lag!: number | null;

  @Required(is.flag, 'A `once` flow has run.')
  finished!: boolean;

  @Required(is.nested(Problem), 'Why its last run failed, or its next one must.', { nullable: true })
  last_error!: Problem | null;

  @Required(is.count, 'Failed runs since the last good one.')
  failures!: number;

  @Required(is.time, 'After a failure: when the trigger tries again.', { nullable: true })
  retry_at!: string | null;
}

export class PipelineSummary extends PipelineDto {
  @Required(pipelineName, "The pipeline's name.")
  name!: string;

  @Required(is.flag, 'Its trigger starts no runs.')
  paused!: boolean;

  @Required(is.time, 'When the trigger next looks for work.', { nullable: true })
  next_run_at!: string | null;

  @Required(is.text, 'The latest run.', { nullable: true })
  last_job_id!: string | null;
}

export class PipelineReply extends Without(PipelineSummary, 'flows') {
  @Required(is.nestedList(FlowReply), 'As declared, with where each stands.')
  flows!: readonly FlowReply[];
}

export class PipelinesReply {
  @Required(is.nestedList(PipelineSummary), 'By name.')
  pipelines!: readonly PipelineSummary[];
}
