import { sumOf } from '../../../common/collections.js';
import { stringifyJson } from '../../../common/json.js';
import { corrupt } from '../errors.js';
import { currentSchema, type MetadataJson, type SnapshotRecord } from '../metadata/metadata.js';
import type { Spec } from '../metadata/table-layout.js';
import { readAvro, writeAvro } from './avro-file.js';
import { manifestListSchema, manifestSchema } from './manifest-schemas.js';
import {
  type ContentFile,
  type Entry,
  contentFile,
  isData,
  isLive,
  ManifestContent,
  type ManifestRef,
  Status,
} from './manifest.js';
import {
  decodePartition,
  encodePartition,
  type PartitionRecord,
  partitionSchema,
} from './partition-values.js';

interface EntryRecord {
  readonly status: number;
  readonly snapshot_id?: bigint | null;
  readonly sequence_number?: number | null;
  readonly file_sequence_number?: number | null;
  readonly data_file?: Omit<ContentFile, 'partition'> & { readonly partition?: PartitionRecord };
}

const V1_BLOCK_SIZE = { block_size_in_bytes: 64 * 2 ** 20 };

export async function decodeManifestList(
  bytes: Buffer,
  location: string,
  { id, summary }: SnapshotRecord,
): Promise<ManifestRef[]> {
  const { records } = await readAvro<ManifestRef>(bytes, location);
  if (records.length === 0 && Number(summary['total-data-files']) > 0)
    throw corrupt(location, 'it ends too early');
  return records.map((ref) => {
    if (typeof ref.manifest_path !== 'string') throw corrupt(location, 'it is not a manifest list');
    return Object.assign(ref, {
      content: ref.content ?? ManifestContent.data,
      sequence_number: ref.sequence_number ?? 0,
      min_sequence_number: ref.min_sequence_number ?? 0,
      added_snapshot_id: ref.added_snapshot_id ?? BigInt(id),
    });
  });
}

export function encodeManifestList(
  refs: readonly ManifestRef[],
  json: MetadataJson,
  header: Readonly<Record<string, string>>,
): Promise<Buffer> {
  const version = json['format-version'];
  return writeAvro(manifestListSchema(version), { ...header, 'format-version': String(version) }, refs);
}

/** The line that a manifest list would have, for a version 1 snapshot that names its manifests itself. */
export async function describeManifest(
  bytes: Buffer,
  path: string,
  snapshotId: string,
): Promise<ManifestRef> {
  const { header } = await readAvro(bytes, path);
  return {
    manifest_path: path,
    manifest_length: bytes.length,
    partition_spec_id: Number(String(header['partition-spec-id'] ?? 0)),
    content: ManifestContent.data,
    sequence_number: 0,
    min_sequence_number: 0,
    added_snapshot_id: BigInt(snapshotId),
  };
}

export async function decodeManifest(bytes: Buffer, ref: ManifestRef, spec: Spec): Promise<Entry[]> {
  const { records } = await readAvro<EntryRecord>(bytes, ref.manifest_path);
  const entries = records.map((record): Entry => {
    const { status, data_file: file } = record;
    if (typeof file?.file_path !== 'string') throw corrupt(ref.manifest_path, 'it is not a manifest');
    if (Object.keys(file.partition ?? {}).length < spec.fields.length)
      throw corrupt(ref.manifest_path, `it lacks partition values of ${file.file_path}`);
    const inherited = status === Status.added || ref.sequence_number === 0 ? ref.sequence_number : null;
    const sequence = record.sequence_number ?? inherited;
    if (sequence === null && status !== Status.deleted) {
      throw corrupt(ref.manifest_path, `it has no sequence number for ${file.file_path}`);
    }
    return {
      status,
      snapshotId: record.snapshot_id ?? ref.added_snapshot_id,
      sequence: sequence ?? 0,
      fileSequence: record.file_sequence_number ?? inherited,
      specId: spec.id,
      file: contentFile(file, decodePartition(file.partition ?? {}, spec)),
    };
  });
  // Avro has no footer, so a file that was cut between two blocks looks whole.
  const listed = (ref.added_files_count ?? 0) + (ref.existing_files_count ?? 0);
  if (entries.length < listed && bytes.length < ref.manifest_length) {
    throw corrupt(ref.manifest_path, 'it ends too early');
  }
  return inheritRowIds(entries, ref);
}

function needsRowIds(entry: Entry): boolean {
  return isLive(entry) && isData(entry) && typeof entry.file.first_row_id !== 'bigint';
}

export function rowsWithoutIds(entries: readonly Entry[]): number {
  return sumOf(entries.filter(needsRowIds), ({ file }) => file.record_count);
}

export function inheritRowIds(entries: Entry[], { first_row_id: first }: ManifestRef): Entry[] {
  if (typeof first !== 'bigint') return entries;
  let next = first;
  return entries.map((entry) => {
    if (!needsRowIds(entry)) return entry;
    const file = { ...entry.file, first_row_id: next };
    next += BigInt(file.record_count);
    return { ...entry, file };
  });
}

export function encodeManifest(
  entries: readonly Entry[],
  ref: Pick<ManifestRef, 'content' | 'sequence_number'>,
  spec: Spec,
  json: MetadataJson,
): Promise<Buffer> {
  const version = json['format-version'];
  const header = {
    schema: stringifyJson(currentSchema(json)),
    'schema-id': String(json['current-schema-id']),
    'partition-spec': stringifyJson(spec.fields.map((field) => field.json)),
    'partition-spec-id': String(spec.id),
    'format-version': String(version),
    content: ref.content === ManifestContent.data ? 'data' : 'deletes',
  };
  const records = entries.map(({ status, snapshotId, sequence, fileSequence, file }) => ({
    status,
    snapshot_id: snapshotId,
    sequence_number: status === Status.added && sequence === ref.sequence_number ? null : sequence,
    file_sequence_number: status === Status.added ? null : fileSequence,
    data_file: Object.assign(contentFile(file, encodePartition(file.partition, spec)), V1_BLOCK_SIZE),
  }));
  return writeAvro(manifestSchema(version, partitionSchema(spec)), header, records);
}
