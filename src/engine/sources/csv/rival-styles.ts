import type { Place } from '../values/cell.js';
import type { Style } from './number-styles.js';

export interface Sighting {
  readonly text: string;
  readonly place: Place;
}

/** One way to read a column. */
export interface Reading {
  readonly style: Style;
  /** The first value that only the other style can read. */
  refutedBy?: Sighting;
  /** How many values only the other style can read. */
  refutations: number;
  /** The traits of all values read this way, as bits. */
  traits: number;
}

const CLEAR_MAJORITY = 2;

/** Lets all of a column's values decide between two styles. */
export class RivalStyles {
  readonly readings: readonly [Reading, Reading];
  /** The first value that the styles read differently. */
  contested: Sighting | undefined;

  /** `traitsOf` describes a rewritten value; undefined rules that reading of it out. */
  constructor(
    first: Style,
    second: Style,
    private readonly traitsOf: (plain: string) => number | undefined = () => 0,
  ) {
    this.readings = [
      { style: first, traits: 0, refutations: 0 },
      { style: second, traits: 0, refutations: 0 },
    ];
  }

  /** False when neither style can read the value. */
  observe(text: string, place: Place): boolean {
    const [first, second] = this.readings;
    const asFirst = first.style(text);
    const asSecond = second.style === first.style ? asFirst : second.style(text);
    const firstTraits = asFirst === undefined ? undefined : this.traitsOf(asFirst);
    const secondTraits =
      asSecond === asFirst ? firstTraits : asSecond === undefined ? undefined : this.traitsOf(asSecond);
    if (firstTraits === undefined && secondTraits === undefined) return false;
    first.traits |= firstTraits ?? 0;
    second.traits |= secondTraits ?? 0;
    const refuted = firstTraits === undefined ? first : secondTraits === undefined ? second : undefined;
    if (refuted) {
      refuted.refutedBy ??= { text, place };
      refuted.refutations++;
    } else if (asFirst !== asSecond) this.contested ??= { text, place };
    return true;
  }

  get standing(): Reading[] {
    return this.readings.filter((reading) => !reading.refutedBy);
  }

  /** Whether every style that still stands reads the text so. */
  agreeOn(text: string, plain: string): boolean {
    const { standing } = this;
    return (standing.length > 0 ? standing : this.readings).every(({ style }) => style(text) === plain);
  }

  /** Where each style is refuted, the one that nearly all values keep to. */
  get prevailing(): Reading | undefined {
    const [first, second] = this.readings;
    if (first.refutations >= CLEAR_MAJORITY * second.refutations) return second;
    return second.refutations >= CLEAR_MAJORITY * first.refutations ? first : undefined;
  }

  /** The style that the values prove, if they do. */
  get proven(): Style | undefined {
    const [only, other] = this.standing;
    return other ? undefined : only?.style;
  }
}
