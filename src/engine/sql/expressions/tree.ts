import { VarveError } from '../../../common/errors.js';
import { BOOLEAN, type DataType } from '../../../common/schema.js';
import type { Scalar } from '../../../common/values.js';

/** Counts months, or microseconds. Whole days differ in that they keep a date a date. */
export interface IntervalType {
  readonly kind: 'interval';
  readonly unit: 'month' | 'day' | 'microsecond';
}

/** Besides what a column can hold, an expression knows intervals and the type of a bare `NULL`. */
export type ValueType = DataType | IntervalType | { readonly kind: 'null' };

export const NULL_TYPE: ValueType = { kind: 'null' };

/** Operators, `CASE` and subscripts are calls too. `at` is the node's offset in the text. */
export type Node = { readonly at: number } & (
  | { readonly kind: 'literal'; readonly value: Scalar; readonly type: ValueType }
  | { readonly kind: 'name'; readonly parts: readonly string[] }
  | { readonly kind: 'call'; readonly name: string; readonly args: readonly Node[] }
  | { readonly kind: 'cast'; readonly operand: Node; readonly type: DataType; readonly orNull: boolean }
);

/** An expression as the user wrote it, and the option that holds it. */
export interface Origin {
  readonly text: string;
  readonly option: string;
}

const EXCERPT_LENGTH = 40;

export function invalidExpression({ text, option }: Origin, at: number, reason: string): VarveError {
  const excerpt = JSON.stringify(text.slice(at, at + EXCERPT_LENGTH));
  const place = at < text.length ? `at character ${at + 1}, near ${excerpt}` : 'at its end';
  return new VarveError('invalid_expression', `${option} is not valid ${place}: ${reason}`, {
    context: { option, position: at + 1 },
  });
}

/** The dotted parts of every name in the expression. */
export function namesIn(node: Node): (readonly string[])[] {
  if (node.kind === 'name') return [node.parts];
  if (node.kind === 'cast') return namesIn(node.operand);
  return node.kind === 'call' ? node.args.flatMap(namesIn) : [];
}

/** A condition over the known names alone, which is true only where the whole is, whatever the others hold. */
export function knownPart(node: Node, isKnown: (parts: readonly string[]) => boolean): Node {
  if (node.kind === 'call' && ['and', 'or'].includes(node.name))
    return { ...node, args: node.args.map((operand) => knownPart(operand, isKnown)) };
  return namesIn(node).every(isKnown) ? node : { at: node.at, kind: 'literal', value: false, type: BOOLEAN };
}
