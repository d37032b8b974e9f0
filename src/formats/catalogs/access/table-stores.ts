import { randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { remember } from '../../../common/collections.js';
import { must, refuseRequest } from '../../../common/errors.js';
import { createStore, type S3Settings } from '../../../storage/create-store.js';
import { canonicalLocation, isRemote, joinLocation } from '../../../storage/location.js';
import type { ObjectStore } from '../../../storage/object-store.js';
import { SafeFolder } from '../../../storage/safe-copies.js';
import { isOn, type Properties } from '../../table-properties.js';
import {
  type AwsKeys,
  awsKeys,
  type CatalogOptions,
  checkStorageProperties,
  encryptionIn,
  STATE_LOCATION,
  TABLES_LOCATION,
} from './catalog-settings.js';

const RENEW_BEFORE_EXPIRY_MS = 5 * 60_000;
const ASSUMED_LIFETIME_MS = 15 * 60_000;
const RENEW_AT_MOST_EVERY_MS = 1000;

/** How one table's files are reached. */
export interface TableAccess {
  /** Iceberg's `s3.*` and `client.*`. */
  readonly properties: Properties;
  /** Gives the properties anew, with fresh keys. */
  readonly renew?: () => Promise<Properties | undefined>;
  readonly sign?: S3Settings['sign'];
}

function keysIn(properties: Properties): AwsKeys | undefined {
  return awsKeys(properties, 's3') ?? awsKeys(properties, 'client');
}

function renewalTimeOf(properties: Properties): number {
  const now = Date.now();
  const assumed = keysIn(properties)?.sessionToken ? now + ASSUMED_LIFETIME_MS : Infinity;
  const expiresAtMs = Number(properties['s3.session-token-expires-at-ms']) || assumed;
  const margin = Math.min(RENEW_BEFORE_EXPIRY_MS, (expiresAtMs - now) / 2);
  return Math.max(expiresAtMs - margin, now + RENEW_AT_MOST_EVERY_MS);
}

/** A store that follows the catalog's latest word, and asks for new keys, since a job may outlast them. */
class LeasedStore {
  readonly store: ObjectStore;
  private renewAtMs = Infinity;
  private renewing: Promise<void> | undefined;

  constructor(
    settings: S3Settings,
    private access: TableAccess,
  ) {
    // The SDK asks again whenever keys are close to expiry, which leaves the caching to this class.
    const credentials = async () => ({ ...(await this.keys()), expiration: new Date(Date.now() + 60_000) });
    const { sign } = access;
    const s3: S3Settings = sign
      ? { ...settings, sign: (request) => (this.access.sign ?? sign)(request) }
      : { ...settings, credentials };
    this.store = createStore({ allowed: 'anywhere', s3 });
  }

  follow(access: TableAccess): void {
    this.access = access;
    this.renewAtMs = renewalTimeOf(access.properties);
  }

  private async keys(): Promise<AwsKeys> {
    if (Date.now() >= this.renewAtMs) {
      await (this.renewing ??= this.renew().finally(() => (this.renewing = undefined)));
    }
    return must(keysIn(this.access.properties));
  }

  /** When the catalog gives none, the old keys may still have minutes left. */
  private async renew(): Promise<void> {
    const properties = await this.access.renew?.().catch(() => undefined);
    if (properties && keysIn(properties)) this.follow({ ...this.access, properties });
    else this.renewAtMs = Date.now() + 10_000;
  }
}

/** Where one catalog's tables lie, and their stores, which are kept so that their connections are. */
export class TableStores {
  private readonly plain = new LRUCache<string, ObjectStore>({ max: 20 });
  private readonly leased = new LRUCache<string, LeasedStore>({ max: 200 });
  private readonly safeFolder: SafeFolder;

  constructor(
    private readonly catalog: string,
    private readonly configured: Properties,
    private readonly options: CatalogOptions,
  ) {
    checkStorageProperties(catalog, configured);
    const folder = canonicalLocation(
      configured[STATE_LOCATION] ?? joinLocation(options.warehouse, '_varve', 'tables'),
    );
    this.safeFolder = new SafeFolder(createStore({ allowed: [folder], s3: options.s3 }), folder);
  }

  storeFor(tableKey: string, access: TableAccess): ObjectStore {
    const settings = this.settingsIn(access.properties);
    if (!access.sign && !keysIn(access.properties)) {
      const s3 = { ...this.options.s3, ...settings };
      return remember(this.plain, JSON.stringify(settings), () => createStore({ allowed: 'anywhere', s3 }));
    }
    const key = JSON.stringify([tableKey, settings, access.sign !== undefined]);
    const leased = remember(this.leased, key, () => new LeasedStore(settings, access));
    leased.follow(access);
    return leased.store;
  }

  /** For Iceberg tables. Delta's cleaners leave `_varve` alone. */
  withSafeCopies(store: ObjectStore, tableProperties: Properties): ObjectStore {
    const hints = isOn(tableProperties, 'delta.enableChangeDataFeed');
    return this.safeFolder.protect(store, { hints });
  }

  /**
   * For a catalog that leaves the choice to its client. The name gets a random end: a table that was renamed or
   * dropped may still lie under the plain one, and a cleaner of either table would take the other's files.
   */
  newLocation(namespace: string, namespaceLocation: string | undefined, name: string): string {
    const { configured, options } = this;
    const roots = [configured[TABLES_LOCATION], configured.warehouse, options.warehouse];
    const root = roots.find((one, at) => one !== undefined && (at === 0 || isRemote(one)));
    const folder = namespaceLocation || (root && joinLocation(canonicalLocation(root), `${namespace}.db`));
    if (folder) return joinLocation(canonicalLocation(folder), `${name}-${randomBytes(4).toString('hex')}`);
    refuseRequest(
      `The catalog "${this.catalog}" needs a location for the new table ${namespace}.${name}. Give the namespace one, ` +
        `or set "${TABLES_LOCATION}" in VARVE_CATALOGS to a prefix such as s3://bucket/tables.`,
    );
  }

  /** The service's own settings fill in what the catalog leaves open. */
  private settingsIn(properties: Properties): S3Settings {
    const { s3: service = {} } = this.options;
    const virtual = isOn(properties, 's3.force-virtual-addressing');
    const chosen = virtual || properties['s3.path-style-access'] !== undefined;
    const regions = ['s3.region', 'client.region', 'glue.region', 'rest.signing-region'];
    return {
      endpoint: properties['s3.endpoint'] ?? service.endpoint,
      region: regions.map((name) => properties[name]).find(Boolean) ?? service.region,
      pathStyle: chosen ? !virtual && isOn(properties, 's3.path-style-access') : service.pathStyle,
      encryption: encryptionIn(this.catalog, properties) ?? service.encryption,
    };
  }
}
