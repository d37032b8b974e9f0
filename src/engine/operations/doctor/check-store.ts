import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { rmdir } from 'node:fs/promises';
import { hasCode } from '../../../common/errors.js';
import { isRemote, joinLocation, parentOf } from '../../../storage/location.js';
import { type ObjectStore, OperationRefused, type StoreDescription } from '../../../storage/object-store.js';
import type { Findings } from './findings.js';

const CONTENT = 'Written by varve doctor, and safe to delete.';
const WRITING_CHECKS = ['write', 'conditional write', 'delete'];

export interface Place {
  readonly store: ObjectStore;
  readonly folder: string;
  /** Why nothing is to be written. */
  readonly unwritten: string | undefined;
  /** A catalog takes its commits, so only a vacuum needs to list and delete. */
  readonly commitsElsewhere?: boolean;
}

/** Tries each operation with one hidden file, which is written only where it is known that it can be deleted. */
export async function checkStore(findings: Findings, place: Place): Promise<void> {
  const { store, folder, commitsElsewhere } = place;
  const probe = joinLocation(folder, `.varve-doctor-${randomUUID()}`);
  const grant = (action: string, resource = `${folder.slice('s3://'.length)}/*`): string =>
    isRemote(folder)
      ? `Allow ${action} on arn:aws:s3:::${resource}.`
      : `Let the user that runs Varve read and write ${folder}.`;

  if (isRemote(folder) && !(await checkConnection(findings, store, probe))) return;
  const listing = commitsElsewhere
    ? 'Only a vacuum and the Spark engine need it. In a table bucket this is as it should be.'
    : grant('s3:ListBucket', folder.split('/')[2]);
  await findings.check('list', { fix: listing, isOptional: commitsElsewhere }, async () => {
    await store.list(probe);
    return 'Folders can be listed.';
  });

  const deletion = { fix: grant('s3:DeleteObject'), isOptional: commitsElsewhere };
  let { unwritten } = place;
  const refusal = unwritten ? undefined : await store.delete([probe]).catch((error: Error) => error);
  if (refusal) {
    const fix =
      refusal instanceof OperationRefused ? 'In a table bucket this is as it should be.' : deletion.fix;
    findings.note('delete', commitsElsewhere ? 'warning' : 'failed', refusal.message, fix);
    unwritten = 'A test file could not be deleted again.';
  }
  if (unwritten) {
    for (const name of WRITING_CHECKS)
      if (!refusal || name !== 'delete') findings.note(name, 'skipped', unwritten);
    return;
  }

  const newFolders = isRemote(folder) ? [] : missingFolders(folder);
  const writing = `${grant('s3:PutObject')}${isRemote(folder) ? ' If the bucket demands a key, set VARVE_S3_SSE and VARVE_S3_SSE_KEY, and allow kms:GenerateDataKey.' : ''}`;
  const wrote = await findings.check('write', { fix: writing }, async () => {
    await store.write(probe, CONTENT);
    return 'A file was written.';
  });
  if (wrote) await checkWritten(findings, place, probe, grant('s3:GetObject (and kms:Decrypt on its key)'));
  await findings.check('delete', deletion, async () => {
    await store.delete([probe]);
    return wrote ? 'The test file was deleted.' : 'Files can be deleted.';
  });
  for (const made of newFolders) await rmdir(made).catch(() => undefined);
}

/** Innermost first. */
function missingFolders(folder: string): string[] {
  return existsSync(folder) ? [] : [folder, ...missingFolders(parentOf(folder))];
}

async function checkConnection(findings: Findings, store: ObjectStore, probe: string): Promise<boolean> {
  let found: StoreDescription | undefined;
  const keys = 'Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or give Varve a role.';
  const address =
    'Check the name of the bucket, AWS_REGION, and AWS_ENDPOINT_URL_S3 for a store other than AWS.';
  const hasKeys = await findings.check('credentials', { fix: keys }, async () => {
    found = await store.describe?.(probe);
    return `Requests are signed by ${found?.signedBy}.`;
  });
  return (
    hasKeys &&
    findings.check('region', { fix: address }, async () => {
      // A refusal is an answer from the right place. Only a GET's reply tells a missing bucket from a missing file.
      await store.read(probe).catch((error: unknown) => {
        if (!hasCode(error, 'forbidden') && !hasCode(error, 'history_unavailable')) throw error;
      });
      found = await store.describe?.(probe);
      return `The bucket answers in ${found?.region}, at ${found?.endpoint ?? 'AWS'}.`;
    })
  );
}

async function checkWritten(findings: Findings, place: Place, probe: string, reading: string): Promise<void> {
  const { store, folder, commitsElsewhere } = place;
  await findings.check('read', { fix: reading }, async () => {
    if (String(await store.read(probe)) !== CONTENT) throw new Error('The test file came back changed.');
    return 'The file was read back.';
  });
  if (commitsElsewhere) findings.note('conditional write', 'skipped', 'The catalog orders the commits.');
  else {
    const fix = isRemote(folder)
      ? 'Use a store that honours If-None-Match, or keep the table in an Iceberg catalog.'
      : 'Use a file system that has hard links.';
    await findings.check('conditional write', { fix }, async () => {
      if (await store.create(probe, 'second')) throw new Error('A second write replaced the first.');
      return 'A write to a name that is taken was refused, so commits cannot overwrite each other.';
    });
  }
  if (!isRemote(folder)) return;
  await findings.check(
    'encryption',
    { fix: 'Check VARVE_S3_SSE and VARVE_S3_SSE_KEY, or s3.sse.* of the catalog.' },
    async () => {
      const { askedEncryption = 'none', storedEncryption } = (await store.encryptionOf?.(probe)) ?? {};
      if (askedEncryption !== 'none' && !storedEncryption)
        throw new Error(`Varve asked for ${askedEncryption}, but the store reports no encryption.`);
      const by = askedEncryption === 'none' ? "the bucket's default" : "Varve's setting";
      return storedEncryption
        ? `New files get ${storedEncryption}, by ${by}.`
        : 'New files are not encrypted.';
    },
  );
}
