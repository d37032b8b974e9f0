import { sumOf } from '../../../common/collections.js';
import { messageOf, VarveError } from '../../../common/errors.js';
import { parseJson, stringifyJson } from '../../../common/json.js';
import { requireShape } from '../../../common/json-shape.js';
import type { Properties } from '../../table-properties.js';
import { corrupt, unsupported } from '../errors.js';
import { jsonMembers, splitJson } from './json-spans.js';
import { METADATA, SNAPSHOT } from './metadata-shapes.js';
import {
  currentSnapshotId,
  type LogEntry,
  MAIN,
  type Metadata,
  type MetadataJson,
  type SnapshotRecord,
  type SpecJson,
} from './metadata.js';

export const FIRST_PARTITION_FIELD_ID = 1000;

interface SnapshotJson {
  readonly 'snapshot-id'?: string;
  readonly 'parent-snapshot-id'?: string | null;
  readonly 'sequence-number'?: number | null;
  readonly 'timestamp-ms'?: number;
  readonly 'schema-id'?: number | null;
  readonly 'manifest-list'?: string | null;
  readonly manifests?: string[];
  readonly summary?: Properties | null;
  readonly 'key-id'?: string | null;
}

// Inside a string these quotes would be escaped, so only real members match.
const ID_MEMBER = /("(?:parent-)?snapshot-id"\s*:\s*)(-?\d+)/g;

function expect(holds: unknown, problem: string): asserts holds {
  if (!holds) throw new SyntaxError(problem);
}

function parseKeepingIds(text: string): { json: SnapshotJson; id: string; timestampMs: number } {
  const json = JSON.parse(text.replace(ID_MEMBER, '$1"$2"')) as SnapshotJson;
  const { 'snapshot-id': id, 'timestamp-ms': timestampMs } = json;
  expect(typeof id === 'string' && /^-?\d+$/.test(id), 'a snapshot has no id');
  expect(typeof timestampMs === 'number' && Number.isInteger(timestampMs), `snapshot ${id} has no time`);
  return { json, id, timestampMs };
}

export function parseSnapshot(text: string): SnapshotRecord {
  const { json, id, timestampMs } = parseKeepingIds(text);
  requireShape(SNAPSHOT, json, 'snapshot');
  const manifests = json['manifest-list'] ?? json.manifests;
  expect(typeof manifests === 'string' || Array.isArray(manifests), `snapshot ${id} has no manifests`);
  const parentId = json['parent-snapshot-id'] ?? undefined;
  return {
    text,
    id,
    parentId: parentId === '-1' ? undefined : parentId,
    sequence: json['sequence-number'] ?? 0,
    timestampMs,
    schemaId: json['schema-id'] ?? undefined,
    summary: json.summary ?? {},
    manifests,
    encrypted: typeof json['key-id'] === 'string',
  };
}

export function parseLogEntry(text: string): LogEntry {
  const { id, timestampMs } = parseKeepingIds(text);
  return { text, id, timestampMs };
}

function parseList<T extends { readonly text: string }>(
  json: Buffer | undefined,
  parse: (text: string) => T,
  known: readonly T[] = [],
): T[] {
  return (json ? splitJson(json) : []).map((item, at) => {
    const text = item.toString().trim();
    const same = known[at];
    return same?.text === text ? same : parse(text);
  });
}

function withFieldIds(spec: SpecJson): SpecJson {
  const fields = spec.fields.map((field, at) => ({
    ...field,
    'field-id': field['field-id'] ?? FIRST_PARTITION_FIELD_ID + at,
  }));
  return { ...spec, fields };
}

/** Fills in what version 1, or a sparing writer, leaves out. */
function normalize(json: Partial<MetadataJson>): MetadataJson {
  const version = json['format-version'];
  expect(typeof version === 'number', 'it has no format-version');
  if (![1, 2, 3].includes(version)) {
    throw unsupported(`format version ${version}`, 'It reads and writes versions 1 to 3.');
  }
  const onlySchema = json.schema && { ...json.schema, 'schema-id': json.schema['schema-id'] ?? 0 };
  const specs = json['partition-specs'] ?? [{ 'spec-id': 0, fields: json['partition-spec'] ?? [] }];
  const head = json['current-snapshot-id'] ?? -1;
  const whole = {
    ...json,
    schemas: json.schemas ?? (onlySchema ? [onlySchema] : []),
    'current-schema-id': json['current-schema-id'] ?? onlySchema?.['schema-id'],
    'partition-specs': specs.map(withFieldIds),
    'default-spec-id': json['default-spec-id'] ?? 0,
    properties: json.properties ?? {},
    refs: {
      ...json.refs,
      ...(head !== -1 && { [MAIN]: { ...json.refs?.[MAIN], 'snapshot-id': head, type: 'branch' } }),
    },
    'metadata-log': json['metadata-log'] ?? [],
  } as MetadataJson;
  expect(typeof whole.location === 'string', 'it has no location');
  expect(
    whole.schemas.every((schema) => Array.isArray(schema.fields)) &&
      whole.schemas.some((schema) => schema['schema-id'] === whole['current-schema-id']),
    'its current schema is missing',
  );
  expect(
    specs.some((spec) => spec['spec-id'] === whole['default-spec-id']),
    'its default partition spec is missing',
  );
  requireShape(METADATA, whole, 'metadata');
  return whole;
}

/** `earlier` is any earlier state of the table: snapshots that it shares are not parsed again. */
export function parseMetadata(bytes: Buffer, location: string, earlier?: Metadata): Metadata {
  try {
    const members = jsonMembers(bytes);
    const rest = [...members]
      .filter(([name]) => name !== 'snapshots' && name !== 'snapshot-log')
      .map(([name, value]) => [name, parseJson(value.toString())] as const);
    const json = normalize(Object.fromEntries(rest));
    const snapshots = parseList(members.get('snapshots'), parseSnapshot, earlier?.snapshots);
    const head = currentSnapshotId(json);
    expect(head === undefined || snapshots.some(({ id }) => id === head), 'its current snapshot is missing');
    const snapshotLog = parseList(members.get('snapshot-log'), parseLogEntry, earlier?.snapshotLog);
    return { json, snapshots, snapshotLog };
  } catch (error) {
    throw error instanceof VarveError ? error : corrupt(location, messageOf(error), error);
  }
}

type Item = Pick<SnapshotRecord, 'text'>;

/** By its first item: each long list as it was last serialized. A commit mostly just adds to it. */
const serialized = new WeakMap<Item, { readonly items: readonly Item[]; readonly bytes: Buffer }>();

function serializeItems(items: readonly Item[]): Buffer[] {
  const last = items[0] && serialized.get(items[0]);
  const known = last?.items.every((item, at) => item === items[at]) ? last : undefined;
  const rest = items.slice(known?.items.length).map(({ text }, at) => (known || at > 0 ? `,${text}` : text));
  return [...(known ? [known.bytes] : []), Buffer.from(rest.join(''))];
}

export function serializeMetadata({ json, snapshots, snapshotLog }: Metadata): Buffer {
  const pieces: Buffer[] = [Buffer.from(stringifyJson(json).slice(0, -1))];
  const length = (): number => sumOf(pieces, (piece) => piece.length);
  const lists = Object.entries({ snapshots, 'snapshot-log': snapshotLog }).map(([name, items]) => {
    pieces.push(Buffer.from(`,"${name}":[`));
    const start = length();
    pieces.push(...serializeItems(items), Buffer.from(']'));
    return { items, start, end: length() - 1 };
  });
  const bytes = Buffer.concat([...pieces, Buffer.from('}')]);
  for (const { items, start, end } of lists)
    if (items[0]) serialized.set(items[0], { items, bytes: bytes.subarray(start, end) });
  return bytes;
}
