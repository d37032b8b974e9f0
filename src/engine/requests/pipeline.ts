import { ApiSchema } from '@nestjs/swagger';
import { Both, type FieldType, Optional, Required, Without } from './field.js';
import * as is from './field-types.js';
import { ApplyOptions, type Flat } from './merge.js';
import { ChangelogRequest, startingVersion, type StreamMode, streamMode } from './reads.js';
import { Source } from './source.js';
import {
  Column,
  CreateOptions,
  type EngineChoice,
  engineChoice,
  type SnapshotReference,
} from './table-terms.js';
import { commitMessage, LoadOptions, Targeted } from './writes.js';

function nameLike(pattern: RegExp, marks: string): FieldType {
  return {
    schema: { type: 'string', pattern: pattern.source },
    expected: `a letter or digit, then up to 99 letters, digits, ${marks}`,
    accepts: (value) => typeof value === 'string' && pattern.test(value),
  };
}

export const pipelineName = nameLike(/^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$/, '".", "_" and "-"');
export const flowName = nameLike(/^[A-Za-z0-9][A-Za-z0-9_-]{0,99}$/, '"_" and "-"');

@ApiSchema({ name: 'FlowStreamDto' })
export class StreamSource {
  @Required(is.table, 'The table to follow.')
  readonly table!: string;

  @Optional(
    streamMode,
    'What to do with commits that remove rows. Default: `append_only`, which fails on them.',
  )
  readonly mode?: StreamMode;

  @Optional(
    startingVersion,
    'For the first batch: an ordinal, or `latest`. Default: the current snapshot comes first.',
  )
  readonly starting_version?: number | 'latest';

  @Optional(is.time, 'For the first batch: start at the first commit at or after this time.')
  readonly starting_timestamp?: string;

  @Optional(
    is.integer(1),
    'The most files in a batch. Only an appending flow splits a commit. Default: 1,000.',
  )
  readonly max_files?: number;

  @Optional(is.integer(1), 'The most rows in a batch, likewise.')
  readonly limit?: number;
}

@ApiSchema({ name: 'FlowChangelogDto' })
export class ChangelogSource extends Without(
  ChangelogRequest,
  'to',
  'collapse',
  'ordinals',
  'columns',
  'where',
) {}

export const connectionName = 'Its name in `VARVE_CONNECTIONS`.';
export type KafkaFormat = 'json' | 'avro';
export const kafkaFormat = is.choice(['json', 'avro']);

@ApiSchema({ name: 'FlowKafkaDto' })
export class KafkaSource {
  @Required(is.text, connectionName)
  readonly connection!: string;

  @Required(is.text, 'Its records are rows, or Debezium events.')
  readonly topic!: string;

  @Optional(kafkaFormat, "`avro` takes the connection's schema registry. Default: `json`.")
  readonly format?: KafkaFormat;

  @Optional(
    is.choice(['earliest', 'latest']),
    'For the first batch. `latest` is the end of the topic when the flow is declared. Default: `earliest`.',
  )
  readonly starting_offsets?: 'earliest' | 'latest';

  @Optional(is.arrayOf(is.count), 'For the first batch: an offset for each partition. `latest` fills it in.')
  readonly start_at?: readonly number[];
}

@ApiSchema({ name: 'FlowSourceDto' })
export class FlowSource extends Without(Source, 'rows', 'upload', 'table', 'changelog', 'diff', 'at') {
  @Optional(
    is.nested(StreamSource),
    'A table, read as a stream. A source has one of `stream`, `changelog`, `files` and `kafka`.',
  )
  readonly stream?: StreamSource;

  @Optional(is.nested(ChangelogSource), "A table's changes since the last run, applied.")
  readonly changelog?: ChangelogSource;

  @Optional(
    is.nested(KafkaSource),
    'A topic. `derive` can use `_kafka_key`, `_kafka_partition`, `_kafka_offset` and `_kafka_timestamp`.',
  )
  readonly kafka?: KafkaSource;

  @Optional(is.integer(1), 'With `files`: the most in a batch. Default: 200.')
  readonly max_files?: number;

  @Optional(
    is.choice(['modified', 'name']),
    'With `files`: the order in which new ones land. Default: `modified`.',
  )
  readonly order?: 'modified' | 'name';
}

@ApiSchema({ name: 'FlowDto' })
export class DeclaredFlow extends Both(
  Without(LoadOptions, 'target', 'create', 'txn', 'dry_run', 'keep_rows'),
  ApplyOptions,
) {
  @Required(flowName, "With the pipeline's name, the key of the flow's position.")
  readonly name!: string;

  @Required(is.nested(FlowSource), 'What the flow follows.')
  readonly source!: FlowSource;

  @Optional(is.flag, 'A backfill: it runs until it first catches up, and later flows wait for it.')
  readonly once?: boolean;
}

export type Flow = Flat<DeclaredFlow>;

@ApiSchema({ name: 'TargetDefinitionDto' })
class TargetDefinition extends CreateOptions {
  @Optional(is.nestedList(Column), "The target is then made at once. Default: the first batch's columns.")
  readonly schema?: readonly Column[];
}

export class DeclaredPipeline extends Targeted {
  @Optional(is.nested(TargetDefinition), 'Used when the target is missing.')
  readonly create?: TargetDefinition;

  @Required(is.nestedList(DeclaredFlow, 100), 'They run in this order. At most 100.')
  readonly flows!: readonly DeclaredFlow[];

  @Optional(engineChoice, 'For flows that name none. Default: `duckdb`.')
  readonly engine?: EngineChoice;
}

/** What the engine reads of a pipeline's declaration. */
export interface Pipeline extends Omit<DeclaredPipeline, 'flows'> {
  readonly name: string;
  readonly flows: readonly Flow[];
}

export class RewindOptions {
  @Required(is.snapshot, 'A snapshot of the target.')
  readonly to!: SnapshotReference;

  @Optional(
    is.listOf(is.text, 'files'),
    "Files that must not land again: each a location, or a path below the fixed part of a flow's glob.",
  )
  readonly skip_files?: readonly string[];

  @Optional(commitMessage, 'Why. The snapshot list shows it.')
  readonly commit_message?: string;
}
