import { isAmong, sameName } from '../../../common/schema.js';
import type { ShapingOptions } from '../../requests/index.js';
import { namesUsed } from '../../sql/expressions/index.js';

/** `Customer ID` and `customerID` become `customer_id`. Leading underscores stay. */
export function snakeCase(name: string): string {
  const words = name
    .normalize()
    .replace(/([\p{Ll}\p{N}])(\p{Lu})|(\p{Lu})(\p{Lu}\p{Ll}{2})/gu, '$1$3 $2$4')
    .match(/[\p{L}\p{M}\p{N}]+/gu);
  return words ? (/^_*/.exec(name)?.[0] ?? '') + words.join('_').toLowerCase() : name;
}

/** What a source's shaping options mean for its columns, as far as names tell. It refuses an expression that does not parse. */
export class Shaping {
  /** Every name that `derive` or `where` may read. */
  private readonly inputs: readonly string[];

  constructor(readonly options: ShapingOptions) {
    const { derive = {}, where } = options;
    this.inputs = [
      ...Object.keys(derive).flatMap((name) => this.inputsOf(name)),
      ...(where === undefined ? [] : namesUsed(where, 'where')),
    ];
  }

  /** The name that a column of the source has after `rename`. */
  renamed(name: string): string {
    const { rename = {} } = this.options;
    if (rename === 'snake_case') return snakeCase(name);
    const entries = Object.entries(rename);
    return (
      (entries.find(([from]) => from === name) ?? entries.find(([from]) => sameName(from, name)))?.[1] ?? name
    );
  }

  shapedNames(names: readonly string[]): string[] {
    return [...names.map((name) => this.renamed(name)), ...Object.keys(this.options.derive ?? {})];
  }

  /** Whether `rename` or `columns` spells out a column of the source. */
  names(name: string): boolean {
    const { rename = {}, columns = [] } = this.options;
    return (
      isAmong(this.renamed(name), columns) || (rename !== 'snake_case' && isAmong(name, Object.keys(rename)))
    );
  }

  isDerived(name: string): boolean {
    return isAmong(name, Object.keys(this.options.derive ?? {}));
  }

  isInput(name: string): boolean {
    return isAmong(name, this.inputs);
  }

  isKept(name: string): boolean {
    return !this.options.columns || isAmong(name, this.options.columns);
  }

  /** The renamed columns that a shaped one is made from. */
  inputsOf(name: string): string[] {
    const derived = Object.entries(this.options.derive ?? {}).find(([column]) => sameName(column, name));
    return derived ? namesUsed(derived[1], `derive.${derived[0]}`) : [name];
  }

  /** Whether a column of the source goes into one of these shaped ones. */
  feeds(name: string, shaped: readonly string[]): boolean {
    return isAmong(
      this.renamed(name),
      shaped.flatMap((column) => this.inputsOf(column)),
    );
  }
}
