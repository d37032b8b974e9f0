import { ApiProperty, type ApiPropertyOptions } from '@nestjs/swagger';
import { ValidateBy } from 'class-validator';

export type DtoClass<T extends object = object> = new () => T;

/** One kind of value: how it is documented, which spellings it has, and what is valid. */
export interface FieldType {
  readonly schema: object;
  /** Completes "must be …". */
  readonly expected: string;
  /** Sees the normalised value. */
  readonly accepts: (value: unknown) => boolean;
  /** Turns other spellings into the engine's, and leaves what it does not know. Undefined means absent. */
  readonly normalize?: (value: unknown) => unknown;
  /** Runs first on a query parameter, which is always text. */
  readonly fromQuery?: (text: string) => unknown;
  /** Checks the value, or each item of a list, in turn. */
  readonly nested?: DtoClass;
  /** `nested` checks each of the value's members instead. */
  readonly isMap?: boolean;
}

export interface FieldOptions {
  /** Swagger UI sends a query parameter's example unasked, so give one only where that is wanted. */
  readonly example?: unknown;
  /** Null is a value. Otherwise it counts as absent, since clients send it for options that are not set. */
  readonly nullable?: boolean;
  /** For an option whose absence widens what a job changes. */
  readonly refuseNull?: boolean;
}

export interface FieldSpec extends FieldOptions {
  readonly type: FieldType;
  readonly description: string;
  readonly required: boolean;
}

const declared = new WeakMap<object, Map<string, FieldSpec>>();

/** With the inherited ones. */
export function fieldsOf(dto: object | null): ReadonlyMap<string, FieldSpec> {
  if (dto === null) return new Map();
  return new Map([...fieldsOf(Object.getPrototypeOf(dto) as object | null), ...(declared.get(dto) ?? [])]);
}

function declareField(prototype: object, name: string, spec: FieldSpec): void {
  const { type, description, required, example, nullable } = spec;
  const fields = declared.get(prototype.constructor) ?? new Map<string, FieldSpec>();
  declared.set(prototype.constructor, fields.set(name, spec));
  // Swagger demands a `type` even beside `oneOf`; `describeApi` takes it out again.
  const documented = {
    type: Object,
    ...type.schema,
    description,
    required,
    example,
    nullable,
  } as ApiPropertyOptions;
  ApiProperty(documented)(prototype, name);
  ValidateBy({
    name: 'field',
    validator: {
      validate: (value) =>
        value === undefined ? !required : value === null ? !!nullable : type.accepts(value),
      defaultMessage: (checked) =>
        checked?.value === undefined ? `is required: ${type.expected}` : `must be ${type.expected}`,
    },
  })(prototype, name);
}

function fieldDecorator(presence: Pick<FieldSpec, 'required' | 'nullable'>) {
  return (type: FieldType, description: string, options: FieldOptions = {}): PropertyDecorator =>
    (prototype, name) =>
      declareField(prototype, String(name), { ...options, ...presence, type, description });
}

/** Each is `@ApiProperty` and a class-validator constraint from one type, so that the two cannot disagree. */
export const Required = fieldDecorator({ required: true });
export const Optional = fieldDecorator({ required: false });
/** In a reply: always there, but it may be null. */
export const Nullable = fieldDecorator({ required: true, nullable: true });

function withFields<T extends object>(fields: Iterable<readonly [string, FieldSpec]>): DtoClass<T> {
  class Derived {}
  for (const [name, spec] of fields) declareField(Derived.prototype, name, spec);
  return Derived as DtoClass<T>;
}

/** A base class with the fields of both. */
export function Both<A extends object, B extends object>(a: DtoClass<A>, b: DtoClass<B>): DtoClass<A & B> {
  return withFields([...fieldsOf(a), ...fieldsOf(b)]);
}

/** A base class without some fields. */
export function Without<T extends object, Name extends keyof T & string>(
  dto: DtoClass<T>,
  ...names: readonly Name[]
): DtoClass<Omit<T, Name>> {
  return withFields([...fieldsOf(dto)].filter(([name]) => !names.includes(name as Name)));
}
