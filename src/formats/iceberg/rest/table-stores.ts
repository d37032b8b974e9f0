import { LRUCache } from 'lru-cache';
import { createStore, type S3Settings } from '../../../storage/create-store.js';
import type { ObjectStore } from '../../../storage/object-store.js';
import { flagProperty, type Properties } from '../metadata/metadata.js';
import { type AwsKeys, awsKeys } from './catalog-settings.js';

const RENEW_BEFORE_EXPIRY_MS = 5 * 60_000;
const ASSUMED_LIFETIME_MS = 15 * 60_000;
const RENEW_AT_MOST_EVERY_MS = 1000;

interface Lease {
  readonly keys: AwsKeys;
  readonly renewAtMs: number;
}

/** Gives the table's storage properties anew, or undefined while the table does not exist yet. */
type Reload = () => Promise<Properties | undefined>;

function keysIn(properties: Properties): AwsKeys | undefined {
  return awsKeys(properties, 's3') ?? awsKeys(properties, 'client');
}

function leaseOf(keys: AwsKeys, properties: Properties): Lease {
  const now = Date.now();
  const assumed = keys.sessionToken ? now + ASSUMED_LIFETIME_MS : Infinity;
  const expiresAtMs = Number(properties['s3.session-token-expires-at-ms']) || assumed;
  const margin = Math.min(RENEW_BEFORE_EXPIRY_MS, (expiresAtMs - now) / 2);
  return { keys, renewAtMs: Math.max(expiresAtMs - margin, now + RENEW_AT_MOST_EVERY_MS) };
}

function endpointSettings(properties: Properties, service: S3Settings): S3Settings {
  const virtual = flagProperty(properties, 's3.force-virtual-addressing', false);
  const chosen = virtual || properties['s3.path-style-access'] !== undefined;
  return {
    endpoint: properties['s3.endpoint'] ?? service.endpoint,
    region: properties['s3.region'] ?? properties['client.region'] ?? service.region,
    pathStyle: chosen
      ? !virtual && flagProperty(properties, 's3.path-style-access', false)
      : service.pathStyle,
  };
}

/** A store whose keys are renewed from the catalog, since a job may outlast them. */
class LeasedStore {
  readonly store: ObjectStore;
  private renewing: Promise<void> | undefined;

  constructor(
    settings: S3Settings,
    public lease: Lease,
    private readonly reload: Reload,
  ) {
    // The SDK asks again whenever keys are close to expiry, which leaves the caching to this class.
    const credentials = async () => ({ ...(await this.keys()), expiration: new Date(Date.now() + 60_000) });
    this.store = createStore({ allowed: 'anywhere', s3: { ...settings, credentials } });
  }

  private async keys(): Promise<AwsKeys> {
    if (Date.now() >= this.lease.renewAtMs) {
      await (this.renewing ??= this.renew().finally(() => (this.renewing = undefined)));
    }
    return this.lease.keys;
  }

  /** When the catalog gives none, the old keys may still have minutes left. */
  private async renew(): Promise<void> {
    const properties = await this.reload().catch(() => undefined);
    const keys = properties && keysIn(properties);
    this.lease = keys ? leaseOf(keys, properties) : { ...this.lease, renewAtMs: Date.now() + 10_000 };
  }
}

/** The stores of one catalog's tables, kept so that their connections are. */
export class TableStores {
  private readonly plain = new LRUCache<string, ObjectStore>({ max: 20 });
  private readonly leased = new LRUCache<string, LeasedStore>({ max: 200 });

  /** `service` holds the service's own settings, for all that a catalog leaves open. */
  constructor(private readonly service: S3Settings) {}

  storeFor(tableKey: string, properties: Properties, reload: Reload): ObjectStore {
    const settings = endpointSettings(properties, this.service);
    const keys = keysIn(properties);
    if (!keys) {
      const key = JSON.stringify(settings);
      const store =
        this.plain.get(key) ?? createStore({ allowed: 'anywhere', s3: { ...this.service, ...settings } });
      this.plain.set(key, store);
      return store;
    }
    const key = JSON.stringify([tableKey, settings]);
    const lease = leaseOf(keys, properties);
    const leased = this.leased.get(key) ?? new LeasedStore(settings, lease, reload);
    leased.lease = lease;
    this.leased.set(key, leased);
    return leased.store;
  }
}
