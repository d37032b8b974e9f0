import { createHash } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { groupBy } from '../../common/collections.js';
import { refuseRequest, VarveError } from '../../common/errors.js';
import type { Micros } from '../../common/time.js';
import { diskFull, systemCodeOf } from '../../storage/disk-errors.js';
import { baseName, joinLocation } from '../../storage/location.js';
import { type ObjectInfo, readIfPresent } from '../../storage/object-store.js';
import type { EngineContext } from '../context/context.js';
import type { CsvOptions, FileFormat, Source } from '../requests/index.js';
import { uploadsFolder } from '../context/warehouse-layout.js';
import { usingSession } from '../sql/session.js';
import { checkCsvOptions } from './csv/csv-options.js';
import { describeFile, type FileDescription } from './files/describe-file.js';
import { limitBytes } from './local/local-file.js';
import { currentActor, currentRights } from '../../storage/caller.js';
import type { Access } from '../../storage/rights.js';

export interface Upload extends FileDescription {
  /** The SHA-256 of the body, and of `csv` and the sender's name if there are those, in hex. */
  readonly id: string;
  readonly bytes: number;
  /** As said at the upload. A job's own options go before these. */
  readonly csv?: CsvOptions;
}

export interface UploadHints extends Pick<Source, 'format' | 'csv'> {
  readonly signal?: AbortSignal;
}

const ID = /^[\da-f]{64}$/;

/** The description is written last and deleted first, so an upload that has one is whole. */
function locationsOf({ warehouse }: EngineContext, id: string): { content: string; description: string } {
  if (!ID.test(id)) throw notFound(id);
  const stem = joinLocation(uploadsFolder(warehouse), id);
  return { content: `${stem}.data`, description: `${stem}.json` };
}

function notFound(id: string): VarveError {
  return new VarveError(
    'upload_not_found',
    `There is no upload ${JSON.stringify(id.slice(0, 100))}. It may have expired: send the file to POST /v1/uploads again.`,
  );
}

/** Leaves `body` open after a failure, so that the client can still be told. Sending a file again renews it. */
export async function storeUpload(ctx: EngineContext, body: Readable, hints: UploadHints): Promise<Upload> {
  checkCsvOptions(hints.csv);
  const options = Object.entries(hints.csv ?? {}).filter(([, value]) => value !== undefined);
  // The same bytes under other options are other rows, and must not replace what an earlier id stands for.
  const said = options.length > 0 ? `\0${JSON.stringify(options.sort())}` : '';
  return usingSession(ctx.duckdb.openSession({ workload: 'read', signal: hints.signal }), async (session) => {
    const path = session.scratchPath('data');
    const owner = currentActor();
    const { id, bytes } = await receive(
      body,
      path,
      ctx.limits.maxUploadBytes,
      owner === null ? said : `${said}\0by ${owner}`,
    );
    const file = { path, name: 'the upload', index: 0, signal: session.signal };
    const upload = {
      id,
      ...(await describeFile(ctx, session, file, hints)),
      bytes,
      ...(said && { csv: Object.fromEntries(options) }),
    };
    const { content, description } = locationsOf(ctx, id);
    await ctx.store.moveIn(path, content, session.signal);
    await ctx.store.write(description, JSON.stringify({ ...upload, ...(owner !== null && { owner }) }));
    return upload;
  });
}

async function receive(
  body: Readable,
  path: string,
  limit: number,
  said: string,
): Promise<{ id: string; bytes: number }> {
  const hash = createHash('sha256');
  let bytes = 0;
  async function* hashed(): AsyncIterable<Buffer> {
    for await (const chunk of limitBytes(body.iterator({ destroyOnReturn: false }), limit, 'The upload')) {
      hash.update(chunk);
      bytes += chunk.length;
      yield chunk;
    }
  }
  try {
    await pipeline(hashed(), createWriteStream(path));
  } catch (error) {
    if (systemCodeOf(error) === 'ENOSPC') throw diskFull(error);
    if (error instanceof VarveError || !body.destroyed) throw error;
    throw new VarveError('invalid_request', 'The upload broke off before its end. Send it again.', {
      cause: error,
    });
  }
  if (bytes === 0) refuseRequest('The upload is empty. Send the file as the raw request body.');
  return { id: hash.update(said).digest('hex'), bytes };
}

/** An upload is its sender's. For anyone else who lacks the right to every table, it is not there. */
export async function describeUpload(
  ctx: EngineContext,
  id: string,
  access: Access = 'read',
): Promise<Upload> {
  const stored = await readIfPresent(ctx.store, locationsOf(ctx, id).description);
  if (!stored) throw notFound(id);
  const { owner, ...upload } = JSON.parse(stored.toString()) as Upload & { readonly owner?: string };
  const rights = currentRights();
  if (rights && rights.name !== owner && !rights.hasAll(access)) throw notFound(id);
  return upload;
}

export async function openUpload(
  ctx: EngineContext,
  id: string,
): Promise<{ object: ObjectInfo; format: FileFormat; csv: CsvOptions | undefined }> {
  const [{ format, csv }, object] = await Promise.all([
    describeUpload(ctx, id),
    ctx.store.stat(locationsOf(ctx, id).content),
  ]);
  if (!object) throw notFound(id);
  return { object, format, csv };
}

export async function deleteUpload(ctx: EngineContext, id: string): Promise<void> {
  await describeUpload(ctx, id, 'write');
  await remove(ctx, id);
}

async function remove(ctx: EngineContext, id: string): Promise<void> {
  const { content, description } = locationsOf(ctx, id);
  await ctx.store.delete([description]);
  await ctx.store.delete([content]);
  await ctx.duckdb.cache.forget(content);
}

/** Deletes the uploads that were last sent before this time, and gives their number. */
export async function expireUploads(ctx: EngineContext, before: Micros): Promise<number> {
  const files = await ctx.store.list(uploadsFolder(ctx.warehouse));
  const expired = [...groupBy(files, ({ location }) => baseName(location).replace(/\..*/, ''))].filter(
    ([id, own]) => ID.test(id) && own.every(({ modifiedAt }) => modifiedAt < before),
  );
  for (const [id] of expired) await remove(ctx, id);
  return expired.length;
}
