import { VarveError } from '../../../common/errors.js';
import { dottedName, type TableName } from '../../format.js';
import { currentSchema, defaultSpec, type MetadataJson } from '../../iceberg/metadata/metadata.js';
import { FORMAT_VERSION } from '../../iceberg/write/new-table.js';
import type { Properties } from '../../table-properties.js';
import { isSuccess, jsonOf, refusal, type Reply } from '../access/http.js';
import type { TableStores } from '../access/table-stores.js';
import type { RestClient } from './rest-client.js';
import { readTableReply, type TableReply } from './table-reply.js';

const NO_STAGING = /\bstag(e|ing)/i;
const WANTS_LOCATION = /location/i;

/** One new table's requests. Catalogs differ in whether they stage a table, and in who chooses its location. */
export class TableCreation {
  private readonly levels: string[];
  private readonly fullName: string;

  constructor(
    private readonly client: RestClient,
    private readonly stores: TableStores,
    private readonly table: TableName,
    private readonly json: MetadataJson,
  ) {
    this.levels = table.namespace.split('.');
    this.fullName = dottedName(table);
  }

  /** Undefined if the catalog stages no tables, or if the name is taken. */
  async stage(location?: string): Promise<TableReply | undefined> {
    // Neither of AWS's endpoints stages, so they are not asked.
    if (/^https:\/\/(glue|s3tables)\.[\w-]+\.amazonaws\./.test(this.client.configured.uri ?? ''))
      return undefined;
    const reply = await this.send({ 'stage-create': true, location });
    if (isSuccess(reply)) return readTableReply(this.client.name, reply);
    const isUnstaged = [400, 406, 501].includes(reply.status) && NO_STAGING.test(reply.problem);
    if (isUnstaged || reply.status === 409) return undefined;
    throw refusal(this.client.name, `stage the table ${this.fullName}`, reply);
  }

  /** Makes the table at once, with no snapshot. False if another writer just has. */
  async createEmpty(): Promise<boolean> {
    const { client, levels, table } = this;
    const reply = await this.send({});
    if (isSuccess(reply)) return true;
    if (reply.status !== 409) throw refusal(client.name, `create the table ${this.fullName}`, reply);
    if ((await client.call({ path: ['namespaces', levels, 'tables', table.name] })).status !== 404)
      return false;
    throw new VarveError(
      'table_exists',
      `The name ${this.fullName} is taken by something that is no Iceberg table, such as a view. Choose another.`,
    );
  }

  private async send(options: { 'stage-create'?: true; location?: string }): Promise<Reply> {
    const { client, json, levels, table } = this;
    const properties = await this.ensureNamespace(levels);
    const post = (location: string | undefined): Promise<Reply> =>
      client.call({
        path: ['namespaces', levels, 'tables'],
        body: {
          name: table.name,
          schema: currentSchema(json),
          'partition-spec': defaultSpec(json),
          properties: { ...json.properties, [FORMAT_VERSION]: String(json[FORMAT_VERSION]) },
          'stage-create': options['stage-create'] ?? false,
          ...(location !== undefined && { location }),
        },
      });
    const reply = await post(options.location);
    if (options.location !== undefined || reply.status !== 400 || !WANTS_LOCATION.test(reply.problem))
      return reply;
    return post(this.stores.newLocation(table.namespace, properties.location, table.name));
  }

  /** Gives the namespace's properties. */
  private async ensureNamespace(levels: readonly string[]): Promise<Properties> {
    const { client } = this;
    const load = (): Promise<Reply> => client.call({ path: ['namespaces', levels] });
    const propertiesIn = (reply: Reply): Properties =>
      (isSuccess(reply) ? jsonOf<{ properties: Properties }>(client.name, reply.body).properties : {}) ?? {};
    const found = await load();
    // Any other answer may only mean that we are not allowed to look, and creating the table will tell.
    if (found.status !== 404) return propertiesIn(found);
    if (levels.length > 1) await this.ensureNamespace(levels.slice(0, -1));
    const made = await client.call({ path: ['namespaces'], body: { namespace: levels, properties: {} } });
    const reply = isSuccess(made) ? made : await load();
    if (isSuccess(reply)) return propertiesIn(reply);
    throw refusal(client.name, `create the namespace ${levels.join('.')}`, made);
  }
}
