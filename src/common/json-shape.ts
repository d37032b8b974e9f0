// Checks parsed metadata where it lies, which every line of a Delta log goes through. Schema libraries build a copy:
// for 100,000 actions valibot takes 157 ms and zod 130 ms, against 83 ms here. valibot also takes a list for an object.

/** Says where a value departs from what a format prescribes, as in `.fields[2].name`. Undefined if it doesn't. */
export type Shape = (value: unknown) => string | undefined;

function isRecord(value: unknown): value is Readonly<Record<string, unknown>> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function shapeWhere(holds: (value: unknown) => boolean): Shape {
  return (value) => (holds(value) ? undefined : '');
}

export const TEXT = shapeWhere((value) => typeof value === 'string');
export const FLAG = shapeWhere((value) => typeof value === 'boolean');
export const INTEGER = shapeWhere((value) => typeof value === 'bigint' || Number.isInteger(value));
/** Zero or more, and exact as a `number`. */
export const COUNT = shapeWhere((value) => Number.isSafeInteger(value) && Number(value) >= 0);

/** It may be null or absent. */
export function optional(shape: Shape): Shape {
  return (value) => (value === undefined || value === null ? undefined : shape(value));
}

export function listOf(item: Shape): Shape {
  return (value) => {
    if (!Array.isArray(value)) return '';
    for (const [at, each] of value.entries()) {
      const wrong = item(each);
      if (wrong !== undefined) return `[${at}]${wrong}`;
    }
    return undefined;
  };
}

/** An object with any names. */
export function mapOf(member: Shape): Shape {
  return (value) => {
    if (!isRecord(value)) return '';
    for (const name in value) {
      const wrong = member(value[name]);
      if (wrong !== undefined) return `.${name}${wrong}`;
    }
    return undefined;
  };
}

/** Members that are not named may be anything. */
export function objectWith(members: Readonly<Record<string, Shape>>): Shape {
  const named = Object.entries(members);
  return (value) => {
    if (!isRecord(value)) return '';
    for (const [name, shape] of named) {
      const wrong = shape(value[name]);
      if (wrong !== undefined) return `.${name}${wrong}`;
    }
    return undefined;
  };
}

/** A name, or an object whose `type` says which of these it is. Unknown types are left for the caller to refuse. */
export function typeShape(nested: () => ReadonlyMap<unknown, Shape>): Shape {
  return (value) => (isRecord(value) ? nested().get(value.type)?.(value) : TEXT(value));
}

/** Throws a `SyntaxError`, for the caller to turn into its format's problem. */
export function requireShape(shape: Shape, value: unknown, name: string): void {
  const wrong = shape(value);
  if (wrong !== undefined) throw new SyntaxError(`${name}${wrong} is missing or of the wrong kind`);
}
