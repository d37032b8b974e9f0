import {
  Both,
  Column,
  CreateOptions,
  is,
  Nullable,
  Optional,
  RejectedRange,
  Required,
  RowsOptions,
  tableFormat,
} from '../../engine/index.js';
import type { FormatName } from '../../formats/table.js';
import { PagedRowsQuery, PageQuery, PageReply, RowsPageReply } from '../dto/rows.dto.js';

export class TablesQuery {
  @Optional(is.text, "List this REST catalog's tables instead.")
  catalog?: string;
}

export class PutTableDto extends CreateOptions {
  @Optional(
    is.table,
    'Alone, it registers the table that lies there. With `schema`, the table is made there.',
  )
  location?: string;

  @Optional(is.nestedList(Column), 'Makes an empty table.')
  schema?: readonly Column[];
}

export class SnapshotsQuery extends PageQuery {
  @Optional(is.choice(['oldest', 'newest']), 'Which come first. Default: `oldest`.')
  order?: 'oldest' | 'newest';
}

export class RowsQuery extends Both(RowsOptions, PagedRowsQuery) {}

export class RejectedQuery extends Both(RejectedRange, PagedRowsQuery) {}

export class TableRowsReply extends RowsPageReply {
  @Nullable(is.text, 'The snapshot read.')
  snapshot_id!: string | null;
}

export class TableReply {
  @Required(tableFormat, 'Detected.')
  format!: FormatName;

  @Required(is.text, "The table's folder.")
  location!: string;

  @Nullable(is.text, 'The current snapshot. Null for an Iceberg table that has none yet.')
  snapshot_id!: string | null;

  @Required(is.nestedList(Column), 'The columns, in order.')
  schema!: readonly Column[];

  @Required(is.arrayOf(is.text), 'Columns and transforms.')
  partition_by!: readonly string[];

  @Required(is.properties, "The table's own, with Varve's under `varve.`.")
  table_properties!: Readonly<Record<string, string>>;

  @Nullable(is.anyText, "The table's description.")
  comment!: string | null;

  @Optional(
    is.arrayOf(is.text),
    "When it is made: what was accepted, but probably isn't what the caller meant.",
  )
  warnings?: readonly string[];
}

export class ListedTable {
  @Required(is.text, 'Use it wherever a table is named.')
  name!: string;

  @Nullable(is.text, "The table's folder. Null in a catalog's list.")
  location!: string | null;

  @Nullable(tableFormat, 'Null when a registered table cannot be opened.')
  format!: FormatName | null;

  @Required(is.flag, 'False for a table found in the warehouse or a catalog.')
  registered!: boolean;
}

export class TablesReply {
  @Required(is.nestedList(ListedTable), 'By name.')
  tables!: readonly ListedTable[];
}

class Snapshot {
  @Required(is.text, 'A Delta version or an Iceberg snapshot id.')
  snapshot_id!: string;

  @Required(is.integer(Number.MIN_SAFE_INTEGER), 'Rises along the ancestry, and may have gaps.')
  ordinal!: number;

  @Required(is.time, 'When it was committed.')
  timestamp!: string;

  @Required(is.text, "The format's own name for what the commit did.")
  operation!: string;

  @Nullable(is.text, 'The name of the key whose job made the commit.')
  actor!: string | null;

  @Nullable(is.anyText, 'As the job gave it.')
  commit_message!: string | null;

  @Required(is.anyObject, "The format's own figures, and the `varve.` entries that name the job.")
  summary!: object;
}

export class SnapshotsReply extends PageReply {
  @Required(is.nestedList(Snapshot), 'Oldest first, unless `order` is `newest`.')
  snapshots!: readonly Snapshot[];
}
