import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import { messageOf } from '../../../common/errors.js';
import { baseName } from '../../../storage/location.js';
import type { ObjectStore } from '../../../storage/object-store.js';
import { corrupt } from '../errors.js';
import { parseMetadata, serializeMetadata } from '../metadata/metadata-codec.js';
import type { Metadata } from '../metadata/metadata.js';

const GZIP_MAGIC = Buffer.of(0x1f, 0x8b);
const MAX_METADATA_BYTES = 500 * 2 ** 20;

export const METADATA_FILE = /\.metadata\.json(\.gz)?$/;

export interface MetadataName {
  readonly version: number;
  /** The file of a table that a catalog manages: `NNNNN-uuid`, with or without a `v`, or a `v` and a time. */
  readonly managed: boolean;
}

export function parseMetadataName(location: string): MetadataName | undefined {
  const [, own, managed, timed] =
    /^(?:v(\d{1,15})(?:\.gz)?|v?(\d{1,20})(?:-.+)|v(\d{16,20}))\.metadata\.json(?:\.gz)?$/.exec(
      baseName(location),
    ) ?? [];
  const version = own ?? managed ?? timed;
  return version === undefined ? undefined : { version: Number(version), managed: own === undefined };
}

export async function readMetadataFile(
  store: ObjectStore,
  location: string,
  earlier?: Metadata,
): Promise<Metadata> {
  const bytes = await store.read(location);
  if (!bytes.subarray(0, 2).equals(GZIP_MAGIC)) return parseMetadata(bytes, location, earlier);
  const json = await promisify(gunzip)(bytes, { maxOutputLength: MAX_METADATA_BYTES }).catch(
    (error: unknown) => {
      throw corrupt(location, messageOf(error), error);
    },
  );
  return parseMetadata(json, location, earlier);
}

/** The name ends as Iceberg's own library would end it, so that both contend for the same file. */
export async function encodeMetadataFile(
  metadata: Metadata,
  stem: string,
): Promise<{ name: string; bytes: Buffer }> {
  const json = serializeMetadata(metadata);
  return metadata.json.properties['write.metadata.compression-codec']?.toLowerCase() === 'gzip'
    ? { name: `${stem}.gz.metadata.json`, bytes: await promisify(gzip)(json, { level: 1 }) }
    : { name: `${stem}.metadata.json`, bytes: json };
}
