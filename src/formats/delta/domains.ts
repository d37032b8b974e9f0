import type { JsonValue } from '../../common/json.js';
import type { Field } from '../../common/schema.js';
import { damagedLog, type DomainMetadata } from './actions.js';
import type { Header } from './log-state.js';
import { parseObject } from './embedded-json.js';
import { physicalNameOf } from './schema.js';

export const CLUSTERING_DOMAIN = 'delta.clustering';
const ROW_TRACKING_DOMAIN = 'delta.rowTracking';

function settingOf({ domains }: Header, domain: string, name: string): JsonValue | undefined {
  return parseObject(domains.get(domain)?.configuration)[name];
}

/** Each clustering column as the fields from the top level down. */
export function clusteringColumns(header: Header, schema: readonly Field[]): Field[][] {
  const listed = settingOf(header, CLUSTERING_DOMAIN, 'clusteringColumns');
  // Spark writes each column as a list of names, and the protocol's example as one name.
  const paths = (Array.isArray(listed) ? (listed as unknown[]) : []).map((names) => [names].flat());
  return paths.flatMap((names) => {
    const path: Field[] = [];
    for (const name of names) {
      const above = path.at(-1)?.type;
      const members = above ? (above.kind === 'struct' ? above.fields : []) : schema;
      const member = members.find((candidate) => physicalNameOf(candidate) === name);
      if (!member) return [];
      path.push(member);
    }
    return [path];
  });
}

/** The highest row id handed out; -1 before the first. */
export function rowIdHighWaterMark(header: Header): number {
  if (!header.domains.has(ROW_TRACKING_DOMAIN)) return -1;
  const mark = settingOf(header, ROW_TRACKING_DOMAIN, 'rowIdHighWaterMark');
  if (typeof mark === 'number') return mark;
  throw damagedLog(`${ROW_TRACKING_DOMAIN} has no usable high-water mark`);
}

export function rowTrackingDomain(highWaterMark: number): DomainMetadata {
  return {
    domain: ROW_TRACKING_DOMAIN,
    configuration: JSON.stringify({ rowIdHighWaterMark: highWaterMark }),
    removed: false,
  };
}
