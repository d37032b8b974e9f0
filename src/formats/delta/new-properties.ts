import { distance } from 'fastest-levenshtein';
import { refuseRequest } from '../../common/errors.js';
import { sameName } from '../../common/schema.js';
import { isOn, type Properties } from '../table-properties.js';
import { mappingModeOf } from './layout.js';
import { CONSTRAINT_PREFIX, integerOf, parseByteSize, parseInterval, PROPERTY } from './settings.js';

export const FEATURE_PREFIX = 'delta.feature.';
export const MIN_READER_VERSION = 'delta.minReaderVersion';
export const MIN_WRITER_VERSION = 'delta.minWriterVersion';

interface Check {
  readonly expected: string;
  accepts(value: string): boolean;
}

const oneOf = (...values: string[]): Check => ({
  expected: `one of ${values.join(', ')}`,
  accepts: (value) => values.includes(value.toLowerCase()),
});
const between = (least: number, most = 2 ** 31 - 1): Check => ({
  expected: `a whole number from ${least} to ${most}`,
  accepts: (value) => /^-?\d+$/.test(value) && Number(value) >= least && Number(value) <= most,
});
const FLAG = oneOf('true', 'false');
const INTERVAL: Check = {
  expected: 'like "interval 7 days"',
  accepts: (value) => parseInterval(value) !== undefined,
};
const MANAGED: Check = { expected: 'left out, since the table manages it', accepts: () => false };
const FEATURE = oneOf('supported', 'enabled');

const CHECKS: ReadonlyMap<string, Check> = new Map([
  [PROPERTY.appendOnly, FLAG],
  [PROPERTY.changeFeed, FLAG],
  [PROPERTY.deletionVectors, FLAG],
  [PROPERTY.inCommitTimestamps, FLAG],
  [PROPERTY.logCleanup, FLAG],
  [PROPERTY.partitionColumnsInFiles, FLAG],
  [PROPERTY.rowTracking, FLAG],
  [PROPERTY.statsAsJson, FLAG],
  [PROPERTY.statsAsStruct, FLAG],
  [PROPERTY.typeWidening, FLAG],
  [PROPERTY.checkpointInterval, between(1)],
  [PROPERTY.indexedColumnCount, between(-1)],
  [PROPERTY.stringPrefixLength, between(0)],
  [MIN_READER_VERSION, between(1, 3)],
  [MIN_WRITER_VERSION, between(1, 7)],
  [PROPERTY.checkpointPolicy, oneOf('classic', 'v2')],
  [PROPERTY.mappingMode, oneOf('none', 'name', 'id')],
  [PROPERTY.codec, oneOf('zstd', 'snappy', 'gzip', 'uncompressed', 'none')],
  [PROPERTY.logRetention, INTERVAL],
  [PROPERTY.tombstoneRetention, INTERVAL],
  [
    PROPERTY.targetFileSize,
    { expected: 'like "128mb"', accepts: (value) => parseByteSize(value) !== undefined },
  ],
  [PROPERTY.statsColumns, { expected: 'a list of columns', accepts: () => true }],
  [PROPERTY.inCommitTimestampsSince, MANAGED],
  [PROPERTY.protectedBefore, MANAGED],
  [PROPERTY.rowTrackingSuspended, MANAGED],
]);

/** Checks the properties that a request sets, and spells Delta's own as other engines look them up. */
export function checkedProperties(given: Properties): Properties {
  return Object.fromEntries(
    Object.entries(given).map(([spelling, value]) => {
      const key = canonicalKey(spelling);
      const check = key.startsWith(FEATURE_PREFIX) ? FEATURE : CHECKS.get(key);
      if (check && !check.accepts(value))
        refuseRequest(
          `The table property ${key} is ${JSON.stringify(value)}, and must be ${check.expected}.`,
        );
      return [key, check && key !== PROPERTY.statsColumns ? value.toLowerCase() : value];
    }),
  );
}

export function isDeltaProperty(name: string): boolean {
  const lower = name.toLowerCase();
  const isPrefixed = lower.startsWith(CONSTRAINT_PREFIX) || lower.startsWith(FEATURE_PREFIX);
  return isPrefixed || [...CHECKS.keys()].some((known) => sameName(known, name));
}

function canonicalKey(key: string): string {
  const lower = key.toLowerCase();
  if (lower.startsWith(CONSTRAINT_PREFIX)) return lower;
  const known = [...CHECKS.keys()];
  const match = known.find((other) => sameName(other, key));
  if (match !== undefined) return match;
  const near = known.find((other) => key.length < 100 && distance(other.toLowerCase(), lower) <= 2);
  if (near === undefined) return key;
  refuseRequest(`${JSON.stringify(key)} is not a Delta table property. Did you mean "${near}"?`);
}

const FEATURE_SWITCHES: readonly (readonly [property: string, feature: string])[] = [
  [PROPERTY.changeFeed, 'changeDataFeed'],
  [PROPERTY.deletionVectors, 'deletionVectors'],
  [PROPERTY.inCommitTimestamps, 'inCommitTimestamp'],
  [PROPERTY.rowTracking, 'rowTracking'],
  [PROPERTY.typeWidening, 'typeWidening'],
];

/** Such a property goes into the protocol, and is not kept. */
export function setsProtocol(key: string): boolean {
  return key.startsWith(FEATURE_PREFIX) || key === MIN_READER_VERSION || key === MIN_WRITER_VERSION;
}

/** The features that these properties need. */
export function featuresFor(properties: Properties): string[] {
  const keys = Object.keys(properties);
  const features = [
    ...keys.filter((key) => key.startsWith(FEATURE_PREFIX)).map((key) => key.slice(FEATURE_PREFIX.length)),
    ...FEATURE_SWITCHES.filter(([property]) => isOn(properties, property)).map(([, feature]) => feature),
  ];
  if (keys.some((key) => key.startsWith(CONSTRAINT_PREFIX))) features.push('checkConstraints');
  if (mappingModeOf(properties) !== 'none' || integerOf(properties, MIN_READER_VERSION) === 2)
    features.push('columnMapping');
  if (properties[PROPERTY.checkpointPolicy] === 'v2') features.push('v2Checkpoint');
  if (features.includes('rowTracking') || features.includes('clustering')) features.push('domainMetadata');
  return features;
}
