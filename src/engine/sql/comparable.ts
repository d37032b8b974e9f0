import { containsKind, type DataType, isPrimitive } from '../../common/schema.js';

type Change = (sql: string) => string;

/** One engine's way to take nested values apart and put them together again. */
interface NestedSyntax {
  readonly member: (struct: string, name: string) => string;
  readonly packStruct: (struct: string, members: readonly (readonly [name: string, sql: string])[]) => string;
  readonly transformList: (list: string, element: Change) => string;
  readonly transformEntries: (map: string, key: Change, value: Change) => string;
  readonly sortList: Change;
}

/** Makes a dialect's `comparable`. */
export function comparableIn(syntax: NestedSyntax): (value: string, type: DataType) => string {
  return function comparable(value: string, type: DataType): string {
    if (isPrimitive(type) || !containsKind(type, 'map')) return value;
    switch (type.kind) {
      case 'array':
        return syntax.transformList(value, (element) => comparable(element, type.element.type));
      case 'struct':
        return syntax.packStruct(
          `(${value})`,
          type.fields.map(({ name, type }) => [name, comparable(syntax.member(value, name), type)]),
        );
      case 'map':
        return syntax.sortList(
          syntax.transformEntries(
            value,
            (key) => comparable(key, type.key.type),
            (item) => comparable(item, type.value.type),
          ),
        );
    }
  };
}
