import { BOOLEAN, STRING } from '../../../common/schema.js';
import { intervalLiteral, numberLiteral, stringLiteral, typedLiteral, typeOfCast } from './literals.js';
import { Tokens } from './tokens.js';
import { type Node, NULL_TYPE, type Origin } from './tree.js';

export const MAX_DEPTH = 64;
export const TOO_DEEP = `it nests more than ${MAX_DEPTH} levels deep.`;

/** From the loosest binding to the tightest. */
const BINARY_LEVELS = [
  ['=', '==', '<=>', '<>', '!=', '<', '<=', '>', '>='],
  ['|'],
  ['^'],
  ['&'],
  ['+', '-', '||'],
  ['*', '/', '%', 'div'],
];
const NEVER_A_COLUMN = ['select', 'and', 'or', 'when', 'then', 'else'];
const TAKES_A_UNIT = ['timestampadd', 'timestampdiff', 'dateadd', 'date_add', 'datediff', 'date_diff'];
const UNIT = /^(year|quarter|month|week|day|dayofyear|hour|minute|(milli|micro)?second)$/;
const TRIMS = new Map(Object.entries({ both: 'trim', leading: 'ltrim', trailing: 'rtrim' }));

const call = (name: string, args: readonly Node[], at: number): Node => ({ kind: 'call', name, args, at });
const text = (value: string, at: number): Node => ({ kind: 'literal', value, type: STRING, at });
const truth = (value: boolean, at: number): Node => ({ kind: 'literal', value, type: BOOLEAN, at });

class Parser {
  private depth = 0;

  constructor(private readonly tokens: Tokens) {}

  expression(): Node {
    return this.deeper(() => this.chain('or', () => this.chain('and', () => this.negation())));
  }

  private deeper(parse: () => Node): Node {
    if (++this.depth > MAX_DEPTH) this.tokens.fail(TOO_DEEP);
    const node = parse();
    this.depth--;
    return node;
  }

  private separated(separator: string, item: () => Node): [Node, ...Node[]] {
    const items: [Node, ...Node[]] = [item()];
    while (this.tokens.accept(separator)) items.push(item());
    return items;
  }

  private chain(operator: string, operand: () => Node): Node {
    const operands = this.separated(operator, operand);
    return operands.length === 1 ? operands[0] : call(operator, operands, operands[0].at);
  }

  private list(): Node[] {
    this.tokens.expect('(');
    const items = this.separated(',', () => this.expression());
    this.tokens.expect(')');
    return items;
  }

  private negation(): Node {
    const { at } = this.tokens.peek();
    if (!this.tokens.accept('not') && !this.tokens.accept('!')) return this.predicate(this.binary());
    return call('not', [this.deeper(() => this.negation())], at);
  }

  private predicate(value: Node): Node {
    const { tokens } = this;
    const { at } = tokens.peek();
    const is = tokens.accept('is');
    const negated = tokens.accept('not');
    const test = is ? this.isTest(value, at) : this.membership(value, at);
    if (!test && negated) tokens.fail('expected IN, BETWEEN, LIKE, ILIKE or RLIKE.');
    return test && negated ? call('not', [test], at) : (test ?? value);
  }

  private isTest(value: Node, at: number): Node {
    const { tokens } = this;
    if (tokens.accept('null') || tokens.accept('unknown')) return call('isnull', [value], at);
    if (tokens.accept('true')) return call('<=>', [value, truth(true, at)], at);
    if (tokens.accept('false')) return call('<=>', [value, truth(false, at)], at);
    if (tokens.accept('distinct', 'from')) return call('not', [call('<=>', [value, this.binary()], at)], at);
    return tokens.fail('expected NULL, TRUE, FALSE or DISTINCT FROM.');
  }

  private membership(value: Node, at: number): Node | undefined {
    const { tokens } = this;
    const keyword = tokens.keyword();
    if (tokens.accept('in')) return call('in', [value, ...this.list()], at);
    if (tokens.accept('rlike') || tokens.accept('regexp')) return call('rlike', [value, this.binary()], at);
    if (tokens.accept('like') || tokens.accept('ilike')) {
      const pattern = this.binary();
      return call(keyword, [value, pattern, ...(tokens.accept('escape') ? [this.primary()] : [])], at);
    }
    if (!tokens.accept('between')) return undefined;
    const low = this.binary();
    tokens.expect('and');
    return call('between', [value, low, this.binary()], at);
  }

  private binary(level = 0): Node {
    const operators = BINARY_LEVELS[level];
    if (!operators) return this.unary();
    let left = this.binary(level + 1);
    while (operators.includes(this.tokens.keyword())) {
      const name = this.tokens.keyword();
      const { at } = this.tokens.next();
      // A long run of `||` is one call, so that it does not count as nesting.
      const before = name === '||' && left.kind === 'call' && left.name === name ? left.args : [left];
      left = call(name, [...before, this.binary(level + 1)], at);
    }
    return left;
  }

  private unary(): Node {
    const { tokens } = this;
    const operator = tokens.keyword();
    const signsNumber = operator === '-' && tokens.peek(1).kind === 'number';
    if (signsNumber || !['-', '+', '~'].includes(operator)) return this.postfix(this.primary());
    const { at } = tokens.next();
    const name = operator === '-' ? 'negative' : operator === '+' ? 'positive' : operator;
    return call(name, [this.deeper(() => this.unary())], at);
  }

  private postfix(operand: Node): Node {
    const { tokens } = this;
    for (let node = operand; ;) {
      const { at } = tokens.peek();
      if (tokens.accept('::')) {
        node = { kind: 'cast', operand: node, type: typeOfCast(tokens), orNull: false, at };
      } else if (tokens.accept('.')) {
        node = call('[]', [node, text(this.identifier(), at)], at);
      } else if (tokens.accept('[')) {
        node = call('[]', [node, this.expression()], at);
        tokens.expect(']');
      } else return node;
    }
  }

  private identifier(): string {
    const { kind } = this.tokens.peek();
    return kind === 'word' || kind === 'name'
      ? this.tokens.next().text
      : this.tokens.fail('expected a name.');
  }

  private primary(): Node {
    const { tokens } = this;
    const { kind, at } = tokens.peek();
    if (kind === 'number' || tokens.keyword() === '-') return numberLiteral(tokens);
    if (kind === 'string') return stringLiteral(tokens);
    if (tokens.accept('null')) return { kind: 'literal', value: null, type: NULL_TYPE, at };
    if (tokens.accept('true') || tokens.accept('false')) return truth(tokens.keyword(-1) === 'true', at);
    if (tokens.accept('case')) return this.cases(at);
    if (tokens.accept('(')) return this.closed(this.expression());
    if (tokens.keyword() === 'select') tokens.fail('a subquery is not allowed.');
    if (kind === 'symbol' || kind === 'end' || NEVER_A_COLUMN.includes(tokens.keyword())) {
      tokens.fail('expected a value, a column or a function.');
    }
    return typedLiteral(tokens) ?? intervalLiteral(tokens) ?? this.named(at);
  }

  private closed(node: Node): Node {
    this.tokens.expect(')');
    return node;
  }

  private named(at: number): Node {
    const first = this.identifier();
    if (this.tokens.accept('(')) return this.closed(this.invocation(first.toLowerCase(), at));
    const parts = [first];
    while (this.tokens.accept('.')) parts.push(this.identifier());
    if (parts.length > MAX_DEPTH) this.tokens.fail(TOO_DEEP, at);
    return { kind: 'name', parts, at };
  }

  /** `when` takes conditions and results in turn, then the `ELSE`; `case` has the compared value before them. */
  private cases(at: number): Node {
    const { tokens } = this;
    const compared = tokens.keyword() === 'when' ? [] : [this.expression()];
    const branches: Node[] = [];
    do {
      tokens.expect('when');
      branches.push(this.expression());
      tokens.expect('then');
      branches.push(this.expression());
    } while (tokens.keyword() === 'when');
    branches.push(
      tokens.accept('else') ? this.expression() : { kind: 'literal', value: null, type: NULL_TYPE, at },
    );
    tokens.expect('end');
    return call(compared.length > 0 ? 'case' : 'when', [...compared, ...branches], at);
  }

  /** What stands between a function's parentheses. */
  private invocation(name: string, at: number): Node {
    const { tokens } = this;
    if (tokens.keyword() === ')') return call(name, [], at);
    if (name === 'cast' || name === 'try_cast') {
      const operand = this.expression();
      tokens.expect('as');
      return { kind: 'cast', operand, type: typeOfCast(tokens), orNull: name === 'try_cast', at };
    }
    if (name === 'extract') {
      const part = text(this.identifier(), at);
      tokens.expect('from');
      return call('date_part', [part, this.expression()], at);
    }
    if (name === 'trim') return this.trim(at);
    const first = name === 'position' ? this.deeper(() => this.binary()) : this.expression();
    if (name === 'position' && tokens.accept('in')) return call(name, [first, this.expression()], at);
    if (name.startsWith('substr') && tokens.accept('from')) {
      return call(name, [first, ...this.separated('for', () => this.expression())], at);
    }
    const rest = tokens.accept(',') ? this.separated(',', () => this.expression()) : [];
    const unit = first.kind === 'name' ? first.parts.join('.').toLowerCase() : '';
    if (rest.length !== 2 || !TAKES_A_UNIT.includes(name) || !UNIT.test(unit))
      return call(name, [first, ...rest], at);
    return call(name.endsWith('add') ? 'timestampadd' : 'timestampdiff', [text(unit, at), ...rest], at);
  }

  private trim(at: number): Node {
    const { tokens } = this;
    const side = [')', ',', '.'].includes(tokens.keyword(1)) ? undefined : TRIMS.get(tokens.keyword());
    if (side) tokens.next();
    const characters = tokens.keyword() === 'from' ? [] : [this.expression()];
    const subject = tokens.accept('from') || tokens.accept(',') ? [this.expression()] : [];
    return call(side ?? 'trim', [...characters, ...subject], at);
  }
}

/** Spark SQL's grammar for one scalar expression. */
export function parseExpression(origin: Origin): Node {
  const tokens = new Tokens(origin);
  const tree = new Parser(tokens).expression();
  if (tokens.peek().kind !== 'end') tokens.fail('expected an operator, or the end of the expression.');
  return tree;
}
