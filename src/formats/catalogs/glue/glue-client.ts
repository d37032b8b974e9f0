import type * as Sdk from '@aws-sdk/client-glue';
import { backOff } from '../../../common/back-off.js';
import { lazy } from '../../../common/collections.js';
import { messageOf } from '../../../common/errors.js';
import type { S3Settings } from '../../../storage/create-store.js';
import { ambientRegion } from '../../../storage/s3/s3-client.js';
import { statusOf } from '../../../storage/s3/s3-requests.js';
import type { TableName } from '../../format.js';
import { isOn, type Properties } from '../../table-properties.js';
import { READ_TRIES, THROTTLED_TRIES } from '../access/catalog-client.js';
import { awsKeys, checkWebAddress, refuseCatalog } from '../access/catalog-settings.js';
import { NoAnswer, refusal, timeoutOf } from '../access/http.js';

export type GlueTable = Sdk.Table;

const THROTTLED = /^(Throttling|TooManyRequests|RequestLimitExceeded)/;
const UNANSWERED = /^(InternalService|OperationTimeout)/;
const DENIED = /AccessDenied|UnrecognizedClient|InvalidSignature|ExpiredToken|CredentialsProvider/;
const MISSING = 'EntityNotFoundException';
const TAKEN = 'AlreadyExistsException';
const OVERTAKEN = 'ConcurrentModificationException';

interface Call<T> {
  /** Completes "The catalog would not …". */
  readonly action: string;
  readonly send: (glue: Sdk.Glue) => Promise<T>;
  /** The names of the errors that are an answer, and give undefined. */
  readonly expected: readonly string[];
  /** Then a call with no answer is not repeated, and throws `NoAnswer`. */
  readonly isCommit?: true;
}

/** Glue's own API, with the properties that pyiceberg has for it. */
export class GlueClient {
  private readonly CatalogId: string | undefined;

  constructor(
    readonly name: string,
    private readonly properties: Properties,
    private readonly service: S3Settings = {},
  ) {
    this.CatalogId = properties['glue.id'];
    for (const key of ['glue.endpoint', 'uri'])
      if (properties[key] !== undefined) checkWebAddress(name, key, properties[key]);
  }

  /** Loaded on demand, since the SDK's client for Glue is large. */
  private readonly glue = lazy(async (): Promise<Sdk.Glue> => {
    const { properties, service } = this;
    const { Glue } = await import('@aws-sdk/client-glue');
    const region =
      properties['glue.region'] ?? properties['client.region'] ?? service.region ?? (await ambientRegion());
    const profile = properties['glue.profile-name'];
    return new Glue({
      region: region ?? refuseCatalog(this.name, 'needs "glue.region", or AWS_REGION'),
      endpoint: properties['glue.endpoint'] ?? properties.uri,
      profile,
      credentials:
        awsKeys(properties, 'glue') ??
        awsKeys(properties, 'client') ??
        (profile ? undefined : service.credentials),
      // The SDK's retries would hide that a commit may have been carried out.
      maxAttempts: 1,
      requestHandler: { requestTimeout: timeoutOf(properties), throwOnRequestTimeout: true },
    });
  });

  async table({ namespace, name }: TableName): Promise<GlueTable | undefined> {
    const reply = await this.call({
      action: `load the table ${namespace}.${name}`,
      send: (glue) => glue.getTable({ CatalogId: this.CatalogId, DatabaseName: namespace, Name: name }),
      expected: [MISSING],
    });
    return reply?.Table;
  }

  async database(Name: string): Promise<Sdk.Database | undefined> {
    const reply = await this.call({
      action: `load the database ${Name}`,
      send: (glue) => glue.getDatabase({ CatalogId: this.CatalogId, Name }),
      expected: [MISSING],
    });
    return reply?.Database;
  }

  async databases(): Promise<string[]> {
    const pages = await this.pages('list its databases', [], (glue, NextToken) =>
      glue.getDatabases({ CatalogId: this.CatalogId, NextToken }),
    );
    return pages.flatMap(({ DatabaseList = [] }) => DatabaseList.flatMap(({ Name }) => Name ?? []));
  }

  /** A database that has gone, or that may not be seen, is empty. */
  async tablesIn(DatabaseName: string): Promise<GlueTable[]> {
    const pages = await this.pages(
      `list ${DatabaseName}`,
      [MISSING, 'AccessDeniedException'],
      (glue, NextToken) => glue.getTables({ CatalogId: this.CatalogId, DatabaseName, NextToken }),
    );
    return pages.flatMap(({ TableList = [] }) => TableList);
  }

  /** Makes a missing database too. False if the name is taken. */
  async createTable(DatabaseName: string, TableInput: Sdk.TableInput): Promise<boolean> {
    const { CatalogId } = this;
    if (!(await this.database(DatabaseName))) {
      await this.call({
        action: `create the database ${DatabaseName}`,
        send: (glue) => glue.createDatabase({ CatalogId, DatabaseInput: { Name: DatabaseName } }),
        expected: [TAKEN],
      });
    }
    const reply = await this.call({
      action: `create the table ${DatabaseName}.${TableInput.Name}`,
      send: (glue) => glue.createTable({ CatalogId, DatabaseName, TableInput }),
      expected: [TAKEN, OVERTAKEN],
      isCommit: true,
    });
    return reply !== undefined;
  }

  /** False if the entry is no longer at the version that `base` has. */
  async updateTable(DatabaseName: string, base: GlueTable, TableInput: Sdk.TableInput): Promise<boolean> {
    const { VersionId } = base;
    if (VersionId === undefined)
      refuseCatalog(this.name, 'gives its tables no VersionId, so two commits could overwrite each other');
    // Glue caps the versions that it archives, and Iceberg keeps its own.
    const SkipArchive = isOn(this.properties, 'glue.skip-archive', { byDefault: true });
    const reply = await this.call({
      action: 'take the commit',
      send: (glue) =>
        glue.updateTable({ CatalogId: this.CatalogId, DatabaseName, TableInput, VersionId, SkipArchive }),
      expected: [OVERTAKEN, MISSING],
      isCommit: true,
    });
    return reply !== undefined;
  }

  private async pages<T extends { NextToken?: string }>(
    action: string,
    expected: readonly string[],
    send: (glue: Sdk.Glue, token: string | undefined) => Promise<T>,
  ): Promise<T[]> {
    const pages: T[] = [];
    do {
      const page = await this.call({ action, expected, send: (glue) => send(glue, pages.at(-1)?.NextToken) });
      if (!page) break;
      pages.push(page);
    } while (pages.at(-1)?.NextToken);
    return pages;
  }

  private async call<T>({ action, send, expected, isCommit }: Call<T>): Promise<T | undefined> {
    const glue = await this.glue();
    for (let tries = 1; ; tries++) {
      try {
        return await send(glue);
      } catch (error) {
        const { name } = error as Error;
        if (expected.includes(name)) return undefined;
        // Glue answers nearly everything with 400, and tells by the name.
        const status = THROTTLED.test(name) ? 429 : DENIED.test(name) ? 403 : (statusOf(error) ?? 0);
        const problem = `${name}: ${messageOf(error)}`;
        if (status < 300 || status >= 500 || UNANSWERED.test(name)) {
          if (isCommit || tries >= READ_TRIES) throw new NoAnswer(this.name, problem);
        } else if (status !== 429 || tries === THROTTLED_TRIES) {
          throw refusal(this.name, action, { status, problem });
        }
        await backOff(tries, { firstMs: 100 });
      }
    }
  }
}
