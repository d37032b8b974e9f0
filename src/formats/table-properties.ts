export type Properties = Readonly<Record<string, string>>;

export function isOn(properties: Properties, name: string, { byDefault = false } = {}): boolean {
  const value = properties[name];
  return value === undefined ? byDefault : String(value).toLowerCase() === 'true';
}

/** A setting that is no positive number is treated as unset. */
export function numberProperty(properties: Properties, name: string, fallback: number): number {
  const value = Number(properties[name]);
  return Number.isSafeInteger(value) && value > 0 ? value : fallback;
}
