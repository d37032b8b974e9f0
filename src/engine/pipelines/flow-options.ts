import { Shaping } from '../sources/shaping/shaping.js';
import { namesTarget } from '../sql/expressions/index.js';
import type { MergeKind } from '../operations/merge/spec/merge-spec.js';
import type { Flow, MergeOptions, Pipeline } from '../requests/index.js';

export type FlowKind = MergeKind | 'append';

export function keysOf({ business_keys, source }: Flow): readonly string[] | undefined {
  const shaping = new Shaping(source);
  return business_keys ?? source.changelog?.identifier_columns?.map((name) => shaping.renamed(name));
}

/** The source's columns that the flow's keys are made from. A key that names none is left for the reader to refuse. */
export function sourceKeysOf(
  flow: Flow,
  columns: readonly { readonly name: string }[],
): string[] | undefined {
  const shaping = new Shaping(flow.source);
  const keys = keysOf(flow)?.flatMap((key) => {
    const inputs = columns.map(({ name }) => name).filter((name) => shaping.feeds(name, [key]));
    return inputs.length > 0 || shaping.isDerived(key) ? inputs : [key];
  });
  return keys && [...new Set(keys)];
}

function readsChanges({ source }: Flow): boolean {
  return source.changelog !== undefined || source.stream?.mode === 'read_change_feed';
}

/** How a flow writes, as far as its declaration tells. */
export function declaredKind(flow: Flow): FlowKind {
  if (readsChanges(flow)) return 'apply';
  return keysOf(flow) || flow.change_tracking_mode ? 'upsert' : 'append';
}

export function deletesByTarget({ delete_when }: Flow): boolean {
  return delete_when !== undefined && namesTarget(delete_when, 'delete_when');
}

/** Whether each file or commit must see the target as the one before it left it. */
export function goesOneByOne(flow: Flow): boolean {
  const marksRows = flow.on_delete_set && flow.change_tracking_mode !== 'track_history' && !flow.sequence_by;
  return flow.delete_missing === true || Boolean(marksRows) || deletesByTarget(flow);
}

/** A flow as the options of a job. */
export function mergeOptionsOf({ target, create = {}, engine }: Pipeline, flow: Flow): MergeOptions {
  const { name, source, once, ...options } = flow;
  const { schema, ...createOptions } = create;
  return {
    engine,
    // How many commits or files share a batch is chance, so a key's repeat in one is no error. A net changelog has none.
    deduplicate: source.changelog === undefined,
    ...options,
    business_keys: keysOf(flow),
    target,
    create: createOptions,
  };
}
