import { messageOf } from '../common/errors.js';
import { suggestion } from '../common/suggestion.js';

export type Variables = Readonly<Record<string, string | undefined>>;

/** Throws an error whose message completes the sentence "NAME …". It must not quote a secret. */
export type Parser<T> = (text: string) => T;

/** A reason not to start that the operator can mend. It is shown without a stack trace. */
export class StartupError extends Error {}

/** Reads variables and gathers what is wrong with them, so that one failed start reports it all. */
export class Environment {
  private readonly problems: string[] = [];
  private readonly known: string[] = [];

  constructor(private readonly variables: Variables) {}

  /** An empty variable counts as unset. */
  optional<T>(name: string, parse: Parser<T>): T | undefined {
    this.known.push(name);
    const text = this.variables[name]?.trim();
    try {
      return text ? parse(text) : undefined;
    } catch (error) {
      this.problems.push(`${name} ${messageOf(error)}`);
      return undefined;
    }
  }

  withDefault<T>(name: string, parse: Parser<T>, fallback: string): T {
    return this.optional(name, parse) ?? parse(fallback);
  }

  require(condition: boolean, problem: string): void {
    if (!condition) this.problems.push(problem);
  }

  /** Throws if anything was wrong. Otherwise gives warnings about variables that look like misspelt settings. */
  finish(prefix: string): string[] {
    if (this.problems.length > 0) throw new StartupError(this.problems.join('\n'));
    const shorten = (name: string): string => name.replace(prefix, '');
    return Object.keys(this.variables)
      .filter((name) => name.startsWith(prefix) && !this.known.includes(name))
      .map((name) => [name, suggestion(shorten(name), this.known.map(shorten))] as const)
      .filter(([, hint]) => hint !== '')
      .map(([name, hint]) => `${name} is not a setting and has no effect.${hint.replace('"', `"${prefix}`)}`);
  }
}
