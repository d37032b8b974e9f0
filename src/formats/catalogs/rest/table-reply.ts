import { jsonMembers } from '../../iceberg/metadata/json-spans.js';
import type { Properties } from '../../table-properties.js';
import { isSuccess, jsonOf, NoAnswer, type Reply } from '../access/http.js';

interface StorageCredential {
  readonly prefix: string;
  readonly config: Properties;
}

/** The answer to loading, staging or committing to a table. */
export interface TableReply {
  /** Not yet parsed. */
  readonly metadata: Buffer;
  readonly config: Properties;
  readonly credentials: readonly StorageCredential[];
  /** What each request to the catalog's signer must carry. */
  readonly signing: {
    readonly properties?: Properties;
    readonly headers?: Readonly<Record<string, readonly string[]>>;
  };
}

type Vended = Pick<TableReply, 'config' | 'credentials'>;

export function readTableReply(catalog: string, { body }: Reply): TableReply {
  try {
    const members = jsonMembers(body);
    const member = (name: string): unknown => JSON.parse(members.get(name)?.toString() ?? 'null');
    const metadata = members.get('metadata');
    const config = (member('config') ?? {}) as Properties;
    const credentials = (member('storage-credentials') ?? []) as StorageCredential[];
    const signing = (member('remote-signing-config') ?? {}) as TableReply['signing'];
    if (metadata) return { metadata, config, credentials, signing };
  } catch {
    // The parser's message would quote the reply, and with it vended keys.
  }
  throw new NoAnswer(catalog, 'its reply holds no table metadata');
}

/** Undefined where the catalog gives none. */
export function readCredentialsReply(catalog: string, reply: Reply): Vended | undefined {
  if (!isSuccess(reply)) return undefined;
  const credentials = jsonOf<Record<string, StorageCredential[]>>(catalog, reply.body)['storage-credentials'];
  return credentials?.length ? { config: {}, credentials } : undefined;
}

/** The table's own settings, with the credentials of the longest prefix that covers it. */
export function storageProperties({ config, credentials }: Vended, root: string): Properties {
  const [vended] = credentials
    .filter(({ prefix }) => `${root}/`.startsWith(prefix.replace(/^s3[an]:/, 's3:')))
    .sort((left, right) => right.prefix.length - left.prefix.length);
  return { ...config, ...vended?.config };
}
