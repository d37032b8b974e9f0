import { type ArgumentMetadata, type PipeTransform } from '@nestjs/common';
import { validateSync } from 'class-validator';
import { VarveError } from '../../common/errors.js';
import { isJsonObject } from '../../common/json.js';
import { suggestion } from '../../common/suggestion.js';
import { type DtoClass, fieldsOf, type FieldSpec } from '../../engine/index.js';

type FieldError = { readonly field: string; readonly message: string };
type Origin = 'body' | 'query';

const MAX_ERRORS = 20;

/** Each message continues its field's name. */
export function invalidFields(errors: readonly FieldError[]): VarveError {
  const shown = errors
    .slice(0, MAX_ERRORS)
    .map(({ field, message }) => ({ field, message: `${field} ${message}` }));
  const detail = shown.map(({ message }) => message).join(' ');
  return new VarveError('invalid_request', detail, { context: { errors: shown } });
}

export function invalidField(field: string, message: string): VarveError {
  return invalidFields([{ field, message }]);
}

function normalized({ type, nullable, refuseNull }: FieldSpec, given: unknown, origin: Origin): unknown {
  if (given === null) return nullable || refuseNull ? null : undefined;
  const value =
    origin === 'query' && typeof given === 'string' && type.fromQuery ? type.fromQuery(given) : given;
  return type.normalize ? type.normalize(value) : value;
}

function unknownField(name: string, known: readonly string[], origin: Origin): string {
  const hint = suggestion(name, known) || (known.length > 0 ? ` These are: ${known.join(', ')}.` : '');
  return `is not a known ${origin === 'query' ? 'parameter' : 'field'}.${hint}`;
}

class Check {
  readonly errors: FieldError[] = [];

  constructor(private readonly origin: Origin) {}

  /** Gives a plain object of the normalised values. */
  object(dto: DtoClass, given: object, path: string): object {
    const fields = fieldsOf(dto);
    const instance = new dto() as Record<string, unknown>;
    for (const [name, value] of Object.entries(given)) {
      const spec = fields.get(name);
      if (spec) instance[name] = normalized(spec, value, this.origin);
      else if (this.errors.length < MAX_ERRORS) {
        this.errors.push({
          field: path + name.slice(0, 200),
          message: unknownField(name, [...fields.keys()], this.origin),
        });
      }
    }
    for (const { property, constraints = {} } of validateSync(instance, { forbidUnknownValues: false })) {
      this.errors.push({ field: path + property, message: `${Object.values(constraints).join(', ')}.` });
      instance[property] = undefined;
    }
    const present = Object.entries(instance).filter(([, value]) => value !== undefined);
    return Object.fromEntries(
      present.map(([name, value]) => [name, this.within(fields.get(name)?.type, value, path + name)]),
    );
  }

  private within(type: FieldSpec['type'] | undefined, value: unknown, path: string): unknown {
    const dto = type?.nested;
    if (!dto || value === null) return value;
    if (type.isMap) {
      const entries = Object.entries(value as Record<string, object>);
      return Object.fromEntries(
        entries.map(([name, item]) => [name, this.object(dto, item, `${path}.${name}.`)]),
      );
    }
    if (!Array.isArray(value)) return this.object(dto, value as object, `${path}.`);
    return value.map((item: object, index) => this.object(dto, item, `${path}[${index}].`));
  }
}

export function validate<T extends object>(dto: DtoClass<T>, given: unknown, origin: Origin): T {
  if (!isJsonObject(given)) throw invalidField('body', 'must be a JSON object.');
  const check = new Check(origin);
  const value = check.object(dto, given, '');
  if (check.errors.length > 0) throw invalidFields(check.errors);
  return value as T;
}

/** Checks every `@Body()` and `@Query()` against its DTO class. */
export class DtoPipe implements PipeTransform {
  transform(value: unknown, { type, metatype }: ArgumentMetadata): unknown {
    return metatype && (type === 'body' || type === 'query')
      ? validate(metatype as DtoClass, value, type)
      : value;
  }
}
