import { sumOf } from '../../common/collections.js';
import { field, type Field, indexOfColumn, STRING } from '../../common/schema.js';
import { VarveError } from '../../common/errors.js';
import type { TableChange } from '../../formats/transaction.js';
import { CHANGE_TYPE, changeHintAnnotations } from '../reads/scan/change-hints.js';
import type { Relation } from '../sql/session.js';
import { columnsOf, named } from '../sql/columns.js';
import { changeHintsFolder } from '../context/warehouse-layout.js';
import type { FileWriter } from './file-writer.js';
import type { RowEdits } from './row-edits.js';
import type { RowsPlan } from './write-plan.js';

// Past this many values, hints that hold most of their files' rows cost more to write than a diff does to read.
const MANY_VALUES = 2_000_000;

export type ChangeRecord = Pick<TableChange, 'changeFiles' | 'annotations'>;

const NOTHING: ChangeRecord = { changeFiles: [], annotations: {} };

/** Whether the table wants a change feed, be it in the format's change files or in our hints. */
export function keepsFeed({ rules, metadata }: RowsPlan['transaction']): boolean {
  return rules.changeFiles || metadata.properties['delta.enableChangeDataFeed']?.toLowerCase() === 'true';
}

/**
 * Writes the rows that the commit removes and adds, as change files or as hints. A commit that removes no
 * single row needs neither: its files say it all.
 */
export async function recordChanges(writer: FileWriter, plan: RowsPlan): Promise<ChangeRecord> {
  const { edits, transaction } = plan;
  if (!edits.removalsByFile.size || plan.removeFiles?.length) return NOTHING;
  const { schema } = transaction.metadata;
  const feed = keepsFeed(transaction);
  if (indexOfColumn(schema, CHANGE_TYPE.name) >= 0) {
    if (!feed) return NOTHING;
    throw new VarveError(
      'schema_mismatch',
      `A table with a change feed cannot have a column named ${CHANGE_TYPE.name}.`,
    );
  }

  if (transaction.rules.changeFiles) {
    const rows = changedRows(edits, schema, field(CHANGE_TYPE.name, STRING));
    const changeFiles = await writer.write(rows, {
      folderFor: (partition) => transaction.folderFor('change', partition),
    });
    return { changeFiles, annotations: {} };
  }
  if (!feed && (plan.erases !== undefined || changesMostRows(edits, schema))) return NOTHING;
  const hints = await writer.write(changedRows(edits, schema, CHANGE_TYPE), {
    partitionFields: [],
    folderFor: () => changeHintsFolder(transaction.location),
  });
  return { changeFiles: [], annotations: changeHintAnnotations(hints, feed) };
}

function changesMostRows({ rowCounts, removalsByFile, target }: RowEdits, schema: readonly Field[]): boolean {
  const changed = rowCounts.inserted + rowCounts.updated + rowCounts.deleted;
  const held =
    sumOf(removalsByFile.keys(), (index) => target.files[index]?.recordCount ?? 0) + rowCounts.inserted;
  return changed * schema.length > MANY_VALUES && changed > held / 2;
}

function changedRows(edits: RowEdits, schema: readonly Field[], changeType: Field): Relation {
  const removed = [...columnsOf(schema, 'before'), "CASE WHEN _add THEN 'update_preimage' ELSE 'delete' END"];
  const added = [
    ...columnsOf(schema, 'after'),
    "CASE WHEN _pos IS NULL THEN 'insert' ELSE 'update_postimage' END",
  ];
  return {
    fields: [...schema, changeType],
    from: `(SELECT ${named(removed).join(', ')} FROM ${edits.from} e WHERE _pos IS NOT NULL
      UNION ALL SELECT ${added.join(', ')} FROM ${edits.from} e WHERE _add)`,
  };
}
