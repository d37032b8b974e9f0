import { must } from '../../../common/errors.js';
import type { JsonObject } from '../../../common/json.js';
import { isTemporal } from '../../../common/schema.js';
import type { ColumnRules } from '../column-rules.js';
import { ColumnProfile, type StyleChoices } from '../csv/column-profile.js';
import type { Style } from '../csv/number-styles.js';
import type { Place } from '../values/cell.js';

const ISO_START = /^\d{4}-\d\d-\d\d(?:$|T)/;
const NO_EVIDENCE = { delimiter: '', proven: new Set<Style>() };

/** Lets a JSON file spell the dates of a typed column as a CSV file may. ISO 8601 needs none of this. */
export class DateSpellings {
  /** By file, then by the column's name in lower case. */
  private readonly profiles = new Map<string | undefined, Map<string, ColumnProfile>>();
  private readonly styles = new Map<ColumnProfile | undefined, Style | undefined>();
  private readonly dated: ReadonlySet<string>;

  constructor(
    private readonly rules: ColumnRules,
    private readonly choices: StyleChoices,
  ) {
    const isDated = (name: string): boolean => !rules.excludes(name) && isTemporal(must(rules.typeOf(name)));
    this.dated = new Set(
      [...rules.declared, ...rules.guide].map(({ name }) => name.toLowerCase()).filter(isDated),
    );
  }

  observe(row: JsonObject, place: Place): void {
    for (const [name, text] of this.spelledOtherwise(row)) {
      const columns = this.profiles.get(place.file) ?? new Map<string, ColumnProfile>();
      const profile =
        columns.get(name.toLowerCase()) ??
        new ColumnProfile(
          name,
          { given: this.rules.typeOf(name), setsRowsAside: this.rules.faults.defers },
          this.choices,
        );
      this.profiles.set(place.file, columns.set(name.toLowerCase(), profile));
      profile.observe(text, place);
    }
  }

  /** Call once all rows are observed. */
  decide(): void {
    for (const profile of [...this.profiles.values()].flatMap((columns) => [...columns.values()])) {
      this.styles.set(profile, profile.verdict(NO_EVIDENCE, this.rules.onAmbiguity).style);
    }
  }

  inIso(row: JsonObject, place: Place): JsonObject {
    const columns = this.profiles.get(place.file);
    if (!columns) return row;
    const rewritten = this.spelledOtherwise(row).map(
      ([name, text]) =>
        [name, this.styles.get(columns.get(name.toLowerCase()))?.(text.trim()) ?? text] as const,
    );
    return { ...row, ...Object.fromEntries(rewritten) };
  }

  private spelledOtherwise(row: JsonObject): [name: string, text: string][] {
    if (this.dated.size === 0) return [];
    return Object.entries(row).filter(
      (entry): entry is [string, string] =>
        typeof entry[1] === 'string' && !ISO_START.test(entry[1]) && this.dated.has(entry[0].toLowerCase()),
    );
  }
}
