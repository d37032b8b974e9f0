import { refuseRequest } from '../../common/errors.js';
import type { Table } from '../../formats/table.js';
import type { JobRun } from '../context/job-run.js';
import type { WriteOptions } from '../requests/index.js';
import { isUndone } from './lasting-state.js';

type Txn = NonNullable<WriteOptions['txn']>;

/** The marker tells only the highest version. This tells which commit brought each. */
const TXN = 'varve.txn';

export function txnAnnotations(txn: Txn | undefined): Record<string, string> {
  return txn ? { [TXN]: `${txn.version} ${txn.app_id}` } : {};
}

/** A restore takes a batch's rows away but leaves its version, so skipping that batch comes with a warning. */
export async function isTxnApplied(job: JobRun, table: Table | undefined, txn: Txn): Promise<boolean> {
  if (txn.app_id.startsWith('varve.')) {
    refuseRequest('txn.app_id must not start with "varve.", which Varve keeps for itself.');
  }
  const stored = await table?.marker(txn.app_id);
  if (!table || stored === undefined || BigInt(txn.version) > stored) return false;
  if (await mayBeUndone(table, txn)) {
    job.warn(
      `The job was skipped, since txn ${JSON.stringify(txn.app_id)} is at version ${stored}, but the table has been ` +
        `restored and may lack this batch. To apply it again, send a version above ${stored}.`,
    );
  }
  return true;
}

async function mayBeUndone(table: Table, txn: Txn): Promise<boolean> {
  const history = await table.history();
  const own = history.find(({ annotations }) => {
    const [, version, app] = /^(-?\d+) (.*)$/s.exec(annotations[TXN] ?? '') ?? [];
    return app === txn.app_id && BigInt(version ?? 0) >= BigInt(txn.version);
  });
  // Another engine's commit, or one that has expired, does not say where it stands.
  return own
    ? isUndone(history, own.ordinal)
    : history.some(({ restoredOrdinal }) => restoredOrdinal !== undefined);
}
