// A change to a source table's schema shows in none of its rows, so a flow of changes has to notice it by itself.
//
// With each batch the flow stores a link for every field: which field of the source fed which field of the target,
// both by the identity that outlasts a rename. Before the next batch, the links are held against its schema:
//
//   link            source now         follows          otherwise
//   #2 city -> #2   #2 is "town"       renames #2       refuses, until the target has "town"
//   #3 fax  -> #3   no #3              drops #3         keeps #3, and refuses a later column named "fax"
//   #4 n    -> #4   #4 went to long    widens #4        takes the values that fit

import { must, VarveError } from '../../common/errors.js';
import { childrenOf, type Field, isPrimitive, sameName } from '../../common/schema.js';
import { typeName } from '../../common/type-names.js';
import { type PathEdit, pathAfter } from '../../formats/schema-edit.js';
import type { TableMetadata } from '../../formats/table.js';
import { isWidening } from '../commit/schema-plan.js';
import type { Alteration } from '../operations/alter/alteration.js';
import type { Flow } from '../requests/index.js';
import { Shaping } from '../sources/shaping/shaping.js';

export type FieldLink = {
  /** Null once the source has dropped it. */
  readonly source: string | null;
  readonly target: string;
  /** What the source's field was called, after shaping, and its type unless that is nested. */
  readonly name: string;
  readonly type?: string;
};

type Schema = Pick<TableMetadata, 'schema' | 'matching'>;

/** A source's commit that renamed or dropped fields by rewriting its files. */
export interface Rewrite {
  readonly before: Schema;
  readonly edits: readonly PathEdit[];
}

interface Located {
  readonly identity: string;
  readonly field: Field;
  readonly path: readonly string[];
}

/** The links to store with a commit that leaves the target as `target`. */
export function linksOf(
  flow: Flow,
  source: Schema,
  target: Schema,
  earlier: readonly FieldLink[],
): FieldLink[] {
  const targets = locate(target);
  const byPath = new Map(targets.map((located) => [pathKey(located.path), located]));
  const links = sourceFields(flow, source).flatMap(({ identity, field, path }) => {
    const fed = byPath.get(pathKey(path));
    const type = isPrimitive(field.type) ? typeName(field.type) : undefined;
    return fed ? [{ source: identity, target: fed.identity, name: must(path.at(-1)), type }] : [];
  });
  const unfed = new Set(targets.map(({ identity }) => identity));
  for (const link of links) unfed.delete(link.target);
  const existing = new Set(locate(source).map(({ identity }) => identity));
  const lost = earlier.filter(
    (link) => unfed.has(link.target) && (link.source === null || !existing.has(link.source)),
  );
  return [...links, ...lost.map((link) => ({ ...link, source: null }))];
}

/** The links across a commit that gave the source's fields other identities along with their names. */
export function linksAcross(
  links: readonly FieldLink[],
  { before, edits }: Rewrite,
  after: Schema,
): FieldLink[] {
  const identities = new Map(locate(after).map(({ path, identity }) => [pathKey(path), identity]));
  const successors = new Map<string | null, string | undefined>(
    locate(before).map(({ path, identity }) => [
      identity,
      identities.get(pathKey(pathAfter(edits, path) ?? [])),
    ]),
  );
  return links.map((link) => ({ ...link, source: successors.get(link.source) ?? null }));
}

/** What the target must become before it takes rows of this schema; undefined if nothing. Refuses where the flow may not. */
export function followSchema(
  flow: Flow,
  source: Schema,
  target: Schema,
  links: readonly FieldLink[],
): Alteration | undefined {
  const sources = new Map(sourceFields(flow, source).map((located) => [located.identity, located]));
  const existing = new Set(locate(source).map(({ identity }) => identity));
  const targets = new Map(locate(target).map((located) => [located.identity, located]));
  const linked = new Set(links.map((link) => link.target));
  const spare = new Set(
    [...targets.values()].filter(({ identity }) => !linked.has(identity)).map(({ path }) => pathKey(path)),
  );
  const pairs = links.flatMap((link) => {
    const to = targets.get(link.target);
    return to ? [{ link, to, from: link.source === null ? undefined : sources.get(link.source) }] : [];
  });

  const drop = pairs
    .filter(({ link }) => link.source === null || !existing.has(link.source))
    .map(({ to }) => to.path);
  const rename = pairs.flatMap(({ link, from, to }) => {
    const name = from?.path.at(-1) ?? link.name;
    const isMade = sameName(name, to.field.name) || spare.has(pathKey([...to.path.slice(0, -1), name]));
    return sameName(name, link.name) || isMade ? [] : [{ path: to.path, name }];
  });
  const widen = pairs.flatMap(({ link, from, to }) =>
    from && link.type !== typeName(from.field.type) && isWidening(to.field.type, from.field.type)
      ? [{ path: to.path, type: from.field.type }]
      : [],
  );
  if (flow.allow_schema_evolution && flow.allow_type_widening)
    return drop.length + rename.length + widen.length > 0 ? { drop, rename, widen } : undefined;

  const [renamed] = rename;
  if (renamed) refuse(renamed.path, `is now named ${JSON.stringify(renamed.name)}. Rename it in the target`);
  const present = new Set([...sources.values()].map(({ path }) => pathKey(path)));
  const reused = drop.find((path) => present.has(pathKey(path)));
  if (reused)
    refuse(
      reused,
      "is a new one, but the target still has an earlier one's values under that name. Drop or rename the target's",
    );
  return undefined;
}

function refuse(path: readonly string[], advice: string): never {
  throw new VarveError(
    'schema_mismatch',
    `The source's column ${JSON.stringify(path.join('.'))} ${advice} with an alter job, or give the flow ` +
      'allow_schema_evolution and allow_type_widening, so that it follows such changes.',
    { context: { column: path.join('.') } },
  );
}

/** Under the names that shaping gives them. A column that it derives anew is no longer the source's. */
function sourceFields(flow: Flow, source: Schema): Located[] {
  const shaping = new Shaping(flow.source);
  return locate(source).flatMap((located) => {
    const [column = '', ...rest] = located.path;
    const name = shaping.renamed(column);
    return shaping.isDerived(name) ? [] : [{ ...located, path: [name, ...rest] }];
  });
}

function locate({ schema, matching }: Schema, parent?: Located): Located[] {
  return schema.flatMap((field) => {
    const own =
      matching === 'id' && field.id !== undefined
        ? `#${field.id}`
        : (field.physicalName ?? field.name).toLowerCase();
    const located = {
      field,
      identity: parent ? `${parent.identity}/${own}` : own,
      path: [...(parent?.path ?? []), field.name],
    };
    return [located, ...locate({ schema: childrenOf(field.type), matching }, located)];
  });
}

function pathKey(path: readonly string[]): string {
  return JSON.stringify(path).toLowerCase();
}
