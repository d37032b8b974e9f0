import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { rmdir } from 'node:fs/promises';
import { lazy } from '../../../common/collections.js';
import type { VarveError } from '../../../common/errors.js';
import { isRemote, joinLocation, parentOf } from '../../../storage/location.js';
import { MissingObject, type ObjectStore, OperationRefused } from '../../../storage/object-store.js';
import type { Findings } from './findings.js';

const CONTENT = 'Written by varve doctor, and safe to delete.';
const BAD_KEYS = /InvalidAccessKeyId|SignatureDoesNotMatch|ExpiredToken|InvalidToken|RequestTimeTooSkewed/;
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

/** One GET of a missing file tells both: unlike a HEAD's, its refusal says whether the key or the bucket is wrong. */
async function checkConnection(findings: Findings, store: ObjectStore, probe: string): Promise<boolean> {
  const answer = lazy(() => store.read(probe).catch((error: VarveError) => error));
  const keys =
    'Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, AWS_PROFILE, the role or the keys of the catalog.';
  const address =
    'Check the name of the bucket, AWS_REGION, and AWS_ENDPOINT_URL_S3 for a store other than AWS.';
  const hasKeys = await findings.check('credentials', { fix: keys }, async () => {
    const found = await store.describe?.(probe);
    const refusal = await answer();
    if (refusal instanceof Error && BAD_KEYS.test(refusal.message)) throw refusal;
    return `Requests are signed by ${found?.signedBy}.`;
  });
  if (!hasKeys) return false;
  return findings.check('region', { fix: address }, async () => {
    const refusal = await answer();
    // A denial is an answer from the right place.
    if (refusal instanceof Error && !(refusal instanceof MissingObject) && refusal.code !== 'forbidden')
      throw refusal;
    const found = await store.describe?.(probe);
    return `The bucket answers in ${found?.region}, at ${found?.endpoint ?? 'AWS'}.`;
  });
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
