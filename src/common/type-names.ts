import { refuseRequest } from './errors.js';
import { type DataType, type Field, field, SIMPLE_SPELLINGS, type SimpleKind } from './schema.js';

/** A column as requests and replies describe it. */
export interface ColumnDescription {
  readonly name: string;
  readonly type: string;
  readonly nullable?: boolean;
  readonly comment?: string;
}

const SIMPLE_KINDS = new Map(
  Object.entries(SIMPLE_SPELLINGS).flatMap(([kind, others]) =>
    [kind, ...others].map((name) => [name, kind as SimpleKind] as const),
  ),
);
const MAX_TYPE_DEPTH = 32;

/** The Spark SQL name. Two types hold the same values exactly when their names are equal. */
export function typeName(type: DataType): string {
  switch (type.kind) {
    case 'decimal':
      return `decimal(${type.precision},${type.scale})`;
    case 'fixed':
      return `fixed(${type.length})`;
    case 'array':
      return `array<${typeName(type.element.type)}>`;
    case 'map':
      return `map<${typeName(type.key.type)},${typeName(type.value.type)}>`;
    case 'struct':
      return `struct<${type.fields.map((member) => `${memberName(member.name)}:${typeName(member.type)}`).join(',')}>`;
    default:
      return type.kind;
  }
}

function memberName(name: string): string {
  return /^\w+$/.test(name) ? name : backquoted(name);
}

/** A name as Spark SQL quotes it. */
export function backquoted(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``;
}

/** The reverse. A name that is not in backticks stays as it is. */
export function unquoted(name: string): string {
  return /^`.*`$/s.test(name) ? name.slice(1, -1).replaceAll('``', '`') : name;
}

export function parseTypeName(text: string): DataType {
  const tokens = text.match(/`(?:[^`]|``)*`|[\p{L}\p{N}_]+|\S/gu) ?? [];
  let at = 0;
  const fail = (reason: string): never => {
    refuseRequest(`${JSON.stringify(text)} is not a type: ${reason}.`);
  };
  const accept = (token: string): boolean => tokens[at]?.toLowerCase() === token && ++at > 0;
  const expect = (token: string): boolean => accept(token) || fail(`expected "${token}"`);
  const size = (): number =>
    /^\d{1,9}$/.test(tokens[at] ?? '') ? Number(tokens[at++]) : fail('expected a number');

  function decimal(): DataType {
    if (!accept('(')) return { kind: 'decimal', precision: 10, scale: 0 };
    const precision = size();
    const scale = accept(',') ? size() : 0;
    expect(')');
    if (precision < 1 || precision > 38 || scale > precision) fail('it needs 0 ≤ scale ≤ precision ≤ 38');
    return { kind: 'decimal', precision, scale };
  }

  function member(depth: number): Field {
    const token = tokens[at++] ?? fail('expected a field name');
    if (!/^(`.+`|[\p{L}\p{N}_]+)$/su.test(token)) fail('expected a field name');
    accept(':');
    const type = parse(depth);
    const required = accept('not') && expect('null');
    return field(unquoted(token), type, !required);
  }

  function nested(kind: 'array' | 'map' | 'struct', depth: number): DataType {
    if (kind === 'array') return { kind, element: field('element', parse(depth)) };
    if (kind === 'map') {
      const key = field('key', parse(depth), false);
      expect(',');
      return { kind, key, value: field('value', parse(depth)) };
    }
    const fields = [member(depth)];
    while (accept(',')) fields.push(member(depth));
    requireDistinctNames(fields);
    return { kind, fields };
  }

  function parse(depth: number): DataType {
    if (depth > MAX_TYPE_DEPTH) fail(`it nests more than ${MAX_TYPE_DEPTH} deep`);
    const name = tokens[at++]?.toLowerCase() ?? fail('it ends too early');
    const simple = SIMPLE_KINDS.get(name);
    if (simple) return { kind: simple };
    if (name === 'decimal' || name === 'numeric' || name === 'dec') return decimal();
    if (name === 'fixed' || name === 'varchar' || name === 'char') {
      expect('(');
      const length = size();
      expect(')');
      return name === 'fixed' ? { kind: 'fixed', length } : { kind: 'string' };
    }
    if (name !== 'array' && name !== 'map' && name !== 'struct') {
      return fail('use a Spark SQL name such as string, long, decimal(10,2), timestamp or array<int>');
    }
    expect('<');
    const type = nested(name, depth + 1);
    expect('>');
    return type;
  }

  const type = parse(0);
  return at === tokens.length ? type : fail(`unexpected "${tokens[at]}"`);
}

export function requireDistinctNames(fields: readonly Pick<Field, 'name'>[]): void {
  const seen = new Set<string>();
  for (const { name } of fields) {
    if (seen.has(name.toLowerCase()))
      refuseRequest(`The column ${JSON.stringify(name)} appears twice. Names must differ in more than case.`);
    seen.add(name.toLowerCase());
  }
}

export function parseSchema(columns: readonly ColumnDescription[]): Field[] {
  requireDistinctNames(columns);
  return columns.map(({ name, type, nullable, comment }) => ({
    ...field(name, parseTypeName(type), nullable ?? true),
    ...(comment !== undefined && { comment }),
  }));
}

export function describeSchema(fields: readonly Field[]): ColumnDescription[] {
  return fields.map(({ name, type, nullable, comment }) => ({
    name,
    type: typeName(type),
    nullable,
    ...(comment !== undefined && { comment }),
  }));
}
