import { ApiSchema } from '@nestjs/swagger';
import { type FieldType, Optional, Required, Without } from './field.js';
import * as is from './field-types.js';
import { Source } from './source.js';
import {
  Column,
  CreateOptions,
  type EngineChoice,
  engineChoice,
  type SnapshotReference,
} from './table-terms.js';

/** A number of rows, or a share such as `"10%"`. */
export type GuardLimit = number | string;

const SHARE = /^\d{1,9}(\.\d{1,9})?%$/;
const share: FieldType = {
  schema: { type: 'string', pattern: SHARE.source },
  expected: 'a share such as "10%"',
  accepts: (value) => typeof value === 'string' && SHARE.test(value),
};
const guardLimit = is.either(is.count, share);

// Iceberg stores every snapshot's message again with each commit.
const MAX_MESSAGE = 2000;
export const commitMessage: FieldType = {
  schema: { type: 'string', maxLength: MAX_MESSAGE },
  expected: `text of at most ${MAX_MESSAGE} characters`,
  accepts: (value) => is.anyText.accepts(value) && (value as string).length <= MAX_MESSAGE,
};

@ApiSchema({ name: 'TxnDto' })
class Txn {
  @Required(is.text, 'Names the writer.')
  readonly app_id!: string;

  @Required(is.long, 'At or below the stored version, the job succeeds without writing.')
  readonly version!: number | bigint;
}

@ApiSchema({ name: 'GuardsDto' })
export class Guards {
  @Optional(guardLimit, "A number of rows, or a share of the target's open rows within `scope`.")
  readonly max_new?: GuardLimit;

  @Optional(guardLimit, 'As `max_new`.')
  readonly max_updated?: GuardLimit;

  @Optional(guardLimit, 'As `max_new`.')
  readonly max_deleted?: GuardLimit;

  @Optional(guardLimit, 'New, updated and deleted rows together.')
  readonly max_changed?: GuardLimit;

  @Optional(guardLimit, "With `on_bad_row: reject`: a number of rows, or a share of the source's.")
  readonly max_rejected?: GuardLimit;

  @Optional(is.count, 'Default: 1 with `delete_missing`, else 0.')
  readonly min_source_rows?: number;
}

export class Targeted {
  @Required(is.table, "The table's name or location.")
  readonly target!: string;
}

/** What every job that writes a table takes. */
export class WriteOptions extends Targeted {
  @Optional(is.nested(Txn), 'Stored in the commit, so that a batch is applied once.')
  readonly txn?: Txn;

  @Optional(engineChoice, 'Default: `duckdb`. `auto` takes Spark past a set size.')
  readonly engine?: EngineChoice;

  @Optional(is.flag, 'Classify and count, but write nothing.')
  readonly dry_run?: boolean;

  @Optional(is.nested(Guards), 'Past one of these, the job fails with `guard_tripped` and writes nothing.')
  readonly guards?: Guards;

  @Optional(
    is.flag,
    'Keep the classified rows for `GET /v1/jobs/{id}/rows`. Implied by `dry_run` and a tripped guard.',
  )
  readonly keep_rows?: boolean;

  @Optional(is.flag, 'Fail with `strict_violated`, writing nothing, where the result would have `warnings`.')
  readonly strict?: boolean;

  @Optional(
    commitMessage,
    'Why the change is made. It is stored in the commit, and the snapshot list shows it.',
  )
  readonly commit_message?: string;
}

const PROTOCOL_UPGRADE =
  "Let a change raise a Delta table's protocol, which locks out engines that lack the feature.";

export class LoadOptions extends WriteOptions {
  @Optional(is.nested(CreateOptions), 'Used when the target is missing.')
  readonly create?: CreateOptions;

  @Optional(is.flag, 'Default: true.')
  readonly create_if_not_exists?: boolean;

  @Optional(
    is.flag,
    "Add the source's new columns, and new fields within them, to the target. Default: false.",
  )
  readonly allow_schema_evolution?: boolean;

  @Optional(
    is.flag,
    'Widen an integer, float or decimal column that the source has outgrown. Default: false.',
  )
  readonly allow_type_widening?: boolean;

  @Optional(is.flag, PROTOCOL_UPGRADE)
  readonly allow_protocol_upgrade?: boolean;

  @Optional(
    is.expectations,
    'Conditions on the shaped source, by name. A row for which one is false is bad; null passes.',
  )
  readonly expect?: Readonly<Record<string, string>>;

  @Optional(
    is.choice(['fail', 'reject']),
    '`reject` sets bad rows aside, for `GET /v1/tables/{table}/rejected`, and lands the rest. Default: `fail`.',
  )
  readonly on_bad_row?: 'fail' | 'reject';
}

export type BadRowOptions = Pick<LoadOptions, 'expect' | 'on_bad_row'>;

export class RejectedRange {
  @Optional(is.snapshot, "Only the commits after this one. Default: all that the table's history has.")
  readonly from?: SnapshotReference;

  @Optional(is.snapshot, 'The last commit to take. Default: the current one.')
  readonly to?: SnapshotReference;
}

export class LoadRequest extends LoadOptions {
  @Required(is.nested(Source), 'The rows. Columns match without regard to case or order.')
  readonly source!: Source;
}

export class WriteJobRequest extends LoadRequest {
  @Optional(is.choice(['append', 'overwrite']), 'Default: `append`.')
  readonly mode?: 'append' | 'overwrite';
}

export class UpdateRequest extends WriteOptions {
  @Optional(is.expression, 'The rows to change. Default: all.', { refuseNull: true })
  readonly where?: string;

  @Required(
    is.assignments,
    "Each column's new value, as a SQL expression: text needs quotes, as in `'gold'`.",
  )
  readonly set!: Readonly<Record<string, string>>;
}

export class DeleteRequest extends WriteOptions {
  @Required(is.expression, 'The rows to delete; `true` for all.')
  readonly where!: string;

  @Optional(
    is.flag,
    "Rewrite the files, forget the rows in Varve's own state, and report the snapshots that still hold them.",
  )
  readonly purge?: boolean;
}

export class RestoreRequest extends WriteOptions {
  @Required(is.snapshot, 'The snapshot whose rows come back.')
  readonly at!: SnapshotReference;
}

export class AlterRequest extends Without(WriteOptions, 'guards', 'keep_rows') {
  @Optional(is.nestedList(Column), 'They go last. A dotted name, such as `box.h`, adds to a struct.')
  readonly add_columns?: readonly Column[];

  @Optional(is.textByColumn, 'Each old name, or dotted path, with its new name.')
  readonly rename_columns?: Readonly<Record<string, string>>;

  @Optional(is.columns, 'Names or dotted paths. Keys, history columns and partition columns stay.')
  readonly drop_columns?: readonly string[];

  @Optional(
    is.textByColumn,
    'Each with its wider type: a larger integer, `double` for a float, or a decimal of more digits.',
  )
  readonly widen_columns?: Readonly<Record<string, string>>;

  @Optional(is.properties, 'Table properties to add or change.')
  readonly set_properties?: Readonly<Record<string, string>>;

  @Optional(is.listOf(is.text, 'property names'), 'Table properties to remove.')
  readonly unset_properties?: readonly string[];

  @Optional(is.anyText, "The table's description, or null for none.", { nullable: true })
  readonly comment?: string | null;

  @Optional(is.flag, PROTOCOL_UPGRADE)
  readonly allow_protocol_upgrade?: boolean;

  @Optional(is.flag, "Rewrite a Delta table's files where the change would otherwise raise its protocol.")
  readonly rewrite?: boolean;
}
