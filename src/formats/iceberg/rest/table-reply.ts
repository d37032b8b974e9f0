import { jsonMembers } from '../metadata/json-spans.js';
import type { Properties } from '../metadata/metadata.js';
import { NoAnswer, type Reply } from './http.js';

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
}

export function readTableReply(catalog: string, { body }: Reply): TableReply {
  try {
    const members = jsonMembers(body);
    const member = (name: string): unknown => JSON.parse(members.get(name)?.toString() ?? 'null');
    const metadata = members.get('metadata');
    const config = (member('config') ?? {}) as Properties;
    const credentials = (member('storage-credentials') ?? []) as StorageCredential[];
    if (metadata) return { metadata, config, credentials };
  } catch {
    // The parser's message would quote the reply, and with it vended keys.
  }
  throw new NoAnswer(catalog, 'its reply holds no table metadata');
}

/** The table's own settings, with the credentials of the longest prefix that covers it. */
export function storageProperties({ config, credentials }: TableReply, root: string): Properties {
  const [vended] = credentials
    .filter(({ prefix }) => `${root}/`.startsWith(prefix.replace(/^s3[an]:/, 's3:')))
    .sort((left, right) => right.prefix.length - left.prefix.length);
  return { ...config, ...vended?.config };
}
