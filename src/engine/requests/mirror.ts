import { ApiSchema } from '@nestjs/swagger';
import { Both, Optional, Required, Without } from './field.js';
import * as is from './field-types.js';
import { ApplyOptions, type Flat } from './merge.js';
import { connectionName, kafkaFormat, type KafkaFormat } from './pipeline.js';
import { ShapingOptions } from './shaping.js';
import { Column, CreateOptions, type EngineChoice, engineChoice } from './table-terms.js';
import { LoadOptions } from './writes.js';

@ApiSchema({ name: 'PostgresSourceDto' })
export class PostgresSource {
  @Required(is.text, connectionName)
  readonly connection!: string;

  @Optional(
    is.listOf(is.text, 'table names'),
    'As `schema.table`, where `*` is any text. Default: `public.*`.',
  )
  readonly tables?: readonly string[];
}

@ApiSchema({ name: 'KafkaTopicsDto' })
export class KafkaTopics {
  @Required(is.text, connectionName)
  readonly connection!: string;

  @Required(is.listOf(is.text, 'topic names'), 'Topics of Debezium events. `*` is any text.')
  readonly topics!: readonly string[];

  @Optional(kafkaFormat, 'Default: `json`.')
  readonly format?: KafkaFormat;
}

@ApiSchema({ name: 'MirrorSourceDto' })
export class MirrorSource {
  @Optional(
    is.nested(PostgresSource),
    'A database, by logical replication. A source has one of `postgres`, `kafka` and `files`.',
  )
  readonly postgres?: PostgresSource;

  @Optional(is.nested(KafkaTopics), "Topics that hold many tables' Debezium events.")
  readonly kafka?: KafkaTopics;

  @Optional(is.text, "A glob of files that hold many tables' Debezium events.")
  readonly files?: string;
}

@ApiSchema({ name: 'MirrorTableDto' })
export class DeclaredMirrorTable extends Both(
  Both(
    Without(ShapingOptions, 'folder_columns'),
    Without(LoadOptions, 'target', 'txn', 'dry_run', 'keep_rows'),
  ),
  Without(ApplyOptions, 'delete_missing', 'scope', 'reset_state'),
) {
  @Optional(is.table, "In place of the mirror's `target`.")
  readonly target?: string;

  @Optional(is.nestedList(Column), 'Types for some columns, in place of those that the source gives.')
  readonly schema?: readonly Column[];
}

export type MirrorTable = Flat<DeclaredMirrorTable>;

export class DeclaredMirror {
  @Required(is.nested(MirrorSource), 'What the mirror follows.')
  readonly source!: MirrorSource;

  @Required(is.table, "Each table's target, with `{schema}` and `{table}` for its names in the source.")
  readonly target!: string;

  @Optional(is.nested(CreateOptions), 'For the targets that it makes.')
  readonly create?: CreateOptions;

  @Optional(
    is.nestedMap(DeclaredMirrorTable),
    'Shaping and merge options by `schema.table`, where `*` is any text. A longer name overrides a shorter one.',
  )
  readonly tables?: Readonly<Record<string, DeclaredMirrorTable>>;

  @Optional(engineChoice, 'For tables that name none. Default: `duckdb`.')
  readonly engine?: EngineChoice;
}

/** What the engine reads of a mirror's declaration. */
export interface Mirror extends Omit<DeclaredMirror, 'tables'> {
  readonly name: string;
  readonly tables?: Readonly<Record<string, MirrorTable>>;
}
