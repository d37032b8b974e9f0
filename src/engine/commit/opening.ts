import { must } from '../../common/errors.js';
import type { FormatName } from '../../formats/table.js';
import type { MetadataEdit, TableDefinition, Transaction } from '../../formats/transaction.js';
import type { PlanScope } from './write-plan.js';

/** How a transaction that makes or alters its table was begun, so that an approval can begin the same one later. */
export type Opening =
  | { readonly kind: 'create'; readonly definition: TableDefinition; readonly format: FormatName | undefined }
  | { readonly kind: 'edit'; readonly edit: MetadataEdit };

const openings = new WeakMap<Transaction, Opening>();

export async function begin(
  { handle, table }: Pick<PlanScope, 'handle'> & Partial<Pick<PlanScope, 'table'>>,
  opening: Opening | undefined,
): Promise<Transaction> {
  const transaction = await (opening?.kind === 'create'
    ? handle.create(opening.definition, opening.format)
    : must(table).begin(opening?.edit));
  if (opening) openings.set(transaction, opening);
  return transaction;
}

export function openingOf(transaction: Transaction): Opening | undefined {
  return openings.get(transaction);
}
