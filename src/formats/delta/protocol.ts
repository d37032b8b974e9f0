import { VarveError } from '../../common/errors.js';
import type { Protocol } from './actions.js';

/** Features from before protocols listed them, with the writer version that implies each. */
const LEGACY_FEATURES: ReadonlyMap<string, number> = new Map([
  ['appendOnly', 2],
  ['invariants', 2],
  ['checkConstraints', 3],
  ['changeDataFeed', 4],
  ['generatedColumns', 4],
  ['columnMapping', 5],
  ['identityColumns', 6],
]);

// A type's feature only permits the type. A column of one that Varve lacks is refused when the schema is parsed.
const TYPE_FEATURES = [
  'variantType',
  'variantType-preview',
  'variantShredding',
  'variantShredding-preview',
  'geospatial',
  'geospatial-preview',
  'timestampNanos',
];

const READER_FEATURES: ReadonlySet<string> = new Set([
  'columnMapping',
  'deletionVectors',
  'timestampNtz',
  'typeWidening',
  'typeWidening-preview',
  'v2Checkpoint',
  'vacuumProtocolCheck',
  ...TYPE_FEATURES,
]);

// Collations and Iceberg compatibility are refused only where the metadata turns them on.
const WRITER_FEATURES: ReadonlySet<string> = new Set([
  ...LEGACY_FEATURES.keys(),
  ...READER_FEATURES,
  'allowColumnDefaults',
  'checkpointProtection',
  'clustering',
  'collations',
  'collations-preview',
  'columnMappingUsageTracking',
  'domainMetadata',
  'icebergCompatV1',
  'icebergCompatV2',
  'icebergCompatV3',
  'inCommitTimestamp',
  'materializePartitionColumns',
  'rowTracking',
]);

/** By the Delta Lake release that first reads each feature. */
const LOCKED_OUT: Readonly<Record<string, string>> = {
  columnMapping: 'Delta Lake before 1.2 and older delta-rs',
  deletionVectors: 'Delta Lake before 2.3 and older delta-rs',
  timestampNtz: 'Delta Lake before 2.4',
  typeWidening: 'Delta Lake before 4.0 and delta-rs',
  variantType: 'Delta Lake before 4.0 and older delta-rs',
};

const CATALOG_MANAGED = /^(catalogManaged|catalogOwned|coordinatedCommits|managedCommits?)(-preview)?$/;
const LISTING_READER = 3;
const LISTING_WRITER = 7;

export const BASE_PROTOCOL: Protocol = { minReaderVersion: 1, minWriterVersion: 2 };

export function unsupportedFeature(feature: string, message: string): VarveError {
  return new VarveError('unsupported_feature', message, { context: { feature } });
}

/** The features that a protocol lists, or implies by its versions. */
export function featuresOf(protocol: Protocol): ReadonlySet<string> {
  const { minReaderVersion, minWriterVersion, readerFeatures, writerFeatures } = protocol;
  const implied = [...LEGACY_FEATURES].filter(
    ([, since]) => minWriterVersion < LISTING_WRITER && since <= minWriterVersion,
  );
  return new Set([
    ...implied.map(([name]) => name),
    ...(minReaderVersion === 2 ? ['columnMapping'] : []),
    ...(writerFeatures ?? []),
    ...(readerFeatures ?? []),
  ]);
}

/** The feature by which a catalog, and not the log folder, says what the table's latest commits are. */
export function catalogFeatureOf(protocol: Protocol): string | undefined {
  return [...featuresOf(protocol)].find((name) => CATALOG_MANAGED.test(name));
}

export function requireReadable(protocol: Protocol): void {
  requireVersion('reader', protocol.minReaderVersion, LISTING_READER);
  const listed = protocol.readerFeatures?.filter((name) => !CATALOG_MANAGED.test(name));
  requireKnown(listed, READER_FEATURES, 'read');
}

export function requireWritable(protocol: Protocol): void {
  const managed = catalogFeatureOf(protocol);
  if (managed !== undefined) {
    throw unsupportedFeature(
      managed,
      `Varve reads a table with the Delta feature ${managed}, but does not commit through its catalog. ` +
        'Write to an external table, or use another engine.',
    );
  }
  requireVersion('writer', protocol.minWriterVersion, LISTING_WRITER);
  requireKnown(protocol.writerFeatures, WRITER_FEATURES, 'write');
}

function requireVersion(role: string, needed: number, known: number): void {
  if (needed <= known) return;
  throw unsupportedFeature(
    `${role} version ${needed}`,
    `The table needs Delta ${role} version ${needed}, and Varve knows versions up to ${known}. Use another engine.`,
  );
}

function requireKnown(listed: Protocol['readerFeatures'], known: ReadonlySet<string>, verb: string): void {
  const unknown = (listed ?? []).filter((name) => !known.has(name)).join(', ');
  if (unknown === '') return;
  throw unsupportedFeature(
    unknown,
    `Varve cannot ${verb} a table with the Delta feature ${unknown}. Drop the feature, or use another engine.`,
  );
}

/** The lowest protocol with these features too, so that as few other engines as possible are locked out. */
export function withFeatures(protocol: Protocol, wanted: Iterable<string>): Protocol {
  const present = featuresOf(protocol);
  const all = [...new Set([...present, ...wanted])];
  if (all.length === present.size) return protocol;

  const writer = Math.max(
    protocol.minWriterVersion,
    ...all.map((name) => LEGACY_FEATURES.get(name) ?? LISTING_WRITER),
  );
  const readerFeatures = all.filter((name) => READER_FEATURES.has(name));
  const reader = Math.max(
    protocol.minReaderVersion,
    ...readerFeatures.map((name) => (name === 'columnMapping' ? 2 : LISTING_READER)),
  );
  return {
    minReaderVersion: reader,
    minWriterVersion: writer,
    ...(reader === LISTING_READER && { readerFeatures }),
    ...(writer === LISTING_WRITER && { writerFeatures: all }),
  };
}

export function refuseUpgrade(current: Protocol, wanted: readonly string[]): never {
  const added = wanted.filter((name) => !featuresOf(current).has(name));
  const forReaders = added.filter((name) => READER_FEATURES.has(name));
  const feature = added.join(', ');
  const versions = ({ minReaderVersion, minWriterVersion }: Protocol): string =>
    `reader ${minReaderVersion} and writer ${minWriterVersion}`;
  const lockedOut =
    forReaders.length > 0
      ? `Readers and writers without it, such as ${forReaders.map((name) => LOCKED_OUT[name] ?? 'older Spark and delta-rs').join(' or ')}, would be locked out`
      : 'All readers go on, but writers without it would be locked out';
  const instead = /columnMapping|typeWidening/.test(feature)
    ? ', or "rewrite": true to rename, drop or widen by rewriting the files'
    : '';
  throw new VarveError(
    'settings_conflict',
    `This needs the Delta feature ${feature}, which takes the table's protocol from ${versions(current)} to ` +
      `${versions(withFeatures(current, added))}. ${lockedOut}. Send "allow_protocol_upgrade": true${instead}.`,
    { context: { feature } },
  );
}
