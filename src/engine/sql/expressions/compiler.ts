import { must } from '../../../common/errors.js';
import { type Field, indexOfColumn, requireColumn, sameName, STRING } from '../../../common/schema.js';
import { suggestion } from '../../../common/suggestion.js';
import type { Micros } from '../../../common/time.js';
import type { Dialect } from '../dialect.js';
import { cast } from './cast.js';
import { ALLOWED } from './functions/allowed.js';
import { member } from './functions/collections.js';
import { withLength } from './growth.js';
import { MAX_DEPTH, parseExpression, TOO_DEEP } from './parser.js';
import { invalidExpression, type Node, type Origin } from './tree.js';
import { constant, type Site, type Value } from './value.js';

export interface ScopeRelation {
  readonly qualifier?: string;
  readonly fields: readonly Field[];
  sql(index: number): string;
}

export interface Scope {
  readonly dialect: Dialect;
  readonly now: Micros;
  /** A name without a qualifier is looked up in the first only. */
  readonly relations: readonly ScopeRelation[];
}

export interface Reference {
  readonly qualifier?: string;
  readonly index: number;
}

const NEEDS_NO_PARENTHESES = ['current_date', 'current_timestamp'];
const FUNCTION_NAMES = [...ALLOWED.keys()].filter((name) => /^\w/.test(name));

function checkCalls(origin: Origin, node: Node, depth: number): void {
  const refuse = (reason: string): never => {
    throw invalidExpression(origin, node.at, reason);
  };
  if (depth > MAX_DEPTH) refuse(TOO_DEEP);
  if (node.kind === 'cast') checkCalls(origin, node.operand, depth + 1);
  if (node.kind !== 'call') return;
  const { name, args } = node;
  const [fewest, most] =
    ALLOWED.get(name)?.arity ??
    refuse(`the function ${name} is not allowed.${suggestion(name, FUNCTION_NAMES)}`);
  if (args.length < fewest || args.length > most) {
    const range = most === fewest ? '' : most === Infinity ? ' or more' : ` to ${most}`;
    refuse(`${name} takes ${fewest}${range} argument${most === 1 ? '' : 's'}, not ${args.length}.`);
  }
  for (const arg of args) checkCalls(origin, arg, depth + 1);
}

/** Parses, and checks all that needs no table. */
export function checkedTree(origin: Origin): Node {
  const tree = parseExpression(origin);
  checkCalls(origin, tree, 0);
  return tree;
}

/** Types and renders one expression, and notes what it uses. */
export class Compiler {
  readonly references: Reference[] = [];
  deterministic = true;

  constructor(
    private readonly origin: Origin,
    private readonly scope: Scope,
  ) {}

  site(name: string, at = 0): Site {
    const refuse = (reason: string): never => {
      throw invalidExpression(this.origin, at, reason);
    };
    return { dialect: this.scope.dialect, now: this.scope.now, option: this.origin.option, name, refuse };
  }

  compile(node: Node = checkedTree(this.origin)): Value {
    const site = this.site(node.kind === 'call' ? node.name : node.kind, node.at);
    switch (node.kind) {
      case 'literal':
        return { ...constant(site, node.value, node.type), literal: true };
      case 'name':
        return this.named(site, node.parts);
      case 'cast': {
        const operand = this.compile(node.operand);
        return {
          ...withLength(site, cast(site, operand, node.type, node.orNull), [operand]),
          literal: false,
        };
      }
      case 'call': {
        if (node.name === 'uuid') this.deterministic = false;
        const args = node.args.map((arg) => this.compile(arg));
        return {
          ...withLength(site, must(ALLOWED.get(node.name)).build(site, ...args), args),
          literal: false,
        };
      }
    }
  }

  /** A qualifier wins over a struct column of the same name, unless only the struct gives an answer. */
  private named(site: Site, parts: readonly string[]): Value {
    const [first = '', second] = parts;
    const [plain] = this.scope.relations;
    const isColumn = indexOfColumn(plain?.fields ?? [], first) >= 0;
    const qualified = this.scope.relations.find(
      ({ qualifier }) => qualifier !== undefined && sameName(qualifier, first),
    );
    if (qualified && second !== undefined && (!isColumn || indexOfColumn(qualified.fields, second) >= 0)) {
      return this.members(site, this.column(qualified, second), parts.slice(2));
    }
    if (!isColumn && second === undefined && NEEDS_NO_PARENTHESES.includes(first.toLowerCase())) {
      return must(ALLOWED.get(first.toLowerCase())).build(site);
    }
    return this.members(site, this.column(plain, first), parts.slice(1));
  }

  private members(site: Site, column: Value, names: readonly string[]): Value {
    const lookUp = must(ALLOWED.get('[]')).build;
    return names.reduce(
      (value, name) =>
        value.type.kind === 'map'
          ? lookUp(site, value, constant(site, name, STRING))
          : member(site, value, name),
      column,
    );
  }

  private column(relation: ScopeRelation | undefined, name: string): Value {
    const { fields = [], qualifier } = relation ?? {};
    const index = requireColumn(fields, name, this.origin.option, `the ${qualifier ?? 'table'}`);
    if (!this.references.some((known) => known.index === index && known.qualifier === qualifier)) {
      this.references.push(qualifier === undefined ? { index } : { qualifier, index });
    }
    const sql = must(relation).sql(index);
    return {
      sql: /^[\w.]+$/.test(sql) ? sql : `(${sql})`,
      type: must(fields[index]).type,
      safe: true,
      trend: { column: index, at: (value) => value },
    };
  }
}
