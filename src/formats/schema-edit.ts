import { VarveError } from '../common/errors.js';
import { childrenOf, type Field, formerNameOf, isPrimitive } from '../common/schema.js';
import { typeName } from '../common/type-names.js';

/** What a `MetadataEdit`'s schema does to one field. Paths are names from the top-level column down. */
export type FieldEdit =
  | { readonly kind: 'add'; readonly path: readonly string[] }
  | { readonly kind: 'drop' | 'widen'; readonly former: Field; readonly formerPath: readonly string[] }
  | {
      readonly kind: 'rename';
      readonly former: Field;
      readonly formerPath: readonly string[];
      readonly path: readonly string[];
    };

/** As much of a `FieldEdit` as says where its field goes. */
export type PathEdit =
  | { readonly kind: 'add' }
  | { readonly kind: 'drop' | 'widen'; readonly formerPath: readonly string[] }
  | { readonly kind: 'rename'; readonly formerPath: readonly string[]; readonly path: readonly string[] };

export function fieldEdits(
  former: readonly Field[],
  edited: readonly Field[],
  above: Record<'formerPath' | 'path', readonly string[]> = { formerPath: [], path: [] },
): FieldEdit[] {
  const added = edited.filter(({ formerName }) => formerName === null);
  return [
    ...former.flatMap((old): FieldEdit[] => {
      const formerPath = [...above.formerPath, old.name];
      const next = edited.find((candidate) => formerNameOf(candidate) === old.name);
      if (!next) return [{ kind: 'drop', former: old, formerPath }];
      const path = [...above.path, next.name];
      const isWidened = isPrimitive(old.type) && typeName(old.type) !== typeName(next.type) && !old.unstored;
      return [
        ...(next.name === old.name ? [] : [{ kind: 'rename', former: old, formerPath, path } as const]),
        ...(isWidened ? [{ kind: 'widen', former: old, formerPath } as const] : []),
        ...fieldEdits(childrenOf(old.type), childrenOf(next.type), { formerPath, path }),
      ];
    }),
    ...added.map(({ name }) => ({ kind: 'add', path: [...above.path, name] }) as const),
  ];
}

/** Where a field that was at this path is after the edits; undefined if it, or one above it, is dropped. */
export function pathAfter(edits: readonly PathEdit[], formerPath: readonly string[]): string[] | undefined {
  const path = [...formerPath];
  for (const edit of edits) {
    if (edit.kind === 'add' || !startsWith(formerPath, edit.formerPath)) continue;
    if (edit.kind === 'drop') return undefined;
    if (edit.kind === 'rename') path.splice(0, edit.path.length, ...edit.path);
  }
  return path;
}

function startsWith(path: readonly string[], start: readonly string[]): boolean {
  return start.every((name, depth) => name.toLowerCase() === path[depth]?.toLowerCase());
}

/** `use` completes "it …". */
export function refuseEdit(verb: 'drop' | 'rename', path: readonly string[], use: string): never {
  const column = path.join('.');
  throw new VarveError('settings_conflict', `Varve can't ${verb} ${JSON.stringify(column)}: it ${use}.`, {
    context: { column },
  });
}
