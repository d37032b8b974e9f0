import { childrenOf, type Field } from '../../common/schema.js';
import type { Dialect, Template } from './dialect.js';

/** A column, or a field at any depth within one. */
export interface Part {
  readonly field: Field;
  /** From the column down. */
  readonly names: readonly string[];
  /** Turns a test of the field's value into a test of the row. In an array or a map, any value may meet it. */
  readonly reach: (test: Template) => string;
}

/** The column whose value is `sql`, and all fields within it. */
export function partsOf(dialect: Dialect, column: Field, sql: string): Part[] {
  return withNested(dialect, { field: column, names: [column.name], reach: (test) => test(sql) });
}

function withNested(dialect: Dialect, part: Part): Part[] {
  const { type } = part.field;
  const nested = childrenOf(type).flatMap((child, index) => {
    const isKey = type.kind === 'map' && index === 0;
    const within = (value: string, test: Template): string => {
      if (type.kind === 'array') return dialect.anyElement(value, test);
      if (type.kind === 'map') return dialect.anyElement(`map_${isKey ? 'keys' : 'values'}(${value})`, test);
      return `(${value} IS NOT NULL AND ${test(dialect.member(value, child.name))})`;
    };
    return withNested(dialect, {
      // No engine can hold a null map key, so there is none to look for.
      field: isKey ? { ...child, nullable: true } : child,
      names: [...part.names, child.name],
      reach: (test) => part.reach((value) => within(value, test)),
    });
  });
  return [part, ...nested];
}
