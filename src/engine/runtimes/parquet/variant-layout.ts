// Edits of a footer that let DuckDB read and write a variant's bytes without taking them for its own VARIANT.
// No page changes, because a REQUIRED node adds no definition level.

import { must, VarveError } from '../../../common/errors.js';
import type { Field } from '../../../common/schema.js';
import { type FileMetaData, Repetition, type SchemaElement } from './metadata.js';
import { leavesOf } from './statistics.js';
import { flattened, type Node, schemaTree, variantLeaf } from './stored-schema.js';

const VARIANT = { VARIANT: { specification_version: 1 } };

/**
 * For reading. A plain variant becomes a struct of its two parts. A shredded one is left to DuckDB to put together,
 * as the one member of a struct that is null only where the value is SQL's null.
 */
export function exposeVariants(metadata: FileMetaData): void {
  const exposed = (node: Node): SchemaElement[] => {
    const { element, children } = node;
    const variant = variantLeaf(children);
    if (!variant) return [element, ...children.flatMap(exposed)];
    const plain = { ...element, logicalType: undefined };
    if (variant.encoding !== 'shredded') return [plain, ...children.flatMap(flattened)];
    requireDistinctMembers(node, node.name);
    const whole = {
      name: 'whole',
      repetition_type: Repetition.required,
      num_children: children.length,
      logicalType: VARIANT,
    };
    return [{ ...plain, num_children: 1 }, whole, ...children.flatMap(flattened)];
  };
  const root = schemaTree(metadata.schema);
  metadata.schema = [root.element, ...root.children.flatMap(exposed)];
}

/** DuckDB would rename such members without a word. */
function requireDistinctMembers({ children }: Node, column: string): void {
  const names = new Set(children.map(({ name }) => name.toLowerCase()));
  if (names.size < children.length || names.has('')) {
    throw new VarveError(
      'unsupported_feature',
      `The variant ${JSON.stringify(column)} is shredded into members whose names are empty or differ only in case, ` +
        "which Varve can't read. Rewrite the table with shredding off.",
      { context: { column } },
    );
  }
  for (const child of children) requireDistinctMembers(child, column);
}

/**
 * After writing. Each column that holds variants was written twice: in its place with their metadata, and after all
 * the `fields` with their values. The two leaves become one group, and the rest of the second copy goes unreferenced.
 */
export function joinVariants(metadata: FileMetaData, fields: readonly Field[]): void {
  const leaves = leavesOf(fields);
  const twice = new Set(leaves.flatMap(({ path, type }) => (type.kind === 'variant' ? must(path[0]) : [])));
  let copy = leaves.length;
  const valueLeaves = leaves.map(({ path, type }) => {
    const place = twice.has(must(path[0])) ? copy++ : undefined;
    return type.kind === 'variant' ? place : undefined;
  });

  const root = schemaTree(metadata.schema);
  let leaf = 0;
  const elements = root.children
    .slice(0, fields.length)
    .flatMap(flattened)
    .flatMap((element): SchemaElement | SchemaElement[] => {
      if (element.type === undefined || valueLeaves[leaf++] === undefined) return element;
      const { type, name, repetition_type, field_id } = element;
      const parts = ['metadata', 'value'].map((part) => ({
        type,
        name: part,
        repetition_type: Repetition.required,
      }));
      return [{ name, repetition_type, field_id, num_children: 2, logicalType: VARIANT }, ...parts];
    });
  metadata.schema = [{ ...root.element, num_children: fields.length }, ...elements];
  metadata.column_orders &&= valueLeaves
    .flatMap((value, at) => (value === undefined ? [at] : [at, value]))
    .map((at) => must(metadata.column_orders?.[at]));
  for (const group of metadata.row_groups) {
    const { columns } = group;
    group.columns = valueLeaves.flatMap((value, at) => {
      const own = must(columns[at]);
      if (value === undefined) return own;
      const path = own.meta_data.path_in_schema ?? [];
      return [own, must(columns[value])].map((chunk, part) => ({
        ...chunk,
        meta_data: { ...chunk.meta_data, path_in_schema: [...path, part ? 'value' : 'metadata'] },
      }));
    });
  }
}
